"""What a person, or the system, asks of a running guard."""

import threading

from dmdd.guard.engine import Engine
from dmdd.guard.records.recorder import Recorder
from dmdd.safety.core import Core, Request
from dmdd.safety.vehicle.recovery import Kept


class Commands:
    def __init__(
        self, lock: threading.RLock, core: Core, engine: Engine, recorder: Recorder
    ) -> None:
        self._lock = lock
        self._core = core
        self._engine = engine
        self._recorder = recorder

    def request(self, command: Request) -> None:
        with self._lock:
            now_s = self._engine.now_s()
            self._recorder.entries.append((now_s, "request", command))
            actions = self._core.request(command, now_s)
            # A stop has an event of its own, once it is done.
            self._engine.apply(actions, now_s, None if command == "stop" else command)

    def inherit(self, name: str, message: str, kept: Kept) -> None:
        """Park for an earlier guard's latch, which has only now come to light."""
        with self._lock:
            now_s = self._engine.now_s()
            latch = (name, message, kept.latched_drives, kept.locked)
            self._recorder.entries.append((now_s, "inherit", *latch))
            self._engine.apply(self._core.inherit(*latch, now_s), now_s)
