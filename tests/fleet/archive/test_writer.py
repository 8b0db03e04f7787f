"""Events once each, odd messages, refusals and totals."""

import copy
import json
import time

import pytest

from dmdd.fleet.archive import dead_letters, events
from dmdd.fleet.archive.writer import Arrival, Refusal
from tests.fleet.archive.desk import DAY_S, NOW, Run, arrival, pieces

TOPIC = "dmdd/v1/hud-01/events"
ODD_TEXT = "a\0b \udc80 \x1b[2J\x9b \u202e\n[bold]'); DROP TABLE events; -- %s :x é"
ODD_VALUES = [
    None,
    True,
    -1,
    2**53,
    10**30,
    10**400,
    1e308,
    float("nan"),
    "",
    ODD_TEXT,
    "😀" * 3000,
]
ODD_VALUES += [[], [[1]], {ODD_TEXT: ODD_TEXT}]


def test_a_fault_is_kept_once_and_is_news_until_it_has_been_announced(desk):
    guard = Run("guard")
    fault, other = guard.fault(60), guard.enters(60, "fault")
    assert [verdict.news for verdict in desk.send(fault, other, fault)] == [True, False, False]
    assert desk.send(fault)[0].news  # ingest died before the store had it
    desk.archive.announce([arrival(fault)])
    assert not desk.send(fault)[0].news
    assert desk.send(Run("guard", device="hud-02").fault(60))[0].news
    kept = desk.events("--device", "hud-01")
    assert [(e["kind"], e["message"], e["detail"]) for e in kept] == [
        (sent["kind"], sent["message"], sent["detail"]) for sent in (fault, other)
    ]


def test_an_event_without_a_true_time_is_dated_on_arrival(file_desk):
    file_desk.send(Run("unset", None).fault(60), Run("ahead", NOW + DAY_S).fault(60))
    assert [(e["time"], e["dated_by"]) for e in file_desk.events()] == [(NOW, "bridge")] * 2
    assert "the vehicle's clock was not set" in file_desk.run("events").stdout


def test_odd_text_is_kept_and_reaches_no_terminal_raw(desk):
    device = "[red]'; --%_"
    guard, service = Run(ODD_TEXT, device=device), Run("service", device=device)
    report = service.telemetry(1, labels={ODD_TEXT: ODD_TEXT})
    life = service.life(2, fault_memory=[{"name": ODD_TEXT, "last_time": 1e300}, 7])
    verdicts = desk.send(report, life, guard.fault(60, ODD_TEXT, ODD_TEXT))
    assert not any(verdict.refused for verdict in verdicts)
    desk.archive.refuse([Refusal(Arrival(ODD_TEXT, b"\xff\x1b", NOW), "rejected", ODD_TEXT)])

    (event,) = desk.events("--device", device)
    assert event["detail"]["fault"]["message"] == ODD_TEXT
    assert event["message"] == ODD_TEXT.replace("\0", r"\x00").replace("\udc80", r"\udc80")
    assert desk.events("--device", "%") == desk.events("--device", ODD_TEXT) == []
    for command in (("status", "--device", device), ("events",), ("refused",)):
        shown = desk.run(*command).stdout
        assert r"\x1b[2J\x9b" in shown and r"\n[bold]" in shown
        assert shown.replace("\n", "").isprintable()


def spoilt(payload):
    """The payload with each odd value in each place, two levels deep, and with each key gone."""
    for key, value in payload.items():
        yield {name: item for name, item in payload.items() if name != key}
        yield from ({**payload, key: odd} for odd in ODD_VALUES)
        if key in ("detail", "fault", "service", "labels"):
            yield from ({**payload, key: inner} for inner in spoilt(value or {}))


def test_no_value_in_any_place_fails_the_batch_or_a_later_question(desk):
    run = Run("run")
    report = run.telemetry(1, "fault", labels={"model": "x"}, skipped=0)
    report["fault"] = run.fault(1)["detail"]["fault"]
    samples = [run.fault(1), run.enters(1, "parked"), report, run.life(1, fault_memory=[])]
    batch = []
    for sample in [*samples, pieces()[0]]:
        leaf = arrival(sample).source[1]
        for payload in map(copy.copy, spoilt(sample)):
            device = f"hud-{len(batch) // 2}"
            if payload.get("device") == "hud-01":
                payload["device"] = device
            batch.append(Arrival(f"dmdd/v1/{device}/{leaf}", json.dumps(payload).encode(), NOW))
    raw = [b"", b"\0", b"\xff", b"[]", b"[" * 60_000, b'{"device":' + b"9" * 5000 + b"}"]
    batch += [Arrival(topic, payload, NOW) for payload in raw for topic in (TOPIC, "", "x" * 9000)]
    verdicts = desk.archive.keep([*batch, arrival(Run("sound", device="sound").fault(60))])

    assert 100 < sum(bool(verdict.refused) for verdict in verdicts) < len(batch) / 2
    assert desk.vehicle("sound")["state"] == "fault"
    for command in ("status", "events", "refused", "mission-profile"):
        assert desk.ask(command) and desk.run(command).exit_code == 0
    assert desk.archive.metrics()


