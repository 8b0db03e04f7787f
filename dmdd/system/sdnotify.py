"""The two halves of systemd's notify protocol that dmdd needs. Neither can block."""

import contextlib
import os
import socket


def notify(text: str) -> bool:
    """Send a line such as `READY=1`, and return whether a service manager took it."""
    address = os.environ.get("NOTIFY_SOCKET")
    if not address:
        return False
    with (
        contextlib.suppress(OSError),
        socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK) as manager,
    ):
        manager.sendto(text.encode(), "\0" + address[1:] if address[0] == "@" else address)
        return True
    return False


def watchdog_period_s() -> float | None:
    """The watchdog's time-out for this process, or None if it has none."""
    microseconds = os.environ.get("WATCHDOG_USEC", "")
    ours = os.environ.get("WATCHDOG_PID", str(os.getpid())) == str(os.getpid())
    return int(microseconds) / 1e6 if ours and microseconds.isdigit() else None
