"""Waiting for a condition instead of a time."""

import socket
import time


def wait_for(condition, what="the condition", timeout_s=60):
    """Return the first true value of `condition()`. The time-out only ends a test that hangs."""
    deadline = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.02)
    return value


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]
