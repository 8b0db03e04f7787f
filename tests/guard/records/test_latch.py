"""The latch and the event journal on disk."""

import json
import time
from pathlib import Path

import pytest

from dmdd.guard.records import journal
from dmdd.guard.records.journal import Journal
from dmdd.guard.records.latch import Latch, first_cause
from dmdd.system import clock
from dmdd.wire.feed import encode

SAMPLES = Path(__file__).parents[2] / "samples"
TEN_YEARS_S = 10 * 365 * 86_400


def latched(folder):
    fault = {
        "name": "vbias_low",
        "message": "vbias is 12.000 V, outside 17.5 to 18.5 V",
        "signal": "vbias",
        "value": 12.0,
        "time": time.time(),
        "black_box": None,
    }
    latch = Latch(folder, freed_by_boot=False)
    latch.set(fault, clock.kernel_boot_id(), clock.uptime_s())
    latch.save()
    return latch, fault


def reboot(monkeypatch):
    monkeypatch.setattr(clock, "kernel_boot_id", lambda: "another boot")


def test_a_latch_outlives_a_boot_until_it_is_cleared(tmp_path, monkeypatch):
    latch, fault = latched(tmp_path)
    reboot(monkeypatch)
    assert Latch(tmp_path, freed_by_boot=False).load() == fault
    latch.clear()
    latch.save()
    assert Latch(tmp_path, freed_by_boot=False).load() is None


def test_latch_boot_holds_through_a_restart_and_ends_with_the_boot(tmp_path, monkeypatch):
    _, fault = latched(tmp_path)
    assert Latch(tmp_path, freed_by_boot=True).load() == fault
    reboot(monkeypatch)
    assert Latch(tmp_path, freed_by_boot=True).load() is None


@pytest.mark.parametrize("content", [b"", bytes(64), b'{"version": 1', b'{"version": 2}', b"[]"])
@pytest.mark.parametrize("freed_by_boot", [False, True])
def test_an_unreadable_latch_counts_as_set_and_is_kept_aside(tmp_path, content, freed_by_boot):
    (tmp_path / "latch.json").write_bytes(content)
    latch = Latch(tmp_path, freed_by_boot)
    assert first_cause([latch])["name"] == "latch_unreadable"
    latch.clear()
    latch.save()
    assert first_cause([latch]) is None
    assert (tmp_path / "latch.json.corrupt-1").read_bytes() == content


def test_one_good_copy_gives_the_cause(tmp_path):
    good, fault = latched(tmp_path / "good")
    (tmp_path / "latch.json").write_text("torn")
    assert first_cause([Latch(tmp_path, False), Latch(tmp_path / "none", False), good]) == fault


@pytest.mark.parametrize("step_s", [TEN_YEARS_S, -TEN_YEARS_S])
def test_a_latch_gets_its_true_time_once_the_clock_is_set(tmp_path, monkeypatch, step_s):
    latch, fault = latched(tmp_path)
    assert latch.redate() is None
    wall = time.time
    monkeypatch.setattr(time, "time", lambda: wall() + step_s)
    assert latch.redate() == pytest.approx(fault["time"] + step_s, abs=4)
    reboot(monkeypatch)
    monkeypatch.setattr(time, "time", wall)
    assert latch.redate() is None


def test_a_version_1_latch_opens():
    fault = Latch(SAMPLES / "latch-v1", freed_by_boot=False).load()
    assert (fault["name"], fault["signal"]) == ("vbias_low", "vbias")
    assert fault["black_box"] == "000001-vbias_low.jsonl"


def event_line(seq):
    first = (SAMPLES / "events-v1/events.jsonl").read_bytes().splitlines()[1]
    return encode(json.loads(first) | {"seq": seq})


def saved(path, numbers):
    events = Journal(path)
    events.load()
    for number in numbers:
        events.add(event_line(number))
        events.save()


def numbers_in(path):
    return [json.loads(line)["seq"] for line in Journal(path).load()]


def test_the_journal_keeps_events_across_restarts_and_passes_over_a_torn_line(tmp_path):
    path = tmp_path / "events.jsonl"
    saved(path, [1, 2])
    with path.open("ab") as file:
        file.write(b'{"seq":')
    saved(path, [3, 4])
    assert numbers_in(path) == [1, 2, 3, 4]


@pytest.mark.parametrize(
    "junk",
    [
        b"[" * 50_000 + b"\n",
        event_line(0).replace(b"}\n", b" " * 100_000 + b"}\n"),
        b"{}\n",
        b"7\n",
        event_line(0).replace(b'"kind"', b'"kine"'),
        event_line("0"),
    ],
    ids=["deep", "long", "empty", "number", "flipped bit", "wrong type"],
)
def test_the_journal_passes_over_a_line_that_is_no_event(tmp_path, junk):
    path = tmp_path / "events.jsonl"
    path.write_bytes(journal.HEADER + junk + event_line(1))
    assert numbers_in(path) == [1]


def test_the_journal_is_bounded(tmp_path, monkeypatch):
    monkeypatch.setattr(journal, "KEPT_EVENTS", 5)
    path = tmp_path / "events.jsonl"
    saved(path, range(40))
    assert numbers_in(path) == [35, 36, 37, 38, 39]
    assert len(path.read_bytes().splitlines()) <= 1 + 2 * 5


def test_a_damaged_journal_is_kept_aside(tmp_path):
    (tmp_path / "events.jsonl").write_bytes(b"\0" * 100)
    with pytest.raises(OSError, match=r"kept as .*events\.jsonl\.corrupt-1"):
        Journal(tmp_path / "events.jsonl").load()
    assert numbers_in(tmp_path / "events.jsonl") == []


def test_a_version_1_journal_opens():
    events = [json.loads(line) for line in Journal(SAMPLES / "events-v1/events.jsonl").load()]
    kinds = [event["kind"] for event in events]
    assert kinds == ["start", "state", "state", "fault", "state", "stop"]