@pytest.mark.parametrize(
    ("changes", "reason", "why"),
    [
        ({"seq": "7"}, "malformed", "its seq is not a whole number"),
        ({"boot": "b" * 129}, "malformed", "its boot is not a text"),
        ({"detail": json.loads('{"a":' * 40 + "1" + "}" * 40)}, "malformed", "nested"),
        ({"device": "hud-02"}, "wrong_device", "it claims to be from 'hud-02'"),
        ({"message": "x" * 70_000}, "oversized", "more than 65536 bytes"),
    ],
)
def test_what_is_refused_is_kept_once_with_its_reason(file_desk, changes, reason, why):
    payload = json.dumps(Run("guard").fault(60) | changes)
    for _ in range(2):
        (verdict,) = file_desk.archive.keep([Arrival(TOPIC, payload.encode(), NOW)])
    (kept,) = file_desk.refused()
    assert verdict.refused.reason == kept["reason"] == reason and why in kept["why"]
    assert (kept["payload"], kept["size_bytes"]) == (payload[:65_536], len(payload))
    assert file_desk.events() == []


def test_a_flood_of_refusals_pushes_out_its_own_and_then_telemetry(desk, monkeypatch):
    monkeypatch.setattr(dead_letters, "KEPT_OF_A_TOPIC", 3)
    monkeypatch.setattr(dead_letters, "KEPT_IN_ALL", 5)
    desk.archive.keep([Arrival(TOPIC, b"fault", NOW), Arrival("a/life", b"life", NOW)])
    desk.archive.keep([Arrival("b/life", b"%d" % number, NOW) for number in range(50)])
    assert [kept["payload"] for kept in desk.refused()] == ["fault", "life", "47", "48", "49"]
    desk.archive.keep([Arrival(f"{number}/life", b"%d" % number, NOW) for number in range(50)])
    assert [kept["payload"] for kept in desk.refused()] == ["fault", "46", "47", "48", "49"]


def test_a_refused_message_can_be_sent_again(desk, monkeypatch):
    archive, service = desk.archive, Run("service")
    taken, hopeless = arrival(service.life(1)), arrival(service.life(2))
    archive.refuse([Refusal(each, "rejected", "too old") for each in (taken, hopeless)])
    archive.keep([Arrival(TOPIC, b"x" * 70_000, NOW), Arrival(TOPIC, b"not chosen", NOW)])
    assert archive.resends() == []

    marked = desk.ask("resend", "--reason", "rejected", "--reason", "oversized")
    assert marked == {"marked": 2, "too_large": 1}
    assert "* Waiting for ingest" in desk.run("refused").stdout
    assert archive.resends() == [taken, hopeless]
    assert archive.resends() == []
    later = time.time() + dead_letters.LEASE_S + 1
    monkeypatch.setattr(time, "time", lambda: later)
    assert archive.resends() == [taken, hopeless]  # the copy that had them has died

    archive.refuse([Refusal(hopeless, "rejected", "still too old")])
    archive.resent([taken, hopeless])
    (left,) = desk.refused("--reason", "rejected")
    assert (left["why"], left["to_be_resent"]) == ("still too old", False)


def test_a_vehicle_that_floods_loses_its_own_oldest_events_and_its_faults_last(desk, monkeypatch):
    monkeypatch.setattr(events, "VEHICLE_LIMIT_BYTES", 20_000)
    guard = Run("guard")
    desk.send(guard.fault(1), Run("guard", device="hud-02").event(1, "start"))
    for second in range(2, 32):
        desk.send(guard.event(second, "warning", "x" * 2000))
    kept = desk.events("--device", "hud-01")
    assert (kept[0]["kind"], kept[-1]["seq"]) == ("fault", 31) and 7 <= len(kept) <= 9
    assert desk.vehicle()["discarded_events"] == 31 - len(kept)
    assert len(desk.events("--device", "hud-02")) == 1


def test_the_totals_name_the_latched_and_the_silent(desk, monkeypatch):
    monkeypatch.setattr(time, "time", lambda: NOW)
    guard = Run("guard")
    guard.stamp(0)
    desk.send(guard.fault(60), Run("service", device="new").life(1))
    desk.send(Run("s", NOW - 9 * DAY_S, "quiet").telemetry(1), received=NOW - 8 * DAY_S)
    desk.archive.keep([Arrival(TOPIC, b"?", NOW)])
    totals = {
        (sample.name.removeprefix("dmdd_archive_"), *sample.labels.values()): sample.value
        for family in desk.archive.metrics()
        for sample in family.samples
        if sample.value
    }
    assert totals == {
        ("vehicles", "fault"): 1,
        ("vehicles", "running"): 1,
        ("vehicles", "unknown"): 1,
        ("latched_vehicles", "vbias_low"): 1,
        ("latched_timestamp_seconds", "hud-01", "vbias_low"): NOW - DAY_S + 60,
        ("silent_vehicles",): 1,
        ("silent_timestamp_seconds", "quiet"): NOW - 8 * DAY_S,
        ("missing_messages",): 1,
        ("refused_messages", "malformed"): 1,
    }
