"""The guard's two sockets, against its real threads."""

import contextlib
import json
import stat

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dmdd.guard.control import REQUESTS, parse_request
from dmdd.guard.server import MAX_CLIENTS
from tests.support.bench import Bench


@pytest.fixture(scope="module")
def bench(tmp_path_factory):
    # Longer than a socket address can be.
    with Bench(tmp_path_factory.mktemp("control") / ("deep" * 30)) as bench:
        bench.start("guard")
        bench.wait_state("running")
        yield bench


def feed_messages(bench):
    with bench.connect("feed.sock") as client, client.makefile("rb") as stream:
        yield from map(json.loads, stream)


@given(st.binary(max_size=80) | st.sampled_from([f" {word}\r".encode() for word in REQUESTS]))
@settings(derandomize=True)
def test_only_a_known_word_is_a_request(line):
    if line.strip() in [word.encode() for word in REQUESTS]:
        assert parse_request(line) == REQUESTS[line.strip().decode()]
    else:
        with pytest.raises(ValueError, match="unknown command"):
            parse_request(line)


@given(junk=st.binary(max_size=300))
@settings(derandomize=True, deadline=None, max_examples=50)
def test_junk_gets_an_error_and_changes_nothing(bench, junk):
    with bench.connect("control.sock") as client:
        client.sendall(b"x" + junk + b"\n")
        assert "unknown command" in json.loads(client.recv(4096))["error"]
    assert bench.lit


@pytest.mark.parametrize("name", ["control.sock", "feed.sock"])
def test_only_the_owner_and_the_group_may_connect(bench, name):
    assert stat.S_IMODE((bench.runtime / name).stat().st_mode) == 0o660


def test_idle_clients_cannot_shut_others_out(bench):
    with contextlib.ExitStack() as idle:
        for _ in range(MAX_CLIENTS + 5):
            idle.enter_context(bench.connect("control.sock"))
            assert bench.ask()["state"] == "running"


def test_the_feed_takes_no_commands(bench):
    with bench.connect("feed.sock") as client:
        client.sendall(b"park\n")
        with contextlib.suppress(ConnectionResetError):
            while client.recv(65536):
                pass
    assert bench.wait_cycles()["state"] == "running"


def test_the_feed_starts_with_the_events_so_far(bench):
    messages = feed_messages(bench)
    hello, start = next(messages), next(messages)
    assert (hello["type"], start["kind"], start["seq"]) == ("hello", "start", 1)
    assert start["boot"] == hello["boot"]


def test_a_dip_between_snapshots_shows(bench):
    snapshots = (message for message in feed_messages(bench) if message["type"] == "snapshot")
    next(snapshots)
    bench.set_rail("vdd", 1.72)
    bench.wait_cycles(3)
    bench.set_rail("vdd", 1.8)
    dips = (s for s, _ in zip(snapshots, range(100), strict=False))
    assert any(s["rail_extremes"].get("vdd", {}).get("min") == 1.72 for s in dips)
