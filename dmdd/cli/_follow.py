"""The guard's status each time that it changes, through the guard's absences and restarts."""

import json
import socket
import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any, cast

from dmdd.board.paths import PathSettings
from dmdd.errors import DmddError
from dmdd.guard.control import FOLLOW
from dmdd.system.unix_socket import socket_address
from dmdd.wire.feed import SNAPSHOT_PERIOD_S, Status

RETRY_S = 0.2
SILENCE_S = 8 * SNAPSHOT_PERIOD_S


def changes(paths: PathSettings) -> Iterator[Status | None]:
    """Never ends. None means that the guard is gone or silent."""
    shown: object = ()
    for status in _reports(paths):
        if (outline := _outline(status)) != shown:
            shown = outline
            yield status


def statuses(messages: Iterable[dict[str, Any]]) -> Iterator[Status]:
    """Each snapshot's status, and before it any state that came and went since the last one."""
    last: Status | None = None
    passed: list[dict[str, Any]] = []
    fault = None
    for message in messages:
        if message["type"] == "snapshot":
            last = message["status"]
            yield from (cast(Status, message["status"] | state) for state in passed[:-1])
            yield message["status"]
            passed.clear()
        elif message["type"] == "event" and last:  # those before the first snapshot are history
            detail = message["detail"]
            if message["kind"] == "fault":
                fault = detail["fault"]
            elif message["kind"] == "state":
                cause = fault if detail["state"] == "fault" else None
                passed.append({"state": detail["state"], "holds": detail["holds"], "fault": cause})


def _outline(status: Status | None) -> object:
    if status is None:
        return None
    fault = status["fault"] and status["fault"]["name"]
    return status["state"], status["holds"], fault, [w["name"] for w in status["warnings"]]


def _reports(paths: PathSettings) -> Iterator[Status | None]:
    while True:
        try:
            with _subscribe(paths) as guard, guard.makefile("rb") as lines:
                yield from statuses(map(json.loads, lines))
        except (OSError, ValueError):
            pass  # not there, silent, or killed in the middle of a line
        yield None
        time.sleep(RETRY_S)


def _subscribe(paths: PathSettings) -> socket.socket:
    """The feed needs no right to command the guard. Whoever has that right may follow too."""
    try:
        return _connect(paths.feed_socket)
    except PermissionError:
        try:
            return _connect(paths.control_socket, f"{FOLLOW}\n".encode())
        except PermissionError:
            raise DmddError(
                f"no permission for {paths.feed_socket}: join the group that owns it"
            ) from None


def _connect(path: Path, request: bytes = b"") -> socket.socket:
    with ExitStack() as on_failure, socket_address(path) as address:
        guard = on_failure.enter_context(socket.socket(socket.AF_UNIX))
        guard.settimeout(SILENCE_S)
        guard.connect(address)
        if request:
            guard.sendall(request)
        on_failure.pop_all()
    return guard
