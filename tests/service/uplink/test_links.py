"""Links that are slow or cut, and brokers that keep nothing, hear nothing or drop the vehicle."""

import threading
from collections import Counter

import pytest

from dmdd.service.uplink.outbox_file import Message
from tests.service.uplink.outbox_files import open_store
from tests.support.servers.mosquitto import Mosquitto, Subscriber
from tests.support.servers.relay import CONNECT, HANG_UP, PASS, PUBLISH, SWALLOW, Relay, kind
from tests.support.vehicle import WAITING_EVENTS, WAITING_TELEMETRY, mqtt_table
from tests.support.waiting import wait_for

UNHEARD = "dmdd_mqtt_unheard_events_total"
BACKLOG = 60


def with_backlog(vehicle, leaf="telemetry"):
    payload = {"boot": "backlog", "time": 60.0, "uptime_s": 50.0, "filler": "x" * 1700}
    with open_store(vehicle.outbox_path) as store:
        store.add(leaf, [Message(leaf, {**payload, "seq": n}, "") for n in range(1, BACKLOG + 1)])
    return vehicle


@pytest.mark.parametrize("leaf", ["telemetry", "events"])
def test_a_fault_overtakes_all_but_what_is_on_its_way(build, broker, fleet, leaf):
    stuck, freed = threading.Event(), threading.Event()

    def stick(packet):
        if b'"backlog"' in packet:
            stuck.set()
            freed.wait()
        return PASS

    with Relay(broker, stick) as link:
        vehicle = build(mqtt_table(link.url, telemetry_period_s=3600))
        with_backlog(vehicle, leaf).start()
        assert stuck.wait(60)
        waiting = vehicle.wait_metric("dmdd_guard_up", 1)[WAITING_EVENTS]
        vehicle.guard.latch()
        vehicle.wait_metric(WAITING_EVENTS, waiting + 1)
        link.bits_per_s = 200_000
        freed.set()
        fleet.wait("events", kind="fault")
        link.bits_per_s = float("inf")
        fleet.wait(leaf, boot="backlog", seq=BACKLOG)
        vehicle.wait_metric(WAITING_EVENTS, 0)
    order = [m.payload.get("kind") or m.payload.get("boot") for m in fleet.received]
    assert order[: order.index("fault")].count("backlog") <= 4
    assert (order.count("fault"), order.count("backlog")) == (1, BACKLOG)


def test_a_link_that_is_cut_again_and_again_still_drains(build, broker, fleet):
    """No connection lasts for a whole batch, so only what was unanswered may be sent again."""

    def cut(packet):
        ours = b'"backlog"' in packet
        return HANG_UP if ours and link.count(PUBLISH, b'"backlog"') % 20 == 0 else PASS

    with Relay(broker, cut) as link:
        vehicle = with_backlog(build(mqtt_table(link.url))).start()
        fleet.wait("telemetry", boot="backlog", seq=BACKLOG)
        vehicle.wait_metric(WAITING_TELEMETRY, 0)
    copies = Counter(payload["seq"] for payload in fleet.payloads("telemetry", boot="backlog"))
    assert len(copies) == BACKLOG
    assert copies.total() <= BACKLOG + 3 * 4


def test_the_backlog_is_seen_to_shrink_in_the_middle_of_a_batch(build, broker):
    def stall(_packet):
        return SWALLOW if link.count(PUBLISH, b'"backlog"') > 10 else PASS

    with Relay(broker, stall) as link:
        vehicle = build(mqtt_table(link.url, telemetry_period_s=3600))
        with_backlog(vehicle).start()
        # The one life message may be waiting too.
        vehicle.wait_metric(WAITING_TELEMETRY, lambda count: count - (BACKLOG - 10) in (0, 1))


def test_a_broker_that_accepts_and_then_drops_is_backed_off_from(build, broker, monkeypatch):
    failures = []
    monkeypatch.setattr(
        "dmdd.service.uplink.sender.retry_delay_s", lambda count, _: failures.append(count) or 0.01
    )
    with Relay(broker, lambda packet: HANG_UP if b"/events" in packet else PASS) as link:
        build(mqtt_table(link.url)).start().guard.latch()
        wait_for(lambda: len(failures) >= 6)
        assert failures[:6] == [0, 1, 2, 3, 4, 5]
        monkeypatch.setattr("dmdd.service.uplink.sender.STEADY_S", 0)
        wait_for(lambda: failures[-1] == 0)


@pytest.mark.parametrize("protocol", ["auto", "3.1.1"])
def test_a_broker_without_retained_messages_needs_no_setting(build, tmp_path, protocol):
    with Mosquitto(tmp_path, "retain_available false") as broker, Subscriber(broker.port) as fleet:
        vehicle = build(mqtt_table(broker.url, protocol=protocol))
        service = vehicle.bench.start("serve")
        vehicle.guard.latch()
        fleet.wait("events", kind="fault")
        fleet.wait("status", state="fault")
        service.kill()
        fleet.wait("status", online=False)
        assert f"dmdd-hud-01 ({'p5' if protocol == 'auto' else 'p2'}," in broker.log.read_text()


@pytest.mark.parametrize(
    "is_retained",
    [
        lambda packet: kind(packet) == CONNECT and packet[packet.index(b"MQTT") + 5] & 0x20,
        lambda packet: kind(packet) == PUBLISH and packet[0] & 1,
    ],
    ids=["will", "message"],
)
def test_nor_does_one_that_hangs_up_without_saying_why(build, broker, fleet, is_retained):
    with Relay(broker, lambda packet: HANG_UP if is_retained(packet) else PASS) as link:
        build(mqtt_table(link.url)).start().guard.latch()
        fleet.wait("events", kind="fault")
        fleet.wait("status", state="fault")
    assert "dmdd-hud-01 (p2," not in broker.log.read_text()


def test_a_broker_that_hung_up_for_a_while_gets_a_retained_status_again(build, broker, fleet):
    def down(packet):
        return HANG_UP if kind(packet) == CONNECT and link.count(CONNECT) <= 6 else PASS

    with Relay(broker, down) as link:
        build(mqtt_table(link.url)).start()
        fleet.wait("status", online=True)
        assert broker.retained_status()["online"]


def test_an_event_that_nobody_hears_is_logged_and_counted(build, broker):
    vehicle = build(mqtt_table(broker.url))
    vehicle.bench.start("serve")
    assert vehicle.wait_metric("dmdd_mqtt_connected", 1)[UNHEARD] == 0
    vehicle.guard.latch()
    vehicle.wait_metric(UNHEARD, 1)
    wait_for(lambda: "no subscriber for events" in vehicle.bench.log.read_text())
    with Subscriber(broker.port) as fleet:
        vehicle.guard.emit("request", command="clear")
        fleet.wait("events", kind="request")
        assert fleet.wait("telemetry")["service"]["unheard_events"] == 1
        assert vehicle.wait_metric(WAITING_EVENTS, 0)[UNHEARD] == 1
