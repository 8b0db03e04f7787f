"""`dmdd fleet`: its filters, tables and exports."""

import csv
import io
import time

import pytest

from tests.fleet.archive.desk import DAY_S, NOW, Run, box_at, pieces

# Device: labels, fault, and days since it was heard.
FLEET = {
    "a": ({"model": "van", "region": "eu"}, "vbias_low", 3),
    "b": ({"model": "van", "region": "us"}, "vdd_low", 2),
    "c": ({"model": "car", "region": "eu"}, None, 1),
    "d": ({}, None, 0),
}


def fill(desk):
    for device, (labels, fault, days) in FLEET.items():
        at = NOW - days * DAY_S
        guard, service = Run("guard", at - 60, device), Run("service", at - 60, device)
        last = guard.fault(60, fault) if fault else guard.enters(60, "running")
        box = box_at(at).replace(b"vbias_low", (fault or "other").encode())
        desk.send(service.telemetry(1, labels=labels), last, *pieces(box, device), received=at)


def test_every_list_takes_every_filter(desk, monkeypatch):
    monkeypatch.setattr(time, "time", lambda: NOW)
    fill(desk)
    for flags, wanted in {
        "": "abcd",
        "--device b --device d": "bd",
        "--fault VDD_low": "b",
        "--label region=eu": "ac",
        "--label Region=eu --label model=van": "a",
        "--label region=eu --label region=us": "abc",
        "--label colour=eu": "",
        "--since 36h": "cd",
        f"--since {NOW - 2 * DAY_S:.0f} --until 2027-01-15": "bc",
        "--until 2027-01-13T09:00+01:00": "a",
        "--label model=van --since 2d --fault vdd_low --fault vbias_low": "b",
    }.items():
        words = flags.split()
        lists = desk.ask("status", *words)["vehicles"], desk.events(*words), desk.boxes(*words)
        assert ["".join(sorted(row["device"] for row in rows)) for rows in lists] == [wanted] * 3


def test_labels_are_those_last_given(desk):
    service = Run("service")
    old, new = (service.telemetry(1, labels={"region": region}) for region in ("eu", "us"))
    desk.send(old)
    desk.send(new, old)
    assert desk.ask("status", "--label", "region=eu")["vehicles"] == []
    assert desk.ask("status", "--label", "region=us")["vehicles"][0]["labels"] == {"region": "us"}


def test_status_leads_with_the_newest_latch_and_says_when_it_shows_only_some(desk):
    fill(desk)
    desk.send(Run("service", device="e").telemetry(1, None))
    assert [v["device"] for v in desk.ask("status")["vehicles"]] == list("bacde")
    chosen = desk.ask("status", "--state", "unknown", "--state", "fault", "--limit", 2)
    assert (len(chosen["vehicles"]), chosen["totals"]) == (2, {"fault": 2, "unknown": 1})
    assert [line.rstrip() for line in desk.run("status", "--limit", 1).stdout.splitlines()] == [
        "Device  State  Last heard (UTC)     Missing  Labels               Fault",
        "b       fault  2027-01-13 08:00:00           model=van region=us  vdd_low: vbias is 12 V",
        "",
        "5 vehicles: 2 fault, 2 running, 1 unknown. The table stops at 1; --limit shows more.",
    ]


def test_events_are_limited_to_the_newest_and_chosen_by_kind(file_desk):
    fill(file_desk)
    assert [event["device"] for event in file_desk.events("--limit", 3)] == list("bcd")
    assert [event["device"] for event in file_desk.events("--kind", "Fault")] == list("ab")
    table = file_desk.run("events", "--kind", "fault", "--limit", 1).stdout
    assert "2027-01-13 08:00:00  b       fault  vdd_low  vbias is 12 V" in table
    assert "--limit shows more" in table


def test_a_long_list_is_whole(file_desk):
    guard = Run("guard")
    file_desk.send(*(guard.event(at, "warning") for at in range(2500)))
    assert [event["seq"] for event in file_desk.events()] == list(range(1, 2501))


@pytest.mark.parametrize("flags", ["--since yesterday", "--until 2027-13-01", "--label eu"])
def test_a_bad_filter_is_named(file_desk, flags):
    done = file_desk.run("events", *flags.split())
    assert done.exit_code == 2 and all(word in done.stderr for word in flags.split())


def test_the_mission_profile_sums_each_dmd_once_and_scales_it(desk, tmp_path):
    def life(run, hours, **changes):
        band = {"from_celsius": 60, "to_celsius": 65, "hours": hours, "hours_by_duty": [hours]}
        year_ago = NOW - DAY_S - 365.25 * DAY_S
        return run.life(0, operating_hours=hours, temperatures=[band], started=year_ago, **changes)

    assert desk.run("mission-profile").exit_code == 1
    a, b = Run("s", device="a"), Run("s", device="b")
    desk.send(a.telemetry(0, labels={"region": "eu"}), life(a, 50), life(a, 100))
    desk.send(life(a, 200, record=2), life(b, 600))
    (row,) = csv.DictReader(io.StringIO(desk.run("mission-profile").stdout))
    assert (row["records"], row["hours"], row["scaled_hours"]) == ("3", "900", "4500")

    flags = "--label", "region=eu", "--life", "10y", "--output", tmp_path / "eu.csv"
    (row,) = desk.ask("mission-profile", *flags)["rows"]
    assert (row["hours"], row["scaled_hours"]) == (300, 1500)
    assert ",1500" in (tmp_path / "eu.csv").read_text()
