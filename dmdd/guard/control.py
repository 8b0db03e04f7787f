"""The control protocol: one word on a line goes in, and one line of JSON comes back."""

import json
import socket
import struct
from pathlib import Path
from typing import Any

from dmdd.errors import DmddError
from dmdd.safety.core import Request
from dmdd.system.unix_socket import socket_address
from dmdd.wire.faults import StoredFault
from dmdd.wire.feed import Status

FAULTS = "faults"  # the answer also holds the fault memory
CLEAR_HISTORY = "clear-history"
FOLLOW = "follow"  # the connection becomes a feed, with no earlier events
# Each word, and what it asks of the core.
REQUESTS: dict[str, Request | None] = {
    "status": None,
    "park": "park",
    "resume": "resume",
    "suspend": "suspend",
    "wake": "wake",
    "clear": "clear",
    CLEAR_HISTORY: "clear",
    FAULTS: None,
    FOLLOW: None,
}
MAX_REQUEST_BYTES = 64
ANSWER_TIMEOUT_S = 10
_TIMEVAL = struct.pack("@ll", ANSWER_TIMEOUT_S, 0)


def parse_request(line: bytes) -> Request | None:
    """What a line asks of the core, or None for the status alone. Raises `ValueError`."""
    word = line.strip().decode("ascii", "replace")
    if word not in REQUESTS:
        raise ValueError(f"unknown command; choose from {', '.join(REQUESTS)}")
    return REQUESTS[word]


def ask(path: Path, command: str) -> Status:
    """Send a command to the guard, and return its status after it."""
    status: Status = _exchange(path, command)["status"]
    return status


def ask_faults(path: Path) -> list[StoredFault]:
    faults: list[StoredFault] = _exchange(path, FAULTS)["faults"]
    return faults


def _exchange(path: Path, command: str) -> Any:
    try:
        with socket.socket(socket.AF_UNIX) as guard, socket_address(path) as address:
            # With Python's own time-out, a full queue of callers fails at once. This waits in it.
            guard.setsockopt(socket.SOL_SOCKET, socket.SO_SNDTIMEO, _TIMEVAL)
            guard.connect(address)
            guard.settimeout(ANSWER_TIMEOUT_S)
            guard.sendall(f"{command}\n".encode())
            with guard.makefile("rb") as stream:
                answer = json.loads(stream.readline())
    except (FileNotFoundError, ConnectionRefusedError):
        raise DmddError(f"no guard is running: nothing listens on {path}") from None
    except PermissionError:
        raise DmddError(f"no permission for {path}: join the group that owns it") from None
    except (OSError, ValueError) as error:
        raise DmddError(f"the guard at {path} did not answer: {error}") from None
    if "error" in answer:
        raise DmddError(f"the guard refused {command!r}: {answer['error']}")
    return answer
