"""TLS, certificates, passwords and the shipped ACL, against a real Mosquitto."""

import json
import re
import subprocess

import pytest

from dmdd.board.service import MqttSettings
from dmdd.errors import InputError
from dmdd.net import credentials
from tests.support.certificates import issue_all, openssl
from tests.support.servers.mosquitto import Mosquitto, Subscriber
from tests.support.tools import ROOT, tool
from tests.support.vehicle import WAITING_EVENTS, mqtt_table
from tests.support.waiting import free_port, wait_for

SHIPPED = ROOT / "config/mosquitto"
PASSWORD = "s3cret pässword#1"


@pytest.fixture(scope="module")
def certs(tmp_path_factory):
    folder = issue_all(tmp_path_factory.mktemp("certs"))
    openssl(folder, "pkey -in hud-01.key -aes128 -passout pass:phrase -out encrypted.key")
    return folder


@pytest.fixture
def broker(tmp_path, certs):
    """The shipped listeners, `by_certificate` and `for_bridge`, and the variant `by_password`."""
    passwords, acl = tmp_path / "passwords", tmp_path / "acl"
    acl.write_text((SHIPPED / "acl").read_text())
    subprocess.run(
        [tool("mosquitto_passwd"), "-b", "-c", passwords, "hud-01", PASSWORD], check=True
    )
    shipped = (SHIPPED / "mosquitto.conf").read_text()
    # The rig has an open listener too, so here each listener is given the rules that all share.
    rules = "".join(re.findall(r"(?m)^(?:allow_anonymous|acl_file) .*\n", shipped))
    shipped = re.sub(r"(?m)^per.*", "", shipped.replace(rules, ""))
    shipped = re.sub(r"(?m)^listener .*\n", lambda line: line[0] + rules, shipped)
    shipped = shipped.replace("/etc/mosquitto/certs", str(certs))
    shipped = shipped.replace("/etc/mosquitto/acl", str(acl))
    variant = shipped.partition("listener 8883\n")[2].partition("require_certificate")[0]
    config = f"{shipped}listener 8885\n{variant}password_file {passwords}\n"
    ports = {number: free_port() for number in ("8883", "8884", "8885")}
    config = re.sub(r"(?m)^listener (\d+).*", lambda m: f"listener {ports[m[1]]} 127.0.0.1", config)
    with Mosquitto(tmp_path, config) as mosquitto:
        urls = (f"mqtts://127.0.0.1:{port}" for port in ports.values())
        mosquitto.by_certificate, mosquitto.for_bridge, mosquitto.by_password = urls
        mosquitto.acl = acl
        yield mosquitto


def files(certs, unit="hud-01", ca="ca"):
    names = {"ca_file": f"{ca}.crt", "cert_file": f"{unit}.crt", "key_file": f"{unit}.key"}
    return {key: str(certs / name) for key, name in names.items() if unit or key == "ca_file"}


def wait_problem(vehicle, words):
    vehicle.wait_metric("dmdd_mqtt_connected", 0)
    wait_for(lambda: words in (vehicle.page_status()["broker"]["problem"] or ""), words)


def test_a_certificate_lets_a_vehicle_publish_all_its_topics(build, broker, fleet, certs):
    vehicle = build(mqtt_table(broker.by_certificate, **files(certs))).start()
    vehicle.guard.latch()
    for leaf in ("status", "telemetry", "events", "life"):
        fleet.wait(leaf, device="hud-01")
    assert vehicle.wait_metric(WAITING_EVENTS, 0)["dmdd_warnings"] == 0


def test_what_the_acl_refuses_is_reported_and_kept_until_it_is_allowed(build, broker, fleet, certs):
    vehicle = build(mqtt_table(broker.by_certificate, **files(certs, "hud-02"))).start()
    vehicle.guard.latch()
    vehicle.wait_metric("dmdd_warning_info{broker_refusing}", 1)
    assert "Not authorized" in vehicle.page_status()["report"]["warnings"][0]["message"]
    vehicle.wait_metric(WAITING_EVENTS, 2)  # the fault and the warning
    assert not fleet.received

    broker.acl.write_text("user hud-02\ntopic write dmdd/v1/hud-01/#\n")
    broker.reload()
    fleet.wait("events", kind="fault")
    fleet.wait("status", state="fault")
    vehicle.wait_metric("dmdd_warnings", 0)


def log_in(url, certs, unit, **options):
    settings = MqttSettings(url=url, **files(certs, unit))
    return Subscriber(
        settings.broker.port, tls_context=credentials.tls_context(settings), **options
    )


def test_a_vehicle_cannot_take_the_bridges_session(broker, fleet, certs):
    session = "dmdd-ingest-dmdd-events"
    log_in(broker.for_bridge, certs, "bridge", client_id=session).close()
    fleet.publish("dmdd/v1/hud-02/events", {"kind": "fault"})
    log_in(broker.by_certificate, certs, "hud-01", client_id=session).close()
    with log_in(broker.for_bridge, certs, "bridge", client_id=session) as bridge:
        bridge.wait("events", kind="fault")


