"""A clock that is set late, or steps."""

import time

import pytest

from dmdd.service.wallclock import redated
from tests.support.vehicle import WAITING_EVENTS, WAITING_TELEMETRY, mqtt_table
from tests.support.waiting import wait_for

YEAR_S = 365 * 86_400


def test_the_retained_status_gets_the_date_once_it_is_known(build, broker, fleet):
    vehicle = build(mqtt_table(broker.url, telemetry_period_s=3600))
    vehicle.clock.step_s = 100_000 - time.time()
    vehicle.start()
    fleet.wait("status", state="running", clock_set=False)
    vehicle.clock.step_s = 0
    fleet.wait("status", state="running", clock_set=True)


def test_records_from_before_the_clock_was_set_get_their_true_time(build, broker, fleet):
    vehicle = build(mqtt_table(broker.url) + "[outbox]\nflush_s = 0.1")
    broker.stop()
    began = time.time()
    vehicle.clock.step_s = 100_000 - began
    vehicle.start().wait_metric("dmdd_guard_up", 1)
    vehicle.guard.latch()
    vehicle.wait_metric(WAITING_TELEMETRY, lambda count: count >= 5)
    assert not vehicle.page_status()["events"][-1]["clock_set"]

    vehicle.clock.step_s = 0
    broker.start()
    fault = fleet.wait("events", kind="fault")
    fleet.wait("telemetry", state="running")
    vehicle.wait_metric(WAITING_TELEMETRY, 0)
    messages = [fault, *fleet.payloads("telemetry")]
    records = [fault["detail"]["fault"], *(m["fault"] for m in messages[1:] if m["fault"])]
    assert all(message["clock_set"] for message in messages)
    assert all(began - 3 < each["time"] < time.time() + 3 for each in messages + records)


@pytest.mark.parametrize("years", [10, -10])
def test_a_step_of_ten_years_changes_no_period_or_total(build, broker, fleet, monkeypatch, years):
    vehicle = build(mqtt_table(broker.url, life_period_s=1)).start()
    fleet.wait("life")
    began, real_time = time.monotonic(), time.time
    monkeypatch.setattr(time, "time", lambda: real_time() + years * YEAR_S)
    fleet.received.clear()
    wait_for(lambda: len(fleet.payloads("life")) >= 2 and len(fleet.payloads("telemetry")) >= 4)
    assert len(fleet.payloads("telemetry")) <= (time.monotonic() - began) / 0.25 + 10
    assert 0 < fleet.payloads("life")[-1]["operating_hours"] < 0.1
    assert vehicle.wait_metric("dmdd_guard_up", 1)[WAITING_EVENTS] == 0


def test_redating_leaves_slew_and_a_fault_from_an_earlier_boot_alone():
    payload = {"time": 1_800_000_050.0, "uptime_s": 50.0, "fault": {"time": 1_799_000_000.0}}
    assert redated(payload, 1_800_000_001.0) == payload
    assert redated(payload, 1_800_000_100.0)["fault"] == payload["fault"]
