"""The shipped broker settings on a real Mosquitto, a broker that forgets, and a topic prefix."""

import json
import re
import ssl

import paho.mqtt.client as paho
import pytest

from tests.fleet.messages import NEWS, encode, fault, telemetry, topic_of
from tests.fleet.rig import Vehicles
from tests.support.servers.mosquitto import Mosquitto
from tests.support.tools import ROOT
from tests.support.waiting import free_port, wait_for

SHIPPED = ROOT / "config/mosquitto"


@pytest.mark.parametrize("path", [SHIPPED / "mosquitto.conf", ROOT / "dashboards/mosquitto.conf"])
def test_nothing_shipped_needs_settings_for_each_listener(path):
    """With them 2.0.12 to 2.0.22 lose all while ingest is down, which Debian's cannot show."""
    text = path.read_text()
    assert "per_listener_settings" not in text
    assert re.search("(?m)^persistence true$", text)
    for shared in ("allow_anonymous", "acl_file", "password_file"):
        assert len(re.findall(f"(?m)^{shared} ", text)) <= 1


@pytest.fixture
def shipped(tmp_path, certs):
    """Only its folders and ports are changed."""
    broker, text = Mosquitto(tmp_path), (SHIPPED / "mosquitto.conf").read_text()
    broker.vehicles_port = free_port()
    for theirs, ours in {
        "/etc/mosquitto/certs": certs,
        "/etc/mosquitto": SHIPPED,
        "/var/lib/mosquitto": broker.folder,
        "listener 8884": f"listener {broker.port}",
        "listener 8883": f"listener {broker.vehicles_port} 127.0.0.1",
    }.items():
        text = text.replace(theirs, str(ours))
    conf = broker.folder / "conf"
    conf.write_text(re.search("(?m)^user .*\n", conf.read_text())[0] + text)
    with broker:
        yield broker


def test_faults_wait_for_ingest_and_a_vehicle_cannot_wipe_them(shipped, certs, scripted, launch):
    def start():
        files = {"ca": "ca.crt", "cert": "bridge.crt", "key": "bridge.key"}
        flags = [f"--mqtt-{flag}-file={certs / name}" for flag, name in files.items()]
        return launch(f"mqtts://127.0.0.1:{shipped.port}", scripted.write_url, *flags)

    def send_as(client_id, messages):
        """On a clean session, which would wipe any that had this client id."""
        tls, codes = ssl.create_default_context(cafile=certs / "ca.crt"), []
        tls.load_cert_chain(certs / "hud-01.crt", certs / "hud-01.key")
        client = paho.Client(paho.CallbackAPIVersion.VERSION2, client_id, protocol=paho.MQTTv5)
        client.on_publish = lambda _c, _u, _id, code, _p: codes.append(code)
        client.tls_set_context(tls)
        client.connect("127.0.0.1", shipped.vehicles_port, clean_start=True)
        for topic, payload in messages:
            client.publish(topic, payload, 1)
        wait_for(lambda: client.loop(0.1) or len(codes) == len(messages))
        client.disconnect()
        return [not code.is_failure for code in codes]

    start().wait(telemetry=1, events=1).kill()
    assert all(
        send_as("hud-01", [(topic_of(one), encode(one)) for one in map(fault, ["hud-01"] * 10)])
    )
    topics = ["dmdd/v1/hud-01/black-box", "dmdd/v1/hud-02/black-box", "dmdd/ingest/dmdd/x"]
    allowed = send_as("dmdd-ingest-dmdd-events", [(topic, b"{}") for topic in topics])
    assert allowed == [True, False, False]
    shipped.restart()
    assert start().wait(stored=10).counts()["lost_sessions_total"] == 0
    assert len(scripted.of(NEWS)) == 10


@pytest.mark.parametrize(("flags", "known"), [((), 1), (["--solo"], 2)])
def test_a_session_that_the_broker_has_lost_is_counted(broker, scripted, bridge_to, flags, known):
    bridge = bridge_to(scripted, *flags)
    for forget in (False, True):
        assert bridge.counts()["lost_sessions_total"] == 0
        broker.stop()
        wait_for(lambda: not any(bridge.counts()[kind] for kind in ("telemetry", "events")))
        if forget:
            (broker.folder / "mosquitto.db").unlink()
        broker.start()
        bridge.wait(telemetry=1, events=1)
    assert bridge.counts()["lost_sessions_total"] == known
    wait_for(lambda: "the broker has lost a session" in bridge.log.read_text())


def test_a_session_that_was_lost_while_ingest_was_down_is_counted(broker, scripted, bridge_to):
    bridge_to(scripted).kill()
    client = paho.Client(paho.CallbackAPIVersion.VERSION2, "dmdd-ingest-dmdd-events")
    client.connect("127.0.0.1", broker.port)
    wait_for(lambda: client.loop(0.1) or client.is_connected())
    client.disconnect()
    assert bridge_to(scripted).counts()["lost_sessions_total"] == 1


@pytest.mark.parametrize("flags", [(), ["--solo"]])
def test_fleets_with_different_prefixes_share_a_broker(broker, scripted, bridge_to, flags):
    starts = {"": "", "acme/cars/": "acme/cars/", "acme": "acme/"}
    bridges = [bridge_to(scripted, "--topic-prefix", prefix, *flags) for prefix in starts]
    with Vehicles(broker.port) as vehicles:
        for number, start in enumerate(starts.values(), 1):
            for payload in [telemetry(f"car-{number}"), *map(fault, [f"car-{number}"] * number)]:
                vehicles.send_raw(start + topic_of(payload), json.dumps(payload))
    stored = [bridge.wait(stored=n).counts()["stored"] for n, bridge in enumerate(bridges, 2)]
    assert stored == [2, 3, 4]
    assert {sample.labels["device"] for sample in scripted.samples} == {"car-1", "car-2", "car-3"}
