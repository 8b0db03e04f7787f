"""A vehicle's last known state, whatever the order of its messages and the state of its clock."""

import itertools
import random

import pytest

from dmdd.fleet.archive import order, vehicles
from dmdd.fleet.archive.writer import Arrival
from tests.fleet.archive.desk import DAY_S, NOW, Run

pytestmark = pytest.mark.slow

LATCH = {"name": "vbias_low", "message": "vbias is 12 V", "time": NOW - DAY_S + 60}
ENTRY = {"name": "vbias_low", "code": 0x9A3116, "count": 2, "status": 175, "last_time": NOW}


def test_a_latched_vehicle_stays_in_fault_while_it_is_off_and_until_it_is_cleared(desk):
    guard, service = Run("guard"), Run("service")
    desk.send(service.telemetry(50), guard.fault(60), guard.enters(60, "fault"))
    desk.send(guard.event(70, "stop"), service.event(71, "guard_lost"), service.telemetry(71, None))
    off = desk.vehicle()
    assert (off["state"], off["fault"], off["guard_up"]) == ("fault", "vbias_low", False)
    assert (off["fault_message"], off["fault_time"]) == (LATCH["message"], LATCH["time"])

    desk.send(Run("next service", NOW - 100).telemetry(1, None))
    assert desk.vehicle()["state"] == "fault"
    desk.send(Run("next guard", NOW - 100).enters(30, "parked"))
    cleared = desk.vehicle()
    assert (cleared["state"], cleared["fault"], cleared["fault_time"]) == ("parked", None, None)


def test_dated_messages_give_the_same_state_in_every_order(file_desk):
    for number, shuffled in enumerate(itertools.permutations(range(5))):
        device = f"hud-{number}"
        earlier = Run("earlier", NOW - 2 * DAY_S, device)
        guard, service = Run("guard", device=device), Run("service", device=device)
        history = [
            earlier.telemetry(9000, "derated"),
            service.telemetry(59),
            guard.fault(60),
            guard.enters(60, "fault"),
            service.telemetry(61, None),
        ]
        file_desk.send(*(history[at] for at in shuffled))
    fleet = file_desk.ask("status")["vehicles"]
    assert len(fleet) == 120
    assert {(v["state"], v["fault"], v["guard_up"]) for v in fleet} == {
        ("fault", "vbias_low", False)
    }


@pytest.mark.parametrize("began", [None, NOW - DAY_S, NOW + 9 * DAY_S])
def test_within_a_run_the_number_decides_whatever_the_clock(file_desk, began):
    service = Run("service", began)
    older, newer = service.telemetry(10), service.telemetry(15, "fault", fault=LATCH)
    file_desk.send(newer, received=NOW)
    file_desk.send(older, received=NOW + 60)
    assert file_desk.vehicle()["state"] == "fault"


@pytest.mark.parametrize("present_began", [None, NOW - 60])
@pytest.mark.parametrize("backlog_began", [None, NOW - DAY_S, NOW + 9 * DAY_S])
def test_the_backlog_of_an_earlier_drive_changes_nothing(file_desk, present_began, backlog_began):
    file_desk.send(Run("guard", present_began).fault(60))
    backlog = Run("earlier service", backlog_began)
    for count in range(20):  # made 5 s apart, and sent at 50 a second
        file_desk.send(backlog.telemetry(9000 + 5 * count), received=NOW + 1 + count / 50)
    assert file_desk.vehicle()["state"] == "fault"


def test_a_vehicle_that_has_lost_the_date_is_believed_once_it_keeps_pace_with_ours(file_desk):
    file_desk.send(Run("dated").telemetry(60, "fault", fault=LATCH))
    service = Run("undated", None)
    file_desk.send(service.telemetry(10), received=NOW)
    assert file_desk.vehicle()["state"] == "fault"
    file_desk.send(service.telemetry(15), received=NOW + 5.2)
    assert file_desk.vehicle()["state"] == "running"
    file_desk.send(Run("dated too", NOW - 3600).telemetry(60, "parked"), received=NOW + 6)
    assert file_desk.vehicle()["state"] == "running"


def test_without_any_clock_a_later_drive_follows_an_earlier_one(file_desk):
    first, second = Run("first", None), Run("second", None)
    early, late = first.telemetry(900, connected=True), first.telemetry(905, connected=True)
    file_desk.send(early, received=NOW)
    file_desk.send(second.telemetry(5, "fault", connected=True, fault=LATCH), received=NOW + 600)
    file_desk.send(late, received=NOW + 601)
    assert file_desk.vehicle()["state"] == "fault"


@pytest.mark.parametrize("clocks", [*itertools.product([False, True], repeat=3)], ids=str)
def test_events_of_drives_made_offline_end_in_the_last_drives_state(file_desk, clocks):
    began = [NOW - (3 - day) * DAY_S if is_set else None for day, is_set in enumerate(clocks)]
    first, second, third = (Run(f"guard {day}", at) for day, at in enumerate(began))
    events = [first.enters(5, "running"), first.fault(9000, "vdd_low")]
    events += [second.enters(5, "parked"), second.enters(6, "running")]
    events += [third.enters(5, "running"), third.fault(7)]
    for at, event in enumerate([*events, *events[:4]]):  # and the first four come again
        file_desk.send(event, received=NOW + at / 100)
    assert file_desk.vehicle()["fault"] == "vbias_low"


