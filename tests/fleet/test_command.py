"""`dmdd ingest`: flags, TLS, logins and the shipped ACL. No secret may show."""

import base64
import ssl
import subprocess

import pytest
from click.testing import CliRunner

from dmdd.cli.main import cli
from tests.fleet.messages import fault, telemetry
from tests.fleet.rig import ScriptedStore, Vehicles
from tests.support.servers.mosquitto import Mosquitto
from tests.support.tools import ROOT, tool
from tests.support.waiting import free_port

SECRET = "hunter2-s3cret"
MQTT = "--mqtt mqtt://127.0.0.1:1"
STORE = "--remote-write http://127.0.0.1:1/api/v1/write"


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (f"--mqtt http://me:{SECRET}@127.0.0.1 {STORE}", "--mqtt: must look like mqtt://"),
        (f"{MQTT} --remote-write me:{SECRET}@127.0.0.1", "--remote-write must look like"),
        (f"{MQTT} --remote-write http://me:{SECRET}/x@127.0.0.1", "--remote-write must look like"),
        (f"{MQTT} {STORE} --group a/b", "--group cannot contain '/'"),
        (f"{MQTT} {STORE} --solo --sessions 2", "do not go with --solo"),
        (f"{MQTT} {STORE} --listen 9754", "--listen: needs an IP address"),
        (f"{MQTT} {STORE} --tenant café", "--tenant: only printable ASCII"),
        (f"{MQTT} {STORE} --mqtt-ca-file ca.crt", "certificates need TLS"),
        (f"{MQTT} {STORE} --store-ca-file ca.crt", "--store-ca-file needs TLS"),
        (f"{MQTT} {STORE} --store-token-file no-such-file", "no-such-file"),
        (f"{MQTT} {STORE} --store-password-file password", "needs a URL like https://USER@"),
        (f"{MQTT} {STORE} --mqtt-password-file password", "a password needs a username"),
        (MQTT, "give --remote-write, --archive or both"),
        (f"{MQTT} --archive mysql://me:{SECRET}@127.0.0.1/x", "--archive must be"),
        (f"{MQTT} --archive fleet.sqlite --tenant cars", "need --remote-write"),
        (f"{MQTT} {STORE} --archive-password-file password", "needs --archive"),
        (f"{MQTT} {STORE} --topic-prefix acme/#", "--topic-prefix cannot contain '#'"),
        (f"{MQTT} {STORE} --store-cert-file crt", "--store-cert-file needs TLS"),
        (f"{MQTT} {STORE} --store-key-file key", "needs --store-cert-file"),
        (f"{MQTT} {STORE} --store-header X-Key={SECRET}", "must look like 'Name: value'"),
        (f"{MQTT} {STORE} --store-header X-Key:{SECRET}é", "only printable ASCII"),
        (f"{MQTT} {STORE} --store-header content-encoding:gzip", "is set already"),
        (f"{MQTT} {STORE} --tenant a --store-header x-scope-orgid:b", "is set already"),
        (f"{MQTT} {STORE} --store-proxy socks5://me:{SECRET}@127.0.0.1", "--store-proxy must"),
        (f"{MQTT} {STORE} --store-proxy http://me:1/{SECRET}@127.0.0.1", "--store-proxy must"),
        (f"{MQTT} {STORE} --store-proxy-password-file password", "needs --store-proxy"),
    ],
)
def test_bad_flags_are_named(flags, cause):
    result = CliRunner().invoke(cli, ["ingest", *flags.split()])
    assert result.exit_code == 2
    assert cause in result.output
    assert SECRET not in result.output


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    """One certificate serves the broker, the store and the bridge, and is its own authority."""
    folder = tmp_path_factory.mktemp("keys")
    for name, command in {
        "openssl": "req -x509 -days 2 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout "
        "key -out crt -subj /CN=bridge -addext subjectAltName=IP:127.0.0.1",
        "mosquitto_passwd": f"-b -c {folder}/passwords bridge {SECRET}",
    }.items():
        subprocess.run([tool(name), *command.split()], cwd=folder, check=True, capture_output=True)
    (folder / "right").write_text(f"{SECRET}\r\n", encoding="utf-8-sig")
    (folder / "wrong").write_text(f"{SECRET}?")
    (folder / "read-only-acl").write_text("user bridge\ntopic read dmdd/v1/#\n")
    return folder


