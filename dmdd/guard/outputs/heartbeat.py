"""The guard's sign of life."""

import contextlib
from math import inf

from dmdd.board.model import Board
from dmdd.errors import DmddError
from dmdd.guard.records.events import Events
from dmdd.hardware.ports import Ports


class Heartbeat:
    """The line that an outside watchdog listens to. Without one, this does nothing."""

    def __init__(self, board: Board, ports: Ports, events: Events, observe: bool) -> None:
        settings = None if observe else board.heartbeat
        try:
            self._line = settings.open(ports) if settings else None
        except OSError as error:
            raise DmddError(f"cannot claim the heartbeat line: {error}") from error
        self._period_s = settings.period_ms / 1000 if settings else inf
        self._events = events
        self._due_s, self._level = -inf, False

    def beat(self, now_s: float) -> float:
        """Toggle the line if it is time, and return when it next is."""
        if self._line is None:
            return inf
        if now_s >= self._due_s:
            self._due_s, self._level = now_s + self._period_s, not self._level
            try:
                self._line.set(self._level)
                self._events.warn("heartbeat_failed", None)
            except OSError as error:
                self._events.warn("heartbeat_failed", f"cannot toggle the heartbeat line: {error}")
        return self._due_s

    def close(self) -> None:
        if self._line is not None:
            with contextlib.suppress(OSError):
                self._line.close()
