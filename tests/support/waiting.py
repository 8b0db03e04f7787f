"""Waiting for a condition instead of a time, and the loopback ports on which tests wait."""

import contextlib
import socket
import time
import urllib.request

# Below 32768, where Linux begins the ports that it gives to clients and to `bind(0)`.
PORTS = range(20_000, 32_700)
PORTS_PER_CLAIM = 100
_unused_ports = []


def wait_for(condition, what="the condition", timeout_s=60):
    """Return the first true value of `condition()`. The time-out only ends a test that hangs."""
    deadline = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.02)
    return value


def http_get(url, timeout_s=120, **options):
    """The body of the answer, fetched past any proxy that the environment names."""
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with opener.open(urllib.request.Request(url, **options), timeout=timeout_s) as response:
        return response.read()


def free_port():
    """A port that no other test is given, even in another process or while its server is down."""
    while True:
        if not _unused_ports:
            _unused_ports.extend(_claim_block())
        port = _unused_ports.pop()
        with socket.socket() as probe, contextlib.suppress(OSError):
            probe.bind(("127.0.0.1", port))
            return port


def _claim_block():
    """An abstract socket's name is the claim, so the kernel frees it when this process ends."""
    for first in PORTS[::PORTS_PER_CLAIM]:
        with socket.socket(socket.AF_UNIX) as claim, contextlib.suppress(OSError):
            claim.bind(f"\0dmdd-test-ports-{first}")
            claim.detach()
            return range(first, first + PORTS_PER_CLAIM)
    raise AssertionError(f"no port is free in {PORTS}")
