"""The thread that keeps the life record on disk. Nothing else in the service waits for a write."""

import math
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING

from dmdd.board.model import Board
from dmdd.system.clock import Clock
from dmdd.system.log import get_logger
from dmdd.wear.life.exposure import Exposure
from dmdd.wear.life.hindsight import adopt_limits
from dmdd.wear.life.ledger import Ledger
from dmdd.wear.life.record import Record, life_folder, open_current
from dmdd.wear.life.timestamp import Timestamp
from dmdd.wear.record_file import LaterFormat
from dmdd.wire.feed import Notice

if TYPE_CHECKING:
    from dmdd.wear.life.live_map import LiveMap

STEP_S = 1.0
PERIOD_SHARE = 0.9  # the rest of a period is for the step and the write, so that it is never passed
URGENT_SAVE_GAP_S = 5.0  # a display that starts and parks in a loop must not wear out the flash
RETRY_S = 30.0
READ_RETRY_S = 2.0
READ_PATIENCE_S = 120.0  # an I/O error that lasts this long is a bad block
FIRST_SNAPSHOT_S = 3.0  # by then a guard that is there has said whether it only observes
INCOMPLETE = (
    "the totals of this DMD's earlier life were lost. They are counted again from then, for "
    "`dmdd report`, and are not published. `dmdd replace-dmd` begins a record that is"
)


