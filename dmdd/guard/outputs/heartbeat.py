"""The guard's sign of life, for a watchdog outside."""

import contextlib
from math import inf

from dmdd.board.model import Board
from dmdd.errors import DmddError
from dmdd.guard.outputs.derating import Warn
from dmdd.guard.polling import Job
from dmdd.hardware.ports import Ports

IDLE_S = 60.0


class Heartbeat(Job):
    """The supervisor decides each beat. The write has a thread of its own, since it may hang."""

    def __init__(self, board: Board, ports: Ports, warn: Warn, observe: bool) -> None:
        super().__init__(IDLE_S, -inf)
        settings = None if observe else board.heartbeat
        try:
            self.line = settings.open(ports) if settings else None
        except OSError as error:
            raise DmddError(f"cannot claim the heartbeat line: {error}") from error
        self._beat_s = settings.period_ms / 1000 if settings else inf
        self._warn = warn
        self._next_s = -inf
        self._level = self._owed = False

    def beat(self, now_s: float) -> float:
        """Have the line toggled if it is time, and return when it next is."""
        if self.line is None:
            return inf
        if now_s >= self._next_s:
            self._next_s, self._owed = now_s + self._beat_s, True
            self.hurry()
        return self._next_s

    def run(self, now_s: float) -> None:
        self.due_s = now_s + IDLE_S
        if not (self._owed and self.line):
            return
        self._owed, self._level = False, not self._level
        try:
            self.line.set(self._level)
            self._warn("heartbeat_failed", None)
        except OSError as error:
            self._warn("heartbeat_failed", f"cannot toggle the heartbeat line: {error}")

    def close(self) -> None:
        if self.line is not None:
            with contextlib.suppress(OSError):
                self.line.close()
