"""The fault that is latched, and how often each has been."""

import threading
import time
from collections import Counter
from collections.abc import Callable

from dmdd.safety.actions import Fault
from dmdd.wire.feed import FaultRecord


class FaultLog:
    """Callers hold the guard's lock, except for `redate`."""

    def __init__(self, lock: threading.RLock) -> None:
        self.latched: FaultRecord | None = None
        self.counts: Counter[str] = Counter()
        # Runs under the lock, so it must not wait.
        self.name_black_box: Callable[[str], str | None] = lambda fault: None
        self._lock = lock

    def add(self, fault: Fault, error: OSError | None) -> FaultRecord:
        self.latched = {
            "name": fault.name,
            "message": f"{fault.message}: {error}" if error else fault.message,
            "signal": fault.signal,
            "value": None if fault.value is None else round(fault.value, 6),
            "time": time.time(),
            "black_box": self.name_black_box(fault.name),
        }
        self.counts[fault.name] += 1
        return self.latched

    def restore(self, fault: FaultRecord) -> None:
        """A fault from before this guard is not counted again."""
        self.latched = fault

    def clear(self) -> None:
        self.latched = None

    def redate(self, true_time: float) -> None:
        with self._lock:
            if self.latched:
                self.latched = {**self.latched, "time": true_time}
