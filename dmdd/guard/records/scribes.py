"""What the guard writes down. Each folder has a thread, so a slow or dead disk holds up only that.

The latch goes to both. The copy in the runtime folder is there at once and needs no disk; the one
in the state folder outlives the power.
"""

import contextlib
import queue
import time
from collections.abc import Callable
from functools import partial
from math import inf
from pathlib import Path

from dmdd import __version__
from dmdd.board.model import Board
from dmdd.guard.outputs import stop_hook
from dmdd.guard.records import black_box
from dmdd.guard.records.drive import BootRecord, LastingRecord
from dmdd.guard.records.events import Events
from dmdd.guard.records.fault_memory import FaultMemory
from dmdd.guard.records.faults import FaultLog
from dmdd.guard.records.journal import KEPT_EVENTS, Dated, Journal
from dmdd.guard.records.latch import Latch
from dmdd.guard.records.recorder import Recorder
from dmdd.safety.rules import Rules
from dmdd.safety.vehicle.recovery import Kept
from dmdd.system.durable import sync_folder, write_atomically
from dmdd.wire.feed import Event, FaultRecord

RETRY_S = 5.0
LOOK_S = 0.25  # for a state folder that is mounted late
# A folder that takes this long is reported, and the sockets go on without its earlier events.
HUNG_S = 5.0
# Present while a guard runs, so the next one can tell that it did not stop by itself.
RUNNING_FILE = "running"
# Where release 1.0 kept a person's park, in the runtime folder. The drive record has it now.
REQUEST_FILE = "park-requested"
DRIVE = "drive record"


class Scribe:
    """Keeps a list of the writes owed to a folder, and works it off until each has succeeded."""

    drive: BootRecord | LastingRecord

    def __init__(
        self,
        board: Board,
        events: Events,
        faults: FaultLog,
        observe: bool,
        name: str,
        folder: Path,
        sync: bool,
    ) -> None:
        self.name = name
        self.latch = Latch(folder, board.safety.latch == "boot", sync)
        self._board = board
        self._events = events
        self._faults = faults
        self._observe = observe
        self._folder = folder
        self._busy_since_s = inf
        self._inbox: queue.SimpleQueue[Dated | Kept | None] = queue.SimpleQueue()
        plan = stop_hook.encode_plan(board, observe)
        self._save_plan = partial(write_atomically, folder / stop_hook.PLAN_FILE, plan, sync=sync)
        self._owed: dict[str, Callable[[], None]] = {"park plan": self._save_plan}

    def submit(self, dated: Dated) -> None:
        self._inbox.put(dated)

    def keep(self, kept: Kept) -> None:
        self._inbox.put(kept)

    def take(self, kept: Kept) -> None:
        """Only on its own thread, or before that runs."""
        if self.drive.take(kept):
            self._owed[DRIVE] = self.drive.save

    def stop(self) -> None:
        self._inbox.put(None)

    def run(self) -> None:
        self.settle()
        while True:
            with contextlib.suppress(queue.Empty):
                item = self._await_item()
                while item is not None:
                    if isinstance(item, Kept):
                        self.take(item)
                    else:
                        self._note(item)
                    item = self._inbox.get_nowait()
                break
            self._look_around(time.monotonic())
            self.settle()
        self._look_around(inf)
        self.settle()

    def settle(self) -> None:
        failures = {}
        self._busy_since_s = time.monotonic()
        # A latch is never stored without its lock, nor freed before that is counted.
        for what, write in sorted(self._owed.items(), key=lambda owed: owed[0] != DRIVE):
            try:
                write()
                del self._owed[what]
            except OSError as error:
                failures[what] = error.strerror or str(error)
        self._busy_since_s = inf
        causes = ", ".join(dict.fromkeys(failures.values()))
        what = "the latch" if "latch" in failures else "its records"
        message = f"the guard cannot save {what} in {self._folder}: {causes}"
        self._events.warn(self.name, message if causes else None)

    def report_hang(self, now_s: float) -> None:
        """For another thread to call, since one that hangs cannot say so."""
        if now_s - self._busy_since_s >= HUNG_S:
            self._events.warn(self.name, f"the guard gets no answer from {self._folder}")

    def _await_item(self) -> Dated | Kept | None:
        return self._inbox.get(timeout=RETRY_S)

    def _note(self, dated: Dated) -> None:
        event = dated.event
        if self._observe:  # an observer's latch is its own
            return
        if event["kind"] == "fault":
            self.latch.set(event["detail"]["fault"], event["kernel_boot"], event["uptime_s"])
            self._owe_latch()
        elif _is_clear(event):
            self.latch.clear()
            self._owe_latch()

    def _look_around(self, now_s: float) -> None:
        if (true_time := self.latch.redate()) is not None:
            self._owe_latch()
            self._faults.redate(true_time)

    def _owe_latch(self) -> None:
        self._owed = {"latch": self.latch.save} | self._owed  # ahead of the bulkier records

    def _owe_mark(self, name: str, present: bool) -> None:
        self._owed[name] = partial(_mark, self._folder / name, present)


class RuntimeScribe(Scribe):
    """What must outlive this process."""

    def __init__(self, board: Board, events: Events, faults: FaultLog, observe: bool) -> None:
        super().__init__(
            board, events, faults, observe, "runtime_storage", board.paths.runtime, sync=False
        )
        self.drive: BootRecord = BootRecord(self._folder)
        planned = _exists(self._folder / stop_hook.PLAN_FILE)
        self.first_of_boot = self.drive.of_another_boot or not (planned or self.drive.found)
        self.park_requested = _exists(self._folder / REQUEST_FILE)
        if self.park_requested and not observe:
            self._owe_mark(REQUEST_FILE, False)

    def _note(self, dated: Dated) -> None:
        super()._note(dated)
        if dated.event["kind"] == "stop" and not self._observe:
            self.drive.end()
            self._owed[DRIVE] = self.drive.save


