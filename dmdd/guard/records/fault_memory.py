"""The running guard's fault memory: it listens to events, and the disk's thread saves it."""

import contextlib
import threading
import time
from collections.abc import Callable

from dmdd.board.model import Board
from dmdd.board.rules import absolute_rules
from dmdd.guard.memory import entries, file
from dmdd.guard.memory.entries import Entries, Moment, Occurrence
from dmdd.guard.records.events import Events
from dmdd.guard.records.latch import CLOCK_STEP_S
from dmdd.safety.states import SHOWING
from dmdd.system import clock
from dmdd.system.durable import set_aside
from dmdd.wire.faults import StoredFault
from dmdd.wire.feed import Event, FaultRecord, Status


class FaultMemory:
    """Any thread may call this. Only `load` and `save` wait for the disk, outside the lock."""

    def __init__(
        self, board: Board, lock: threading.RLock, events: Events, status: Callable[[], Status]
    ) -> None:
        self._codes = board.codes
        self._age_after_drives = board.fault_memory.age_after_drives
        self._folder = board.paths.guard_state
        self._lock = lock
        self._events = events
        self._status = status
        self._kernel_boot = clock.kernel_boot_id()
        self._entries: Entries = ()
        self._saved: Entries | None = ()
        self._unread = False  # the file may hold more than we know, and must not be written over
        self._emptied = False
        self._latched: str | None = None
        self._showing = self._drive_began = False
        self._suspected: dict[str, dict[str, float]] = {}
        self._absolute = {rule.name for rule in absolute_rules(board)}

    def listing(self) -> list[StoredFault]:
        return entries.listing(self._entries, self._codes)

    def hear(self, event: Event) -> None:
        """Runs under the lock, after the outputs have been driven."""
        kind, detail = event["kind"], event["detail"]
        if kind == "fault":
            fault = detail["fault"]
            self._latched = name = fault["name"]
            snapshot = (self._suspected.pop(name, None) or self._snapshot()) | file.reading(fault)
            occurrence = Occurrence(self._now(), fault["message"], snapshot, fault["black_box"])
            self._entries = entries.fail(self._entries, name, occurrence)
        elif kind == "suspected":  # by the verdict, the park has taken the rails down
            self._suspected = {detail["name"]: self._snapshot()}
        elif kind == "excused":
            self._suspected = {}
        elif kind == "state":
            self._showing = detail["state"] in SHOWING
            if detail["previous"] == "fault":
                self._unlatch()
            self._set(self._entries)
        elif kind == "drive":
            self._drive_began = True
            self._set(entries.begin_drive(self._entries, self._age_after_drives))
        elif kind == "warning" and detail["name"] in self._absolute:
            self._mark(detail["name"], event["message"])
        elif kind == "warning_cleared" and detail["name"] in self._absolute:
            self._set(entries.release(self._entries, detail["name"]))

    def empty(self) -> None:
        """A temperature that is still beyond its limit fails its test again at once."""
        with self._lock:
            self._entries, self._emptied = (), True
            for name, message in self._events.warnings.items():
                if name in self._absolute:
                    self._mark(name, message)

    def take_over(self, latched: FaultRecord | None) -> None:
        """For a latch that this guard found, and did not set."""
        with self._lock:
            if latched:
                self._unlatch()
                self._latched = latched["name"]
                self._entries = file.with_latch(self._entries, latched)

    def load(self) -> None:
        """Put what the folder holds before what this guard has seen."""
        self._unread = True
        with contextlib.suppress(OSError):  # `save` tries again, and reports it
            self._merge(self._read())

    def needs_saving(self) -> bool:
        with self._lock:
            if self._entries and clock.is_set((now := self._now()).time):
                self._entries = entries.redate(self._entries, now, CLOCK_STEP_S)
            return self._unread or self._emptied or self._entries != self._saved

    def save(self) -> None:
        if self._unread and not self._emptied:
            self._merge(self._read())
        with self._lock:
            current, emptied = self._entries, self._emptied
        if emptied or current != self._saved:
            self._saved = None
            file.save(self._folder, current)
        self._saved, self._unread = current, False
        self._emptied &= not emptied

    def _read(self) -> Entries:
        try:
            return file.load(self._folder)
        except file.Damaged as error:
            kept = set_aside(self._folder / file.MEMORY_FILE)
            message = f"the fault memory was {error}, and starts afresh; kept as {kept}"
            self._events.emit("warning", message, name="fault_memory")
            return ()

    def _merge(self, stored: Entries) -> None:
        with self._lock:
            earlier = () if self._emptied else stored
            if self._drive_began:  # while the file was out of reach
                earlier = entries.begin_drive(entries.release(earlier), self._age_after_drives)
            self._set(entries.join(earlier, self._entries))
            self._saved, self._unread = stored, False

    def _mark(self, name: str, message: str) -> None:
        occurrence = Occurrence(self._now(), message, self._snapshot())
        self._set(entries.fail(self._entries, name, occurrence, lasting=True))

    def _unlatch(self) -> None:
        name, self._latched = self._latched, None
        if name:
            self._entries = entries.release(self._entries, name)

    def _set(self, changed: Entries) -> None:
        self._entries = entries.pass_tests(changed) if self._showing else changed

    def _snapshot(self) -> dict[str, float]:
        status = self._status()
        celsius = status["array_celsius"]
        array = {} if celsius is None else {"array_celsius": celsius}
        return status["rails"] | status["signals"] | array

    def _now(self) -> Moment:
        return Moment(time.time(), self._kernel_boot, clock.uptime_s())
