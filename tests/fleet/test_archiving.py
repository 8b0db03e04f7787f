"""`dmdd ingest --archive`, between a real Mosquitto and each real database."""

import json
import signal
import sqlite3
import subprocess
import time
from contextlib import closing

import pytest
from click.testing import CliRunner

from dmdd.cli.main import cli
from dmdd.wire.payloads import Envelope
from tests.fleet.messages import NEWS, encode, event, fault, series_of, telemetry
from tests.support.bench import Bench
from tests.support.servers.postgres import PASSWORD, Postgres
from tests.support.tools import ROOT, tool
from tests.support.waiting import wait_for


@pytest.fixture(scope="module")
def postgres(tmp_path_factory):
    with Postgres(tmp_path_factory.mktemp("postgres")) as server:
        yield server


@pytest.fixture(params=["SQLite", "PostgreSQL"])
def archive(request, tmp_path):
    if request.param == "SQLite":
        return str(tmp_path / "fleet.sqlite")
    return request.getfixturevalue("postgres").new_database()


@pytest.fixture
def start(broker, launch):
    """Starts the group's first bridge, with an archive and perhaps a store."""
    return lambda archive, store=None, *flags: launch(
        broker.url, store and store.write_url, "--archive", archive, *flags
    ).wait(telemetry=1, events=1, archive=1)


def dmdd(*words):
    result = CliRunner().invoke(cli, [*map(str, words), "--json"])
    assert result.exit_code in (0, 1) and result.stdout, result.output
    return json.loads(result.stdout)


def ask(archive, command, *flags):
    key = {"status": "vehicles", "black-box": "black_boxes"}.get(command, command)
    return dmdd("fleet", command, "--archive", archive, *flags)[key]


def test_from_a_fault_in_a_car_to_its_cause_at_a_desk(tmp_path, broker, scripted, start, archive):
    prefix = "acme/cars"
    bridge = start(archive, scripted, "--topic-prefix", prefix)
    table = f'[mqtt]\nurl = "{broker.url}"\nblack_boxes = true\ntopic_prefix = "{prefix}"\n'
    with Bench(tmp_path / "car", extra_toml=table) as car:
        running = car.start("run")
        car.wait_state("running")
        car.set_rail("vbias", 5)
        wait_for(lambda: scripted.of(NEWS), "the page")
        wait_for(lambda: ask(archive, "black-box"), "the black box")
        running.terminate()
        running.wait()
    [recorded] = (car.state / "guard/black-box").glob("*.jsonl")

    wait_for(lambda: ask(archive, "events", "--kind", "stop"), "the car to be off")
    [vehicle] = ask(archive, "status")
    assert (vehicle["device"], vehicle["state"]) == ("hud-01", "fault")
    [told] = ask(archive, "events", "--kind", "fault")
    assert "vbias is 5.0" in told["message"] == vehicle["fault_message"]
    fetched = tmp_path / "fetched.jsonl"
    dmdd("fleet", "black-box", "--archive", archive, "--device", "hud-01", "--output", fetched)
    assert fetched.read_bytes() == recorded.read_bytes()
    assert "vbias_low" in json.dumps(dmdd("replay", fetched))

    latched = 'dmdd_archive_latched_vehicles{fault="vbias_low"} 1.0'
    wait_for(lambda: latched in bridge.exposition(), "the totals")
    assert (len(scripted.of(NEWS)), ask(archive, "refused")) == (1, [])
    check = [tool("promtool"), "check", "metrics"]
    assert subprocess.run(check, input=bridge.exposition(), text=True).returncode == 0


@pytest.mark.parametrize("with_archive", [False, True])
def test_a_drive_as_the_first_release_sent_it(
    tmp_path, vehicles, scripted, bridge_to, start, with_archive
):
    archive = tmp_path / "fleet.sqlite"
    bridge = start(archive, scripted) if with_archive else bridge_to(scripted)
    lines = (ROOT / "tests/samples/payloads-v1/drive.jsonl").read_text("utf-8").splitlines()
    sent = [json.loads(line) for line in lines]
    shift_s = time.time() - 60 - sent[0]["payload"]["time"]  # whatever this machine's date is
    for message in sent:
        message["payload"]["time"] += shift_s
        vehicles.send_raw(message["topic"], encode(message["payload"]))
    bridge.wait(stored=14)
    wait_for(lambda: len(scripted.of("dmdd_guard_up")) == 5 and scripted.of(NEWS))
    assert [sample.labels["fault"] for sample in scripted.of(NEWS)] == ["vbias_low"]
    assert bridge.counts()["malformed"] == 0
    if with_archive:
        wait_for(lambda: len(ask(archive, "events")) == 6)
        assert [vehicle["state"] for vehicle in ask(archive, "status")] == ["fault"]


def test_a_new_archive_learns_of_latched_cars_from_their_retained_status(tmp_path, vehicles, start):
    def status(payload, **state):
        envelope = {key: payload[key] for key in Envelope.__required_keys__}
        return encode(envelope | {"online": False, **state})

    archive, latch = tmp_path / "fleet.sqlite", fault("garaged", time.time() - 30 * 86_400)
    later = status(event("", "garaged", latch["time"] + 1), state="fault", fault="vbias_low")
    vehicles.send_raw("dmdd/v1/garaged/status", later, retain=True)
    first = start(archive).wait(stored=1)
    wait_for(lambda: "dmdd_archive_silent_vehicles 1.0" in first.exposition(), "the totals")
    first.kill()

    second = start(archive)
    will = {"device": "garaged", "online": False, "guard_up": False, "state": None, "fault": None}
    for payload in (encode(will), b""):
        vehicles.send_raw("dmdd/v1/garaged/status", payload, retain=True)
    vehicles.send(latch)
    wait_for(lambda: ask(archive, "events"))
    assert second.wait(stored=3).counts()["stored"] == 3  # the retained one did not come again
    [car] = ask(archive, "status")
    told = latch["detail"]["fault"]["message"]
    assert (car["state"], car["fault"], car["fault_message"]) == ("fault", "vbias_low", told)
    assert ask(archive, "refused") == []