class DiskScribe(Scribe):
    """What must outlive the power."""

    def __init__(
        self,
        board: Board,
        events: Events,
        faults: FaultLog,
        observe: bool,
        recorder: Recorder,
        rules: Rules,
        feed_group: str | None = None,
    ) -> None:
        super().__init__(
            board, events, faults, observe, "storage", board.paths.guard_state, sync=True
        )
        self.memory: FaultMemory | None = None  # an observer's is its own
        self.may_write: Callable[[], bool] = lambda: True
        self._due_s = inf
        self._recorder = recorder
        self._rules = rules
        self.drive: LastingRecord = LastingRecord(self._folder)
        self._lasting: Kept | None = None
        self._uploaders = feed_group if board.mqtt and board.mqtt.black_boxes else None
        self.shelf = black_box.Shelf(self._folder / black_box.FOLDER, board.black_box.keep)
        self.unclean = _exists(self._folder / RUNNING_FILE)
        self._owe_mark(RUNNING_FILE, True)
        self._owe_sharing()
        self._journal = Journal(self._folder / "events.jsonl")
        self._boxes: list[tuple[float, FaultRecord]] = []
        self._earlier: queue.SimpleQueue[list[bytes]] = queue.SimpleQueue()

    def copy_latch(self, other: Scribe) -> None:
        """For a latch that the last guard could not bring to the disk before it ended."""
        if self.latch.adopt(other.latch):
            self._owe_latch()

    def start_over(self) -> None:
        """The path leads to another folder now, which has none of what this guard has saved."""
        self.drive = LastingRecord(self._folder)
        self._owed.pop(DRIVE, None)
        self._due_s = -inf
        self.shelf.recount()
        self._journal.start_over()
        self._owed |= {"park plan": self._save_plan, "events": self._journal.save}
        self._owe_mark(RUNNING_FILE, True)
        self._owe_sharing()
        if self._faults.latched and not self._observe:
            self._owe_latch()

    def settle(self) -> None:
        if not self._look():
            return
        if self.memory and self.memory.needs_saving():
            self._owed["fault memory"] = self.memory.save
        super().settle()

    def keep(self, kept: Kept) -> None:
        if kept.after_boot() != self._lasting:
            self._lasting = kept.after_boot()
            super().keep(kept)

    def submit(self, dated: Dated) -> None:
        event = dated.event
        # Behind a disk that hangs, only what moves the latch goes on piling up.
        if self._inbox.qsize() < KEPT_EVENTS or event["kind"] == "fault" or _is_clear(event):
            super().submit(dated)

    def run(self) -> None:
        self._busy_since_s = time.monotonic()
        try:
            self._earlier.put(self._journal.load())
        except OSError as error:
            self._earlier.put([])
            self._events.emit("warning", f"earlier events are lost: {error}", name=self.name)
        super().run()

    def earlier_events(self) -> list[bytes]:
        try:
            return self._earlier.get(timeout=HUNG_S)
        except queue.Empty:
            return []

    def _await_item(self) -> Dated | Kept | None:
        """Looks out for a mount meanwhile, since that may be why the writes fail."""
        boxes_s = (fault_s + self._board.black_box.after_s for fault_s, _ in self._boxes)
        self._due_s = min([time.monotonic() + RETRY_S, *boxes_s])
        while (left_s := self._due_s - time.monotonic()) > LOOK_S:
            with contextlib.suppress(queue.Empty):
                return self._inbox.get(timeout=LOOK_S)
            self._look()
        return self._inbox.get(timeout=max(0.0, left_s))

    def _look(self) -> bool:
        self._busy_since_s = time.monotonic()
        ours = self.may_write()
        self._busy_since_s = inf
        return ours

    def _note(self, dated: Dated) -> None:
        super()._note(dated)
        event = dated.event
        if event["kind"] == "fault" and event["detail"]["fault"]["black_box"]:
            self._boxes.append((dated.at_s, event["detail"]["fault"]))
        elif event["kind"] == "stop":
            self._owe_mark(RUNNING_FILE, False)
        self._journal.add(dated.line)
        self._owed["events"] = self._journal.save

    def _look_around(self, now_s: float) -> None:
        super()._look_around(now_s)
        settings = self._board.black_box
        while self._boxes and now_s >= self._boxes[0][0] + settings.after_s:
            # Only the newest waits for a disk that keeps failing, so memory stays bounded.
            self.settle()
            fault_s, fault = self._boxes.pop(0)
            window = self._recorder.window(fault_s - settings.before_s, fault_s + settings.after_s)
            about = {
                "dmdd": __version__,
                "device": self._board.device.id,
                "dmd": self._board.profile.name,
            }
            content = black_box.encode(about, fault, self._rules, fault_s, window)
            self._owed["black box"] = partial(self._shelve, str(fault["black_box"]), content)

    def _shelve(self, name: str, content: bytes) -> None:
        self.shelf.save(name, content)
        if self._uploaders:
            self.shelf.share(self._uploaders)

    def _owe_sharing(self) -> None:
        if self._uploaders:
            self._owed["sharing"] = partial(self.shelf.share, self._uploaders)


def _is_clear(event: Event) -> bool:
    return event["kind"] == "state" and event["detail"]["previous"] == "fault"


def _exists(path: Path) -> bool:
    try:
        return path.exists()
    except OSError:
        return False


def _mark(path: Path, present: bool) -> None:
    if present:
        write_atomically(path, b"")
    elif _exists(path):
        path.unlink()
        sync_folder(path.parent)
