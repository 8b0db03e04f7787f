"""Nothing is lost: when a message is acknowledged, and what happens when a part dies."""

import signal
import threading
import time

import pytest
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from tests.fleet.messages import NEWS, encode, fault, series_of, telemetry
from tests.fleet.rig import Vehicles
from tests.support.waiting import wait_for


@pytest.mark.parametrize(
    ("flags", "stop"), [((), signal.SIGKILL), ((), signal.SIGTERM), (["--solo"], signal.SIGKILL)]
)
def test_a_restart_gets_what_the_store_never_took(vehicles, scripted, bridge_to, flags, stop):
    payloads, times_ms = series_of(30)
    scripted.answer = lambda _: 503
    first = bridge_to(scripted, *flags)
    vehicles.send(*payloads[:15], fault())
    first.wait(waiting_messages=16, retries_total=2)
    first.process.send_signal(stop)
    assert first.process.wait() == (0 if stop == signal.SIGTERM else -stop)

    vehicles.send(*payloads[15:])  # with no bridge at all
    scripted.answer = lambda _: 204
    bridge_to(scripted, *flags).wait(stored=31)
    assert scripted.times_ms() == times_ms
    assert len(scripted.of(NEWS)) == 1


def test_what_was_stored_is_not_sent_again(vehicles, scripted, bridge_to):
    payloads, _ = series_of(11)
    first = bridge_to(scripted)
    vehicles.send(*payloads[:10])
    vehicles.send_raw("dmdd/v1/hud-01/telemetry", b"junk")
    first.wait(stored=10, malformed=1).kill()
    second = bridge_to(scripted)
    vehicles.send(payloads[10])
    second.wait(stored=1)
    assert len(scripted.of("dmdd_guard_up")) == 11
    assert second.counts()["malformed"] == 0


def test_two_bridges_share_the_work_and_one_takes_over(
    broker, vehicles, scripted, bridge_to, launch
):
    payloads, times_ms = series_of(90)
    doomed = bridge_to(scripted)
    survivor = launch(broker.url, scripted.write_url).wait(telemetry=1)
    vehicles.send(*payloads[:30])
    doomed.wait(stored=15, events=1)
    survivor.wait(stored=15)
    assert survivor.counts()["events"] == 0

    scripted.answer = lambda _: 503
    vehicles.send(*payloads[30:60], fault())
    doomed.wait(waiting_messages=16).kill()
    vehicles.send(*payloads[60:])
    scripted.answer = lambda _: 204
    survivor.wait(stored=76, drained_sessions_total=1, events=1)
    assert scripted.times_ms() == times_ms
    assert scripted.of(NEWS)

    # The dead bridge's session is no longer dealt a share.
    vehicles.send(*series_of(10, "hud-02")[0])
    survivor.wait(stored=86)


def test_each_group_gets_everything(vehicles, scripted, bridge_to):
    bridges = [bridge_to(scripted, "--group", group) for group in ("live", "archive")]
    vehicles.send(*series_of(4)[0], fault())
    assert [bridge.wait(stored=5).counts()["stored"] for bridge in bridges] == [5, 5]


@pytest.mark.parametrize("flags", [(), ["--solo"]])
def test_a_broker_restart_loses_no_fault(broker, scripted, bridge_to, flags):
    bridge = bridge_to(scripted, *flags)
    bridge.process.send_signal(signal.SIGSTOP)  # so that a vehicle is back first
    broker.restart()
    with Vehicles(broker.port) as vehicles:
        vehicles.send(fault(), telemetry("early"))
        bridge.process.send_signal(signal.SIGCONT)
        wait_for(lambda: scripted.of(NEWS), "the fault")
        bridge.wait(telemetry=1)
        vehicles.send(telemetry("later"))
    wait_for(lambda: scripted.times_ms("later"), "telemetry to flow again")
    if flags:
        assert scripted.times_ms("early")


def test_it_waits_for_a_broker_that_is_not_up(broker, scripted, launch):
    broker.stop()
    bridge = launch(broker.url, scripted.write_url)
    wait_for(lambda: "no link to the broker" in bridge.log.read_text())
    assert bridge.counts()["telemetry"] == 0
    broker.start()
    bridge.wait(telemetry=1, events=1)


def test_a_fault_does_not_queue_behind_telemetry(vehicles, scripted, bridge_to):
    scripted.answer = lambda samples: 429 if len(samples) > 1 else 204
    bridge = bridge_to(scripted)
    vehicles.send(*series_of(10)[0], fault())
    bridge.wait(stored=1)
    assert scripted.of(NEWS)


def test_a_fault_is_news_when_the_store_comes_back(vehicles, scripted, bridge_to):
    scripted.answer = lambda samples: 503 if samples[0].labels["__name__"] == NEWS else 204
    bridge = bridge_to(scripted)
    vehicles.send(fault())
    bridge.wait(retries_total=1)
    last_refusal_after_ms = time.time() * 1000
    bridge.wait(retries_total=bridge.counts()["retries_total"] + 2, waiting_messages=1)
    scripted.answer = lambda _: 204
    bridge.wait(stored=1)
    assert scripted.of(NEWS)[0].time_ms > last_refusal_after_ms


def test_a_vehicle_that_the_store_rejects_keeps_nobody_waiting(vehicles, scripted, bridge_to):
    let_go = threading.Event()

    def answer(samples):
        if all(sample.labels["device"] != "garaged" for sample in samples):
            return 204
        if hang:
            let_go.wait(60)
        return 400

    scripted.answer, hang = answer, False
    bridge = bridge_to(scripted)
    bad, _ = series_of(21, "garaged")
    vehicles.send(bad[0])
    bridge.wait(rejected=1)

    hang = True
    good, times_ms = series_of(20)
    vehicles.send(*(payload for pair in zip(bad[1:], good, strict=True) for payload in pair))
    counts = bridge.wait(stored=20).counts()
    assert scripted.times_ms() == times_ms
    assert (counts["rejected"], counts["waiting_messages"]) == (1, 40)  # acknowledged in order
    let_go.set()
    assert bridge.wait(rejected=21).counts()["waiting_messages"] == 0


def test_any_qos_and_any_properties_will_do(vehicles, scripted, bridge_to):
    properties = Properties(PacketTypes.PUBLISH)
    properties.UserProperty = ("note", "\ufeff" + "x" * 300)  # paho's own reader raises on this
    properties.CorrelationData = bytes(range(256))
    bridge = bridge_to(scripted)
    payloads, times_ms = series_of(3)
    for qos, payload in enumerate(payloads):
        vehicles.send_raw("dmdd/v1/hud-01/telemetry", encode(payload), qos, properties=properties)
    bridge.wait(stored=3)
    assert scripted.times_ms() == times_ms