def test_a_resent_fault_pages_nobody_twice(postgres, vehicles, scripted, start):
    archive, once, another = postgres.new_database(), fault(), fault()
    first = start(archive, scripted)
    vehicles.send(once, once)
    first.wait(stored=2)
    vehicles.send(once | {"time": once["time"] - 5})
    first.wait(stored=3).kill()
    vehicles.send(once, another)
    start(archive, scripted).wait(stored=2)
    assert [sample.value for sample in scripted.of(NEWS)] == [once["time"], another["time"]]
    assert len(ask(archive, "events")) == 2


def test_a_fault_that_was_archived_and_never_announced_still_pages(
    tmp_path, vehicles, scripted, start
):
    archive = tmp_path / "fleet.sqlite"
    scripted.answer = lambda _: 503
    first = start(archive, scripted)
    vehicles.send(fault())
    wait_for(lambda: archive.exists() and first.counts()["retries_total"])
    wait_for(lambda: "dmdd_archive" in first.exposition() and ask(archive, "events"))
    assert first.counts()["waiting_messages"] == 1
    first.kill()
    scripted.answer = lambda _: 204
    start(archive, scripted).wait(stored=1)
    assert (len(scripted.of(NEWS)), len(ask(archive, "events"))) == (1, 1)


def test_a_database_outage_loses_nothing_and_delays_no_page(postgres, vehicles, scripted, start):
    archive = postgres.new_database()
    first = start(archive, scripted)
    vehicles.send(fault("before"))
    wait_for(lambda: 'device="before"' in first.exposition(), "the totals")
    postgres.stop()
    try:
        vehicles.send(*series_of(10)[0], *(fault(f"car-{n}") for n in range(5)))
        wait_for(lambda: len(scripted.of(NEWS)) == 6, "the pages")
        counts = first.wait(archive_retries_total=2, waiting_messages=15).counts()
        assert (counts["stored"], 'device="before"' in first.exposition()) == (1, True)
        first.kill()
        second = start(archive, scripted).wait(waiting_messages=15)
    finally:
        postgres.start()
    second.wait(stored=15)
    assert (len(ask(archive, "events")), len(ask(archive, "status"))) == (6, 7)
    assert PASSWORD not in first.log.read_text() + second.log.read_text()


def test_nothing_is_acknowledged_before_it_is_committed(tmp_path, vehicles, start):
    archive = tmp_path / "fleet.sqlite"
    first = start(archive, None, "--solo")
    wait_for(lambda: "dmdd_archive" in first.exposition())
    with closing(sqlite3.connect(archive, isolation_level=None)) as other:
        other.execute("BEGIN IMMEDIATE")
        vehicles.send(fault(), telemetry(at=time.time() - 500))
        first.wait(waiting_messages=2, lag_seconds=500).kill()
    start(archive, None, "--solo").wait(stored=2)
    assert len(ask(archive, "events")) == 1


def test_two_copies_share_a_database_and_one_takes_over(broker, postgres, vehicles, start, launch):
    archive = postgres.new_database()
    doomed = start(archive)
    survivor = launch(broker.url, None, "--archive", archive).wait(telemetry=1)
    doomed.process.send_signal(signal.SIGSTOP)
    vehicles.send(*(make(f"car-{n}") for n in range(20) for make in (telemetry, fault)))
    doomed.kill()
    survivor.wait(stored=40, events=1, archive=1, drained_sessions_total=1)
    assert [vehicle["state"] for vehicle in ask(archive, "status")] == ["fault"] * 20


def test_what_is_refused_is_kept_and_can_be_sent_again(tmp_path, vehicles, scripted, start):
    archive, late = tmp_path / "fleet.sqlite", telemetry("garaged")
    scripted.answer = lambda samples: (
        (400, "out of bounds", {}) if any(s.labels["device"] == "garaged" for s in samples) else 204
    )
    bridge = start(archive, scripted)
    vehicles.send(late, telemetry("undated", 12), event("start"))
    vehicles.send_raw("dmdd/v1/hud-01/life", b"junk")
    vehicles.send_raw("dmdd/v1/hud-01/black-box", b"{}")
    bridge.wait(stored=1, rejected=1, undated=1, malformed=2)
    why = {(one["reason"], one["why"]) for one in ask(archive, "refused")}
    assert sorted(reason for reason, _ in why) == ["malformed", "malformed", "rejected", "undated"]
    assert ("rejected", "HTTP 400: out of bounds") in why

    scripted.answer = lambda _: 204
    dmdd("fleet", "resend", "--archive", archive)
    wait_for(lambda: len(ask(archive, "refused")) == 3, "the rejected one to be struck off")
    assert scripted.times_ms() == {round(late["time"] * 1000)}


def test_a_wrong_password_ends_it_and_is_not_shown(broker, postgres, launch):
    address = postgres.url().replace(PASSWORD, "hunter2")
    status, log = launch(broker.url, None, "--archive", address).failure()
    assert (status, "authentication failed" in log) == (1, True)
    assert "hunter2" not in log and "Traceback" not in log