@pytest.fixture
def secure(tmp_path, keys):
    """Besides its open port: TLS by password, by certificate, and with no access to the roster."""
    shipped_acl = f"acl_file {ROOT}/config/mosquitto/acl"
    listeners = {
        "by_password": f"password_file {keys}/passwords\n{shipped_acl}",
        "by_certificate": f"require_certificate true\nuse_identity_as_username true\n{shipped_acl}",
        "read_only": f"password_file {keys}/passwords\nacl_file {keys}/read-only-acl",
    }
    ports = {name: free_port() for name in listeners}
    tls = f"cafile {keys}/crt\ncertfile {keys}/crt\nkeyfile {keys}/key"
    config = [f"listener {ports[n]} 127.0.0.1\n{tls}\n{rules}" for n, rules in listeners.items()]
    with Mosquitto(tmp_path, "\n".join(config)) as broker:
        broker.urls = {name: f"mqtts://bridge@127.0.0.1:{port}" for name, port in ports.items()}
        yield broker


@pytest.fixture
def https_store(keys):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(keys / "crt", keys / "key")
    with ScriptedStore(context) as store:
        yield store


def flags_with(keys, text):
    return text.format(keys).split()


TRUST = "--mqtt-ca-file {0}/crt"
LOGIN = TRUST + " --mqtt-password-file {0}/right"


@pytest.mark.parametrize(
    ("listener", "flags"),
    [
        ("by_password", LOGIN),
        ("by_certificate", TRUST + " --mqtt-cert-file {0}/crt --mqtt-key-file {0}/key"),
        ("read_only", LOGIN + " --solo"),
    ],
)
def test_tls_and_logins_at_both_ends(keys, secure, https_store, launch, listener, flags):
    answers = iter([503])
    https_store.answer = lambda _: next(answers, 204)
    write_url = https_store.write_url.replace("//", "//fleet@") + f"?key={SECRET}"
    flags += " --store-ca-file {0}/crt --store-password-file {0}/right"
    bridge = launch(secure.urls[listener], write_url, *flags_with(keys, flags))
    bridge.wait(telemetry=1, events=1)
    with Vehicles(secure.port) as vehicles:
        vehicles.send(telemetry(), fault())
    bridge.wait(stored=2).process.terminate()

    basic = base64.b64encode(f"fleet:{SECRET}".encode()).decode()
    assert {headers["Authorization"] for headers in https_store.headers} == {f"Basic {basic}"}
    status, log = bridge.failure()
    assert (status, "retrying" in log, SECRET in log, basic in log) == (0, True, False, False)


@pytest.mark.parametrize(
    ("listener", "flags", "cause"),
    [
        ("by_password", TRUST + " --mqtt-password-file {0}/wrong", "Not authorized"),
        ("by_password", "--mqtt-password-file {0}/right", "See --mqtt-ca-file"),
        ("read_only", LOGIN, "Let the bridge read and write dmdd/ingest/#"),
    ],
)
def test_a_broker_that_will_never_do_ends_it(
    keys, secure, scripted, launch, listener, flags, cause
):
    bridge = launch(secure.urls[listener], scripted.write_url, *flags_with(keys, flags))
    status, log = bridge.failure()
    assert (status, cause in log, SECRET in log, "Traceback" in log) == (1, True, False, False)


def test_an_untrusted_store_ends_it_and_the_message_waits(keys, vehicles, https_store, bridge_to):
    bridge = bridge_to(https_store)
    vehicles.send(telemetry())
    status, log = bridge.failure()
    assert (status, "See --store-ca-file" in log, https_store.headers) == (1, True, [])
    bridge_to(https_store, "--store-ca-file", keys / "crt").wait(stored=1)
