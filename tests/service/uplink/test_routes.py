"""What cloud brokers and company networks ask for, on the way to a real Mosquitto."""

import json
import ssl

import pytest

from dmdd.board.load import load_board
from tests.service.uplink.test_tls import certs, files, wait_problem  # noqa: F401
from tests.support.schemas import PAYLOADS
from tests.support.servers.mosquitto import Mosquitto, Subscriber
from tests.support.servers.proxies import PASSWORD, USER, Microsocks, Tinyproxy
from tests.support.servers.relay import Relay
from tests.support.vehicle import WAITING_EVENTS, mqtt_table
from tests.support.waiting import free_port, wait_for


@pytest.fixture
def broker(tmp_path, certs):  # noqa: F811
    """`doors` has the URL of a listener for each further scheme, and the files that it needs."""
    tls = f"cafile {certs}/ca.crt\ncertfile {certs}/broker.crt\nkeyfile {certs}/broker.key\n"
    websockets = "protocol websockets\nsocket_domain ipv4\n"
    config, doors = "", {}
    for scheme, lines in {"mqtts": tls, "ws": websockets, "wss": websockets + tls}.items():
        port = free_port()
        config += f"listener {port} 127.0.0.1\nallow_anonymous true\n{lines}"
        doors[scheme] = {"url": f"{scheme}://127.0.0.1:{port}"}
        doors[scheme] |= files(certs) if scheme != "ws" else {}
    with Mosquitto(tmp_path, config) as mosquitto:
        mosquitto.doors = doors
        yield mosquitto


def carries_everything(vehicle, fleet):
    vehicle.guard.latch()
    for leaf in PAYLOADS:
        fleet.wait(leaf)
    assert vehicle.wait_metric(WAITING_EVENTS, 0)["dmdd_warnings"] == 0


def test_a_client_id_and_a_prefix_that_covers_the_will_too(build, broker):
    vehicle = build(mqtt_table(broker.url, client_id="thing-7", topic_prefix="acme/cars/"))
    with Subscriber(broker.port, "#") as fleet:
        service = vehicle.bench.start("serve")
        carries_everything(vehicle, fleet)
        service.kill()
        fleet.wait("status", online=False)
    assert {m.topic for m in fleet.received} == {f"acme/cars/dmdd/v1/hud-01/{n}" for n in PAYLOADS}
    assert " as thing-7 (" in broker.log.read_text()


@pytest.mark.parametrize("scheme", ["ws", "wss"])
def test_websockets_carry_everything_and_outlast_a_restart(build, broker, fleet, scheme):
    vehicle = build(mqtt_table(**broker.doors[scheme])).start()
    carries_everything(vehicle, fleet)
    broker.restart()
    vehicle.guard.emit("request", command="clear")
    fleet.wait("events", kind="request")


def test_websockets_to_a_port_without_them_say_so(build, broker):
    wait_problem(build(mqtt_table(f"ws://127.0.0.1:{broker.port}")).start(), "WebSocket")


def test_alpn_is_offered_to_the_gateway(build, broker, fleet, certs):  # noqa: F811
    gateway = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    gateway.load_cert_chain(certs / "broker.crt", certs / "broker.key")
    gateway.set_alpn_protocols(["http/1.1", "x-amzn-mqtt-ca"])
    with Relay(broker, tls_context=gateway) as relay:
        build(mqtt_table(relay.url, alpn="x-amzn-mqtt-ca", **files(certs, None))).start()
        fleet.wait("telemetry")
    assert set(relay.alpn) == {"x-amzn-mqtt-ca"}


@pytest.mark.parametrize(("server", "scheme"), [(Tinyproxy, "wss"), (Microsocks, "mqtts")])
def test_a_proxy_is_the_only_way_and_its_password_is_never_shown(
    build, broker, fleet, tmp_path, server, scheme
):
    secret, proxy = tmp_path / "proxy-password", server(tmp_path)
    secret.write_text(f"{PASSWORD}stale\n")
    address = f"{proxy.scheme}://{USER}@127.0.0.1:{proxy.port}"
    door = broker.doors[scheme]
    vehicle = build(mqtt_table(**door, proxy=address, proxy_password_file=str(secret))).start()
    wait_problem(vehicle, "Connection refused")
    with proxy:
        wait_for(lambda: "refused" not in vehicle.page_status()["broker"]["problem"])
        wait_problem(vehicle, f"no way through the proxy {proxy.scheme}://127.0.0.1")
        assert PASSWORD not in json.dumps(vehicle.page_status())
        assert not fleet.received
        secret.write_text(PASSWORD)
        carries_everything(vehicle, fleet)


def test_labels_reach_the_fleet_as_they_were_written(build, broker, fleet):
    labels = {"region": "Süd/<b>", "driver": "Ann", "path": "a/b", "build_file": "x", "year": 2027}
    lines = "".join(f"{name} = {json.dumps(text)}\n" for name, text in labels.items())
    vehicle = build(f"{mqtt_table(broker.url)}[device.labels]\n{lines}").start()
    assert fleet.wait("telemetry")["labels"] == {**labels, "year": "2027"}
    assert load_board(vehicle.bench.config).device.labels["path"] == "a/b"


def test_the_numbers_of_all_but_the_status_have_no_gaps(build, broker, fleet):
    vehicle = build(mqtt_table(broker.url)).start()
    fleet.wait("status", state="running")
    vehicle.guard.change(state="derated")
    fleet.wait("status", state="derated")
    wait_for(lambda: fleet.payloads("life", skipped=2) or fleet.payloads("telemetry", skipped=2))
    sent = [m.payload for m in list(fleet.received) if not m.topic.endswith("/status")]
    assert [p["seq"] - p["skipped"] for p in sent] == list(range(1, len(sent) + 1))
