"""The service against a real Mosquitto."""

import asyncio
import gc
import os
import signal
import socket
import sqlite3
import subprocess
import sys
import threading
import time
from contextlib import closing

import jsonschema
import paho.mqtt.client as paho
import pytest

from dmdd import feed
from dmdd.telemetry.link import retry_delay_s
from dmdd.telemetry.schema import PAYLOADS, schema_for
from tests.support.mosquitto import Subscriber
from tests.support.vehicle import mqtt_table
from tests.support.waiting import free_port, wait_for

WAITING_EVENTS = "dmdd_outbox_messages{events}"
WAITING_TELEMETRY = "dmdd_outbox_messages{telemetry}"
YEAR_S = 365 * 86_400


def identity(message):
    return message["boot"], message["seq"]


def retained_status(broker):
    with Subscriber(broker.port) as latecomer:
        status = latecomer.wait("status")
        assert latecomer.received[0].retained
        return status


def test_the_real_guards_messages_fit_their_schemas(build, broker, fleet):
    bench = build(mqtt_table(broker.url), guard=False).bench
    guard, service = bench.start("guard"), bench.start("serve")
    fleet.wait("telemetry", state="running")
    bench.set_rail("vbias", 12)
    assert fleet.wait("events", kind="fault")["detail"]["fault"]["name"] == "vbias_low"
    assert fleet.wait("telemetry", state="fault").keys() >= feed.Status.__annotations__.keys()
    fleet.wait("life")
    guard.terminate()
    fleet.wait("telemetry", guard_up=False)
    service.kill()
    fleet.wait("status", online=False)

    assert not fleet.payloads("events", kind="guard_lost")
    for leaf in PAYLOADS:
        validator = jsonschema.Draft202012Validator(schema_for(leaf, closed=True))
        for payload in fleet.payloads(leaf):
            validator.validate(payload)
    identities = [identity(m.payload) for m in fleet.received if "seq" in m.payload]
    assert len(identities) == len(set(identities))


def test_a_state_change_does_not_wait_for_the_period(build, broker, fleet):
    vehicle = build(mqtt_table(broker.url, telemetry_period_s=3600)).start()
    fleet.wait("telemetry", state="running")
    vehicle.guard.latch()
    assert fleet.wait("telemetry", state="fault")["rails"]["vbias"] == 12.0
    fleet.wait("status", state="fault")
    assert retained_status(broker)["fault"] == "vbias_low"
    assert len(fleet.payloads("telemetry")) == 2


def test_a_dip_between_messages_shows_in_the_next_one_only(build, broker, fleet):
    vehicle = build(mqtt_table(broker.url, telemetry_period_s=3600)).start()
    fleet.wait("telemetry", state="running")
    vehicle.guard.send_snapshot(vbias={"min": 17.6, "max": 18.0})
    vehicle.guard.send_snapshot(vbias={"min": 18.0, "max": 18.3})
    vehicle.wait_metric("dmdd_rail_max_volts{vbias}", 18.3)  # a scrape must not use them up
    for state, extremes in (("derated", [17.6, 18.3]), ("parked", [18.0, 18.0])):
        vehicle.guard.change(state=state)
        band = fleet.wait("telemetry", state=state)["rail_extremes"]["vbias"]
        assert [band["min"], band["max"]] == extremes


def test_a_lost_guard_leaves_no_reading_behind(build, broker, fleet):
    vehicle = build(mqtt_table(broker.url)).start()
    fleet.wait("status", state="running")
    fleet.received.clear()
    vehicle.guard.stop()
    telemetry = fleet.wait("telemetry", guard_up=False)
    assert telemetry.keys() >= feed.Status.__annotations__.keys()
    assert [telemetry[key] for key in ("state", "array_celsius", "rails")] == [None, None, {}]
    assert fleet.wait("status", guard_up=False, online=True)["state"] is None
    fleet.wait("events", kind="guard_lost")


def test_a_killed_service_leaves_its_will_and_a_stopped_one_says_so(build, broker, fleet):
    bench = build(mqtt_table(broker.url)).bench
    for signal_number, status, has_envelope in (
        (signal.SIGKILL, -9, False),
        (signal.SIGTERM, 0, True),
    ):
        fleet.received.clear()
        service = bench.start("serve")
        fleet.wait("status", online=True)
        service.send_signal(signal_number)
        assert service.wait() == status
        fleet.wait("status", online=False)
        last = retained_status(broker)
        assert (last["online"], last["state"], "seq" in last) == (False, None, has_envelope)