class RecordSaver:
    """Holds the current record. Others use `record`, `ledger` and `saved` only under `lock`."""

    def __init__(self, board: Board, exposure: Exposure, clock: Clock) -> None:
        self.lock = threading.Lock()
        self.record = Record(board.paths, 1)
        self.ledger: Ledger | None = None  # until it has been read
        self.saved: Ledger | None = None  # as the next start would find it
        self.live_map: LiveMap | None = None
        self.urgent = False  # a start, park, fault or passed limit has not been saved
        self.too_new: str | None = None
        self._board, self._exposure, self._clock = board, exposure, clock
        self._period_s = PERIOD_SHARE * board.life.save_period_s
        # The fleet is sent saved totals, so they are saved as often as they are sent.
        self._ledger_period_s = min(
            self._period_s, board.mqtt.life_period_s if board.mqtt else math.inf
        )
        self._saved_s = self._urgently_saved_s = self._retry_s = self._next_read_s = -math.inf
        self._opened_s = math.inf
        self._written = False
        self._guards: set[bool] = set()  # whether each that was heard only observes
        self._unsaved_why: str | None = None
        self._unread_why: str | None = None
        self._saving = threading.RLock()
        self._closing = threading.Event()
        self.thread = threading.Thread(target=self._run, name="life", daemon=True)

    def open(self) -> None:
        self._opened_s = self._clock.monotonic()
        self._read_what_is_missing()

    def current_ledger(self) -> Ledger | None:
        """With the map's newest summary. Call it under `lock`."""
        if self.ledger and self.live_map:
            self.ledger.take_duty(*self.live_map.summary)
        return self.ledger

    def hear_guard(self, *, observing: bool) -> None:
        self._guards.add(observing)

    def step(self) -> None:
        now_s = self._clock.monotonic()
        if self.live_map:
            self.live_map.fold_if_due()
        if now_s >= self._next_read_s:
            self._read_what_is_missing()
        self._follow_replacement()
        if now_s >= self._retry_s and (self._guards or now_s - self._opened_s >= FIRST_SNAPSHOT_S):
            self._attempt(self._save_what_is_due)

    def save_ledger_now(self) -> None:
        """For any thread that may wait for the disk."""
        if self._unsaved_why is None:
            self._attempt(self._save_ledger)

    def close(self) -> None:
        self._closing.set()
        if self.thread.ident is not None:
            self.thread.join()
        self._attempt(self._save_all)

    def notices(self) -> list[Notice]:
        damage = self.record.ledger_file.damage | (self.live_map.damage if self.live_map else {})
        files = "; ".join(f"{path}: {why}" for path, why in damage.items())
        messages = {
            "life_not_saved": self._unsaved_why,
            "life_not_read": self._unread_why,
            "life_too_new": self.too_new,
            "life_damaged": files
            and f"part of the life record could not be read, and is kept aside ({files})",
            "life_incomplete": INCOMPLETE if self.ledger and self.ledger.incomplete else None,
        }
        return [{"name": name, "message": text} for name, text in messages.items() if text]

    def _run(self) -> None:
        while not self._closing.is_set():
            self.step()
            self._closing.wait(min(STEP_S, self._board.life.save_period_s))

    def _read_what_is_missing(self) -> None:
        board, now_s = self._board, self._clock.monotonic()
        give_up = now_s - self._opened_s >= READ_PATIENCE_S
        self._next_read_s = now_s + (RETRY_S if give_up else READ_RETRY_S)
        too_new = unread_why = None
        try:
            if self.ledger is None:
                self._adopt(*open_current(board.paths, board.profile, give_up=give_up))
            if self.live_map and not self.live_map.is_open:
                self.live_map.open(self.record, give_up=give_up)
        except LaterFormat as error:
            too_new = f"{error}. It is left as it is, and nothing is added to it"
            # Without a ledger, only reading again would show that the DMD has been replaced.
            self._next_read_s = math.inf if self.ledger else now_s + RETRY_S
            if self.live_map:
                self.live_map.forget()
        except OSError as error:
            place = error.filename or life_folder(board.paths)
            unread_why = f"cannot read {place}: {error.strerror or error}. It will be tried again"
        self.too_new, self._unread_why = too_new, unread_why

    def _follow_replacement(self) -> None:
        """Change over to a record that `dmdd replace-dmd` has begun."""
        record, ledger = self.record.successor(), None
        with suppress(OSError, LaterFormat):
            ledger = record.load_ledger()
        # One for another model waits for the restart that reads the new board file.
        if self.ledger and ledger and ledger.is_for(self._board.profile):
            with self._saving:
                self._attempt(self._save_all)
                ledger.place = self.ledger.place
                if self.live_map:
                    self.live_map.forget()
                self._adopt(record, ledger)
            self.open()
            get_logger().info("a new life record has begun", record=record.number)

    def _adopt(self, record: Record, ledger: Ledger) -> None:
        adopt_limits(ledger, self._exposure)
        ledger.follow(self._board.profile)
        with self.lock:
            self.record, self.ledger, self.saved = record, ledger, ledger.model_copy(deep=True)
        self._saved_s, self._written = -math.inf, False

    def _attempt(self, save: Callable[[], None]) -> None:
        if self.ledger is None or self._guards == {True}:  # an observer's run leaves no trace
            return
        try:
            with self._saving:
                save()
        except OSError as error:
            self._retry_s = self._clock.monotonic() + min(RETRY_S, self._period_s)
            self._unsaved_why = (
                f"cannot save the life record in {self.record.folder}: {error.strerror or error}. "
                "It is kept in memory meanwhile"
            )
        else:
            self._unsaved_why = None

    def _save_what_is_due(self) -> None:
        """The ledger goes first: it is the one that may still fit, or still have the time."""
        now_s, live_map = self._clock.monotonic(), self.live_map
        failed = self._unsaved_why is not None
        may_hurry = now_s - self._urgently_saved_s >= URGENT_SAVE_GAP_S
        parked = bool(live_map and may_hurry and not live_map.timer.landed)
        map_is_due = live_map is not None and live_map.save_is_due(self._period_s, parked=parked)
        if hurry := (may_hurry and self.urgent) or (parked and map_is_due):
            self._urgently_saved_s = now_s
        if live_map and map_is_due:
            live_map.fold()
        if hurry or failed or map_is_due or now_s - self._saved_s >= self._ledger_period_s:
            self._save_ledger()
            if live_map and map_is_due:
                live_map.save()
            if live_map:
                live_map.tidy()

    def _save_all(self) -> None:
        if self.live_map:
            self.live_map.fold()
        self._save_ledger()
        if self.live_map:
            self.live_map.save(last=True)
            self.live_map.tidy()

    def _save_ledger(self) -> None:
        now = Timestamp.now()
        with self.lock:
            self.urgent, ledger = False, self.current_ledger()
            assert ledger is not None
            ledger.redate(now)
            changed = ledger != self.saved or not self._written
            if changed:
                ledger.updated = now.time or ledger.updated
            totals = ledger.model_copy(deep=True)
        if changed:
            self.record.save_ledger(totals)
        with self.lock:
            self.saved = totals
        self._saved_s, self._written = self._clock.monotonic(), True