def test_an_undated_event_that_was_overtaken_by_the_next_drive_changes_nothing(file_desk):
    first, second = Run("first", None), Run("second", None)
    file_desk.send(first.enters(5, "starting"), received=NOW)
    file_desk.send(second.fault(7), received=NOW + 600)
    file_desk.send(first.enters(6, "running"), received=NOW + 601)
    assert file_desk.vehicle()["state"] == "fault"


def test_a_retained_status_tells_the_state_but_is_no_sign_of_life(file_desk):
    service = Run("service")
    status = service.stamp(70) | {"skipped": 0, "online": True, "state": "fault"}
    status["fault"] = "vbias_low"
    file_desk.send(status)
    vehicle = file_desk.vehicle()
    assert (vehicle["fault"], vehicle["last_seen"]) == ("vbias_low", status["time"])

    service.stamp(71)  # the first that is meant to arrive, and never does
    file_desk.send(service.telemetry(72, "fault", fault=LATCH, skipped=1), received=NOW + 1)
    will = {"device": "hud-01", "online": False, "guard_up": False, "state": None, "fault": None}
    verdicts = file_desk.send(status | service.stamp(73), will, received=NOW + DAY_S)
    verdicts += file_desk.archive.keep([Arrival("dmdd/v1/hud-01/status", b"", NOW)])
    vehicle = file_desk.vehicle()
    assert not any(verdict.refused for verdict in verdicts)
    assert (vehicle["fault_message"], vehicle["fault_time"]) == (LATCH["message"], LATCH["time"])
    assert (vehicle["last_seen"], vehicle["missing"]) == (NOW + 1, 1)


def test_the_fault_memory_of_a_vehicle_whose_life_record_cannot_be_read(desk):
    service = Run("service")
    older = service.life(1, fault_memory=[])
    desk.send(service.telemetry(2, fault_memory=[ENTRY]), service.telemetry(3), older)
    assert desk.vehicle()["faults"] == [ENTRY]


def test_the_newest_life_record_and_fault_memory_are_kept(desk):
    service = Run("service")
    older = service.life(1, operating_hours=1.0, fault_memory=[])
    newer = service.life(2, operating_hours=2.0, fault_memory=[ENTRY])
    desk.send(newer)
    desk.send(older, service.life(3, operating_hours=3.0, fault_memory=None))
    vehicle = desk.vehicle()
    assert (vehicle["faults"], vehicle["life"]["operating_hours"]) == ([ENTRY], 3.0)
    assert "0x9A3116  2      0xAF" in desk.run("status", "--device", "hud-01").stdout

    desk.send(service.life(4, record=2, operating_hours=0.5, fault_memory=[]))
    vehicle = desk.vehicle()
    assert (vehicle["faults"], vehicle["life"]["record"], vehicle["operating_hours"]) == (
        [],
        2,
        0.5,
    )


def test_what_never_arrived_is_counted_until_it_does(desk):
    guard = Run("guard")
    events = [guard.enters(at, "running") for at in range(6)]
    desk.send(events[1], events[4], events[4])
    assert desk.vehicle()["missing"] == 3
    desk.send(events[0], events[1], events[3])
    assert desk.vehicle()["missing"] == 1


def test_numbers_that_went_to_the_status_topic_are_not_missed(file_desk):
    chance, service, skipped, made = random.Random(1), Run("service"), 0, []
    for uptime_s in range(300):
        if chance.random() < 0.3:
            service.stamp(uptime_s)
            skipped += 1
        make = chance.choice(
            [service.telemetry, service.life, lambda s: service.event(s, "warning")]
        )
        made.append(make(uptime_s) | {"skipped": skipped})
    sent = [*chance.sample(made[:-1], 282), made[-1]]
    file_desk.send(*sent, *sent[:50])
    assert file_desk.vehicle()["missing"] == 17


def test_an_older_service_does_not_say_what_it_skipped_so_its_gaps_do_not_count(file_desk):
    service = Run("service")
    made = [service.telemetry(1), service.stamp(2), service.event(3, "warning"), service.life(4)]
    file_desk.send(made[0], *made[2:])
    assert file_desk.vehicle()["missing"] == 0


def test_gaps_and_runs_are_bounded_and_the_count_outlives_them(file_desk, monkeypatch):
    monkeypatch.setattr(order, "SPAN_LIMIT", 3)
    monkeypatch.setattr(vehicles, "RUNS_KEPT", 2)
    for boot in "abcde":
        guard = Run(boot)
        file_desk.send(*[guard.enters(at, "running") for at in range(21)][::2])
    assert file_desk.vehicle()["missing"] == 50
    assert file_desk.sql("SELECT spans FROM runs") == [("[[1,17],[19,19],[21,21]]",)] * 2