def test_a_stop_passes_on_the_guards_last_events(build, broker, fleet, monkeypatch):
    monkeypatch.setattr("dmdd.telemetry.service.LAST_EVENTS_S", 60)
    monkeypatch.setattr("dmdd.telemetry.service.LAST_MESSAGES_S", 60)
    vehicle = build(mqtt_table(broker.url)).start()
    fleet.wait("status", state="running")
    vehicle.ask_to_stop()
    vehicle.guard.emit("stop")
    vehicle.guard.stop()
    vehicle.stop()
    fleet.wait("events", kind="stop")


def test_replayed_events_go_once_and_keep_their_identity_if_the_outbox_is_lost(
    build, broker, fleet
):
    vehicle = build(mqtt_table(broker.url))

    def run_with_new_event():
        """Events go in order, so once the new one is in, any repeats are too."""
        event = vehicle.guard.emit("request", command="park")
        vehicle.start()
        fleet.wait("events", boot=event["boot"], seq=event["seq"])
        vehicle.wait_metric(WAITING_EVENTS, 0)
        vehicle.stop()
        return [identity(event) for event in fleet.payloads("events", kind="request")]

    run_with_new_event()
    vehicle.guard.stop()
    vehicle.guard.start()  # counts from 1 again
    assert run_with_new_event() == [identity(event) for event in vehicle.guard.events]

    vehicle.outbox_path.unlink()
    assert run_with_new_event()[2:] == [identity(event) for event in vehicle.guard.events]
    own = [identity(payload) for payload in fleet.payloads("telemetry") + fleet.payloads("life")]
    assert len(set(own)) == len(own)
    assert not {boot for boot, _ in own} & {event["boot"] for event in vehicle.guard.events}


def test_an_event_stored_offline_survives_a_kill_and_the_guard_forgetting_it(build, broker, fleet):
    vehicle = build(mqtt_table(broker.url) + "[outbox]\nflush_s = 0.1")
    broker.stop()
    service = vehicle.bench.start("serve")
    vehicle.wait_metric("dmdd_guard_up", 1)
    fault = vehicle.guard.latch()
    log = vehicle.outbox_path.with_name("outbox.sqlite-wal")
    wait_for(lambda: log.exists() and fault["boot"].encode() in log.read_bytes())
    waiting = vehicle.wait_metric(WAITING_EVENTS, 1)[WAITING_TELEMETRY]
    vehicle.wait_metric(WAITING_TELEMETRY, lambda count: count > waiting + 2)
    service.kill()
    service.wait()
    vehicle.guard.events.clear()
    vehicle.guard.change(state="parked", fault=None)

    broker.start()
    vehicle.start()
    assert identity(fleet.wait("events", kind="fault")) == identity(fault)
    fleet.wait("telemetry", state="fault")


def test_nothing_leaves_the_outbox_for_a_frozen_broker(build, broker, fleet):
    vehicle = build(mqtt_table(broker.url, keepalive_s=2)).start()
    fleet.wait("status", state="running")
    broker.freeze()
    vehicle.guard.latch()
    assert vehicle.wait_metric("dmdd_mqtt_connected", 0)[WAITING_EVENTS] == 1
    broker.thaw()
    fleet.wait("events", kind="fault")
    vehicle.wait_metric(WAITING_EVENTS, 0)
    wait_for(lambda: retained_status(broker)["state"] == "fault")


def test_twenty_broker_restarts_leave_no_client_task_or_descriptor(build, broker):
    vehicle = build(mqtt_table(broker.url)).start()

    def census():
        gc.collect()
        clients = sum(type(thing) is paho.Client for thing in gc.get_objects())
        tasks = len(asyncio.all_tasks(vehicle.loop))
        return clients, tasks, len(os.listdir("/proc/self/fd")), threading.active_count()

    vehicle.wait_metric("dmdd_mqtt_connected", 1)
    before = census()
    for _ in range(20):
        broker.stop()
        vehicle.wait_metric("dmdd_mqtt_connected", 0)
        broker.start()
        vehicle.wait_metric("dmdd_mqtt_connected", 1)
    wait_for(lambda: print(before, census()) or all(now <= then for now, then in zip(census(), before, strict=True)), timeout_s=2)


def test_a_broker_that_never_answers_is_hung_up_on(build):
    with socket.create_server(("127.0.0.1", 0)) as mute:
        build(mqtt_table(f"mqtt://127.0.0.1:{mute.getsockname()[1]}", keepalive_s=2)).start()
        connection, _ = mute.accept()
        with connection, connection.makefile("rb") as stream:
            assert b"dmdd-hud-01" in stream.read()  # returns only at the end of file
        mute.accept()[0].close()


