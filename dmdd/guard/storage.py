"""The guard's disk thread. A disk that is slow, full or read-only holds up only this."""

import contextlib
import json
import queue
import time
from collections.abc import Callable
from functools import partial
from math import inf
from pathlib import Path

from dmdd import __version__
from dmdd.durable import sync_folder, write_atomically
from dmdd.feed import Event, FaultRecord
from dmdd.guard import black_box, stop_hook
from dmdd.guard.engine import Engine
from dmdd.guard.journal import Journal
from dmdd.guard.latch import Latch

RETRY_S = 5.0
# Present while a guard runs, so the next one can tell that it did not stop by itself.
RUNNING_FILE = "running"
# Holds a person's park across a restart of the guard. It is in the runtime folder: a boot ends it.
REQUEST_FILE = "park-requested"


def encode_event(event: Event) -> bytes:
    return json.dumps(event, separators=(",", ":")).encode() + b"\n"


class Storage:
    """Keeps a list of writes that are owed, and works it off until each has succeeded."""

    def __init__(self, engine: Engine) -> None:
        board = engine.board
        self._engine = engine
        self._paths = board.paths
        self._latch = Latch(board.paths, freed_by_boot=board.safety.latch == "boot")
        self._journal = Journal(board.paths.guard_state / "events.jsonl")
        self._shelf = black_box.Shelf(
            board.paths.guard_state / black_box.FOLDER, board.black_box.keep
        )
        self._inbox: queue.SimpleQueue[tuple[float, Event] | None] = queue.SimpleQueue()
        self._owed: dict[str, Callable[[], None]] = {}
        self._boxes: list[tuple[float, FaultRecord]] = []
        self.unclean = _exists(self._paths.guard_state / RUNNING_FILE)
        self.name_black_box = self._shelf.next_name

    def restore(self) -> None:
        """Hand the engine what the last guard left. An observer's latch is its own."""
        if self._engine.observe:
            return
        if fault := self._latch.load():
            self._engine.restore_latch(fault)
        if _exists(self._paths.runtime / REQUEST_FILE):
            self._engine.core.requests.add("requested")

    def save_plan(self) -> None:
        """The stop hook's plan. This boot's copy is in place before the display may start."""
        plan = stop_hook.encode_plan(self._engine.board, self._engine.observe)
        volatile, durable = stop_hook.plan_files(self._paths)
        self._owed["park plan"] = partial(write_atomically, volatile, plan)
        self._settle()
        self._owed["spare park plan"] = partial(write_atomically, durable, plan)
        self._owed["start mark"] = partial(_mark, self._paths.guard_state / RUNNING_FILE, True)

    def load_events(self) -> list[bytes]:
        try:
            return self._journal.load()
        except OSError as error:
            self._engine.emit("warning", f"earlier events are lost: {error}", name="storage")
            return []

    def submit(self, at_s: float, event: Event) -> None:
        self._inbox.put((at_s, event))

    def stop(self) -> None:
        self._inbox.put(None)

    def run(self) -> None:
        self._settle()
        while True:
            with contextlib.suppress(queue.Empty):
                item = self._inbox.get(timeout=self._wait_s())
                while item is not None:
                    self._note(*item)
                    item = self._inbox.get_nowait()
                break
            self._redate_latch()
            self._close_boxes(time.monotonic())
            self._settle()
        self._close_boxes(inf)
        self._settle()

    def _wait_s(self) -> float:
        after_s = self._engine.board.black_box.after_s
        waits_s = (fault_s + after_s - time.monotonic() for fault_s, _ in self._boxes)
        return max(0.0, min([RETRY_S, *waits_s]))

    def _note(self, at_s: float, event: Event) -> None:
        kind, detail = event["kind"], event["detail"]
        if kind == "fault":
            self._boxes.append((at_s, detail["fault"]))
        if kind == "stop":
            self._owed["start mark"] = partial(_mark, self._paths.guard_state / RUNNING_FILE, False)
        if not self._engine.observe:
            if kind == "fault":
                self._latch.set(detail["fault"], event["uptime_s"])
                self._owe_latch()
            elif kind == "state" and detail["previous"] == "fault":
                self._latch.clear()
                self._owe_latch()
            elif kind == "request" and detail["command"] in ("park", "resume"):
                parked = detail["command"] == "park"
                self._owed["request"] = partial(_mark, self._paths.runtime / REQUEST_FILE, parked)
        self._journal.add(encode_event(event))
        self._owed["events"] = self._journal.save

    def _owe_latch(self) -> None:
        self._owed = {"latch": self._latch.save} | self._owed  # ahead of all else

    def _redate_latch(self) -> None:
        if (true_time := self._latch.redate()) is not None:
            self._owe_latch()
            with self._engine.lock:
                if self._engine.fault:
                    self._engine.fault = {**self._engine.fault, "time": true_time}

    def _close_boxes(self, now_s: float) -> None:
        engine, settings = self._engine, self._engine.board.black_box
        while self._boxes and now_s >= self._boxes[0][0] + settings.after_s:
            fault_s, fault = self._boxes.pop(0)
            window = engine.recorder.window(fault_s - settings.before_s, fault_s + settings.after_s)
            about = {
                "dmdd": __version__,
                "device": engine.board.device.id,
                "dmd": engine.board.profile.name,
            }
            content = black_box.encode(about, fault, engine.core.rules, fault_s, window)
            # Only the newest waits for a disk that keeps failing, so memory stays bounded.
            self._settle()
            self._owed["black box"] = partial(self._shelf.save, str(fault["black_box"]), content)

    def _settle(self) -> None:
        failures = {}
        for what, write in list(self._owed.items()):
            try:
                write()
                del self._owed[what]
            except OSError as error:
                failures[what] = error.strerror or str(error)
        causes = ", ".join(dict.fromkeys(failures.values()))
        what = "the latch" if "latch" in failures else "its records"
        self._engine.warn("storage", f"the guard cannot save {what}: {causes}" if causes else None)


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
