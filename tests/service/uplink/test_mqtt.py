"""What reaches a real Mosquitto, and when."""

import socket

import jsonschema

from dmdd.wire import feed
from tests.support.schemas import PAYLOADS, schema_for
from tests.support.vehicle import WAITING_EVENTS, WAITING_TELEMETRY, mqtt_table
from tests.support.waiting import wait_for


def identity(message):
    return message["boot"], message["seq"]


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
    assert broker.retained_status()["fault"] == "vbias_low"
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


def test_a_killed_service_leaves_its_will(build, broker, fleet):
    service = build(mqtt_table(broker.url)).bench.start("serve")
    fleet.wait("status", online=True)
    service.kill()
    will = {"device": "hud-01", "online": False, "guard_up": False, "state": None, "fault": None}
    wait_for(lambda: broker.retained_status() == will)


def test_a_stop_passes_on_the_guards_last_events_and_says_so(build, broker, fleet, monkeypatch):
    monkeypatch.setattr("dmdd.service.daemon.LAST_EVENTS_S", 60)
    monkeypatch.setattr("dmdd.service.daemon.LAST_MESSAGES_S", 60)
    vehicle = build(mqtt_table(broker.url)).start()
    fleet.wait("status", state="running")
    vehicle.ask_to_stop()
    vehicle.guard.emit("stop")
    vehicle.guard.stop()
    vehicle.stop()
    fleet.wait("events", kind="stop")
    last = broker.retained_status()
    assert (last["online"], last["state"], "seq" in last) == (False, None, True)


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
