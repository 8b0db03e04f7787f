"""Reaching a store from a company's network: a real proxy, a client certificate, more headers."""

import ssl

import pytest

from dmdd.errors import InputError
from dmdd.fleet import options
from tests.fleet.messages import telemetry
from tests.fleet.rig import ScriptedStore
from tests.support.servers.proxies import PASSWORD as SECRET
from tests.support.servers.proxies import USER, Tinyproxy
from tests.support.waiting import wait_for


@pytest.fixture(params=["http", "https"])
def store(request, certs):
    """Over TLS, it insists on a certificate."""
    tls, flags = None, []
    if request.param == "https":
        tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH, cafile=certs / "ca.crt")
        tls.load_cert_chain(certs / "broker.crt", certs / "broker.key")
        tls.verify_mode = ssl.CERT_REQUIRED
        files = {"ca": "ca.crt", "cert": "bridge.crt", "key": "bridge.key"}
        flags = [f"--store-{flag}-file={certs / name}" for flag, name in files.items()]
    with ScriptedStore(tls) as server:
        server.flags = flags
        yield server


def test_a_proxy_a_certificate_and_headers(tmp_path, vehicles, bridge_to, store):
    password, headers = tmp_path / "password", tmp_path / "headers"
    password.write_text(f"not-{SECRET}")
    headers.write_text(f"X-Api-Key: {SECRET}")
    with Tinyproxy(tmp_path) as proxy:
        flags = [f"--store-proxy=http://{USER}@127.0.0.1:{proxy.port}", *store.flags]
        flags += [f"--store-proxy-password-file={password}", f"--store-header-file={headers}"]
        flags += ["--store-header=X-Team: hud: optics", "--store-header=X-Region:eu"]
        refused = bridge_to(store, *flags)
        vehicles.send(telemetry())
        status, log = refused.failure()
        assert (status, "HTTP 40" in log, SECRET in log, store.headers) == (1, True, False, [])

        password.write_text(SECRET)
        bridge = bridge_to(store, *flags).wait(stored=1)
    sent = [store.headers[0][name] for name in ("X-Team", "X-Region", "X-Api-Key")]
    assert sent == ["hud: optics", "eu", SECRET]
    assert "Proxy-Authorization" not in store.headers[0]

    vehicles.send(telemetry())  # with the proxy gone, there is no other way
    wait_for(lambda: "retrying" in bridge.log.read_text())
    assert (len(store.headers), SECRET in bridge.log.read_text()) == (1, False)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_headers_may_be_saved_by_any_editor_and_replaced(tmp_path, encoding, ending):
    path = tmp_path / "headers"
    path.write_text("# Schlüssel\n\n X-Key :\tone \nX-Other: 2\n", encoding, newline=ending)
    endpoint = options.endpoint("http://127.0.0.1:1/", header_file=path)
    assert endpoint.headers() == {"X-Key": "one", "X-Other": "2"}
    path.write_text("X-Key: two")
    assert endpoint.headers() == {"X-Key": "two"}
    path.write_text("")
    with pytest.raises(InputError, match="holds no header"):
        endpoint.headers()