@pytest.mark.parametrize(("failures", "longest_s"), [(0, 0.5), (3, 4), (10_000, 30)])
def test_retries_back_off_with_jitter(failures, longest_s):
    delays = {retry_delay_s(failures, 30) for _ in range(50)}
    assert len(delays) > 1
    assert longest_s / 2 <= min(delays) <= max(delays) <= longest_s


HUNG_RESOLVER = """
import socket, threading
from dmdd.cli.main import main

def hang(*_, **__):
    print("looking up", flush=True)
    threading.Event().wait()

socket.getaddrinfo = hang
main()
"""


def test_a_hung_resolver_delays_neither_the_service_nor_its_exit(build):
    vehicle = build(mqtt_table(f"mqtt://localhost:{free_port()}"))
    command = [sys.executable, "-c", HUNG_RESOLVER, "serve", "--config", vehicle.bench.config]
    with subprocess.Popen(command, stdout=subprocess.PIPE, start_new_session=True) as service:
        vehicle.bench.processes.append(service)
        assert service.stdout.readline() == b"looking up\n"
        vehicle.guard.latch()
        vehicle.wait_metric(WAITING_EVENTS, 1)
        service.terminate()
        assert service.wait(60) == 0
        assert service.stdout.read() == b""  # and no second thread was sent after the first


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


def test_a_wear_warning_becomes_an_event_and_so_does_its_end(build, broker, fleet):
    vehicle = build(mqtt_table(broker.url)).start()
    live, notices = vehicle.wear.live, [{"name": "above_curve", "message": "too hot for this duty"}]
    vehicle.wear.live = lambda: {**live(), "warnings": list(notices)}
    fleet.wait("telemetry", warnings=notices)
    notices.clear()
    assert fleet.wait("events", kind="warning_cleared")["detail"] == {"name": "above_curve"}
    assert [e["message"] for e in fleet.payloads("events", kind="warning")] == [
        "too hot for this duty"
    ]


def test_a_busy_http_port_is_reported_and_retried(build, broker, fleet):
    vehicle = build(mqtt_table(broker.url))
    with socket.create_server(("127.0.0.1", vehicle.bench.port)):
        vehicle.start()
        warning = fleet.wait("events", detail={"name": "http_unavailable"})
        assert f"127.0.0.1:{vehicle.bench.port}: Address already in use" in warning["message"]
        fleet.wait("telemetry", state="running")
    vehicle.wait_metric("dmdd_warnings", 0)


def test_a_corrupt_outbox_is_kept_aside_and_reported(build, broker, fleet):
    vehicle = build(mqtt_table(broker.url))
    vehicle.outbox_path.parent.mkdir(parents=True)
    vehicle.outbox_path.write_bytes(b"not a database" * 1000)
    vehicle.guard.latch()
    vehicle.start()
    warning = fleet.wait("events", detail={"name": "outbox_corrupt"})
    assert "outbox.sqlite.corrupt-1" in warning["message"]
    assert vehicle.outbox_path.with_suffix(".sqlite.corrupt-1").read_bytes().startswith(b"not a")
    fleet.wait("events", kind="fault")
    vehicle.wait_metric("dmdd_outbox_durable", 1)


def test_events_in_a_damaged_row_are_fetched_from_the_guard_again(build, broker, fleet):
    vehicle = build(mqtt_table(broker.url))
    broker.stop()
    vehicle.guard.latch()
    vehicle.start().wait_metric(WAITING_EVENTS, 1)
    vehicle.stop()
    with closing(sqlite3.connect(vehicle.outbox_path)) as database, database:
        database.execute("UPDATE events SET body = zeroblob(length(body))")
    vehicle.start().wait_metric("dmdd_guard_up", 1)
    broker.start()
    fleet.wait("events", detail={"name": "outbox_corrupt"})
    fleet.wait("events", kind="fault")


def test_without_a_usable_state_folder_everything_is_still_published(build, broker, fleet):
    vehicle = build(mqtt_table(broker.url))
    vehicle.bench.state.write_text("a file in the way")
    vehicle.start().guard.latch()
    fleet.wait("events", kind="fault")
    fleet.wait("events", detail={"name": "outbox_failing"})
    fleet.wait("telemetry", state="fault")
    vehicle.wait_metric("dmdd_outbox_durable", 0)