def test_the_acl_lets_a_vehicle_read_nothing(broker, fleet, certs):
    with log_in(broker.by_certificate, certs, "hud-01", topic="#") as vehicle:
        fleet.publish("dmdd/v1/hud-02/events", {})
        fleet.wait("events")
        vehicle.publish("dmdd/v1/hud-01/life", {})
        fleet.wait("life")
        assert not vehicle.received


@pytest.mark.parametrize(
    ("host", "options", "words"),
    [
        ("127.0.0.1", {"ca": "other-ca"}, "certificate verify failed"),
        ("localhost", {}, "Hostname mismatch"),
        ("127.0.0.1", {"unit": None}, "certificate"),
    ],
)
def test_nothing_is_sent_unless_both_ends_check_out(
    build, broker, fleet, certs, host, options, words
):
    url = broker.by_certificate.replace("127.0.0.1", host)
    vehicle = build(mqtt_table(url, **files(certs, **options))).start()
    vehicle.guard.latch()
    wait_problem(vehicle, words)
    vehicle.wait_metric(WAITING_EVENTS, 1)
    assert not fleet.received


def test_a_credential_is_read_again_and_never_shown(
    build, broker, fleet, certs, tmp_path, monkeypatch
):
    secret = tmp_path / "credentials/mqtt-password"
    secret.parent.mkdir()
    secret.write_text("s3cret but stale\n")
    monkeypatch.setenv("CREDENTIALS_DIRECTORY", str(secret.parent))
    login = {"username": "hud-01", "password_file": secret.name, **files(certs, None)}
    vehicle = build(mqtt_table(broker.by_password, **login))
    vehicle.bench.start("serve")
    wait_problem(vehicle, "Not authorized")
    secret.write_text(f"{PASSWORD}\n")
    fleet.wait("status", online=True)
    assert "s3cret" not in everything_shown(vehicle, fleet)


def test_a_password_in_the_url_works_and_is_never_shown(build, broker, fleet, certs):
    url = broker.by_password.replace("//", "//hud-01:s3cret%20p%C3%A4ssword%231@")
    vehicle = build(mqtt_table(url, **files(certs, None)))
    vehicle.bench.start("serve")
    fleet.wait("status", online=True)
    assert "s3cret" not in everything_shown(vehicle, fleet)


def everything_shown(vehicle, fleet):
    bench = vehicle.bench
    wait_for(lambda: "broker connected" in bench.log.read_text())
    check = bench.cli("check", "--json")
    assert check.returncode == 0
    shown = [check.stdout, bench.log.read_text(), bench.metrics(), vehicle.page_status()]
    return json.dumps([shown, fleet.received, repr(vehicle.board)])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("ending", ["", " \n", "\r\n\r\n"])
def test_a_password_file_may_be_saved_by_any_editor(tmp_path, encoding, ending):
    path = tmp_path / "password"
    path.write_bytes((PASSWORD + ending).encode(encoding))
    settings = MqttSettings(url="mqtt://broker", username="hud-01", password_file=path)
    assert credentials.password(settings) == PASSWORD


@pytest.mark.parametrize("content", ["", "s3cret\ns3cret\n"])
def test_a_password_file_with_no_line_or_two_is_refused_unquoted(tmp_path, content):
    path = tmp_path / "password"
    path.write_text(content)
    with pytest.raises(InputError, match="on one line") as refusal:
        credentials.password(MqttSettings(url="mqtt://b", username="u", password_file=path))
    assert "s3cret" not in str(refusal.value)


@pytest.mark.parametrize(
    ("key", "name", "words"),
    [
        ("ca_file", "missing.crt", "missing.crt: No such file"),
        ("ca_file", "/dev/null", "holds no certificate"),
        ("ca_file", "ca.key", "ca.key holds no certificate"),
        ("cert_file", "missing.crt", "missing.crt: No such file"),
        ("key_file", "missing.key", "missing.key: No such file"),
        ("key_file", "hud-02.key", "hud-02.key is not the key of"),
        ("key_file", "ca.crt", "must be a certificate and its key"),
        ("key_file", "encrypted.key", "is encrypted"),
    ],
)
def test_an_unusable_certificate_file_is_named(certs, key, name, words):
    settings = MqttSettings(url="mqtts://broker", **{**files(certs), key: certs / name})
    with pytest.raises(InputError, match=words):
        credentials.tls_context(settings)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "der"])
def test_an_authority_may_be_saved_as_windows_saves_it(certs, tmp_path, encoding):
    path = tmp_path / "ca.cer"
    if encoding == "der":
        openssl(certs, f"x509 -in ca.crt -outform der -out {path}")
    else:
        text = "# Flotte München\n" + (certs / "ca.crt").read_text()
        path.write_text(text, encoding, newline="\r\n")
    context = credentials.tls_context(MqttSettings(url="mqtts://broker", ca_file=path))
    assert [ca["subject"] for ca in context.get_ca_certs()] == [((("commonName", "ca"),),)]
