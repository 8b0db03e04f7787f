"""The thread that keeps the life record on disk. Nothing else in the service waits for a write."""

import math
import threading
from collections.abc import Callable
from typing import TYPE_CHECKING

from dmdd.board.model import Board
from dmdd.system.clock import Clock
from dmdd.system.log import get_logger
from dmdd.wear.life.ledger import Ledger
from dmdd.wear.life.record import Record, record_numbers
from dmdd.wear.life.timestamp import Timestamp
from dmdd.wire.feed import Notice
from dmdd.wire.life import LifetimeDuty

if TYPE_CHECKING:
    from dmdd.wear.life.live_map import LiveMap

STEP_S = 1.0
URGENT_SAVE_GAP_S = 5.0  # a display that starts and parks in a loop must not wear out the flash
RETRY_S = 30.0


class RecordSaver:
    """Holds the current record. Others use `ledger` only under `lock`."""

    def __init__(self, board: Board, clock: Clock) -> None:
        self.lock = threading.Lock()
        self.record = Record(board.paths, 1)
        self.ledger = Ledger(dmd=board.profile.name)
        self.live_map: LiveMap | None = None
        self.urgent = False  # a start, park or fault has not been saved
        self._board, self._clock = board, clock
        self._saved_s = self._urgently_saved_s = self._retry_s = -math.inf
        self._saved_ledger: object = None
        self._problem: str | None = None
        self._opened = False
        self._closing = threading.Event()
        self.thread = threading.Thread(target=self._run, name="life", daemon=True)

    @property
    def duty(self) -> LifetimeDuty | None:
        return self.live_map.duty if self.live_map else self.ledger.lifetime_duty

    def open(self) -> None:
        paths, dmd = self._board.paths, self._board.profile.name
        try:
            number = max(record_numbers(paths), default=1)
        except OSError:  # the first save meets it too, and reports it
            number = 1
        record = Record(paths, number)
        ledger = record.load_ledger() or Ledger(dmd=dmd)
        if ledger.dmd != dmd:
            get_logger().warning("another DMD: its record starts afresh", was=ledger.dmd, now=dmd)
            record, ledger = record.successor(), Ledger(dmd=dmd, place=ledger.place)
        self._adopt(record, ledger)
        self._opened = True

    def step(self) -> None:
        if self.live_map:
            self.live_map.fold_if_due()
        self._follow_replacement()
        if self._clock.monotonic() >= self._retry_s:
            self._attempt(self._save_all if self._problem else self._save_what_is_due)

    def close(self) -> None:
        self._closing.set()
        if self.thread.ident is not None:
            self.thread.join()
        if self._opened:  # else a blank ledger would replace the real one
            self._attempt(self._save_for_the_last_time)

    def notices(self) -> list[Notice]:
        notices: list[Notice] = []
        if self._problem:
            notices.append({"name": "life_not_saved", "message": self._problem})
        if damage := self.record.damage:
            files = "; ".join(f"{path}: {why}" for path, why in damage.items())
            message = f"part of the life record could not be read, and is kept aside ({files})"
            notices.append({"name": "life_damaged", "message": message})
        return notices

    def _run(self) -> None:
        while not self._closing.is_set():
            self.step()
            self._closing.wait(min(STEP_S, self._board.life.save_period_s))

    def _follow_replacement(self) -> None:
        """Change over to a record that `dmdd replace-dmd` has begun."""
        record = self.record.successor()
        ledger = record.load_ledger()
        # One for another model waits for the restart that reads the new board file.
        if ledger and ledger.dmd == self.ledger.dmd:
            self._attempt(self._save_all)
            ledger.place = self.ledger.place
            self._adopt(record, ledger)
            get_logger().info("a new life record has begun", record=record.number)

    def _adopt(self, record: Record, ledger: Ledger) -> None:
        if self.live_map:
            self.live_map.open(record, power_was_cut=not ledger.closed)
        ledger.closed = False
        with self.lock:
            self.record, self.ledger = record, ledger
        self._saved_s, self._saved_ledger = -math.inf, None

    def _attempt(self, save: Callable[[], None]) -> None:
        try:
            save()
        except OSError as error:
            self._retry_s = self._clock.monotonic() + min(RETRY_S, self._board.life.save_period_s)
            self._problem = (
                f"cannot save the life record in {self.record.folder}: {error.strerror or error}. "
                "It is kept in memory meanwhile"
            )
        else:
            self._problem = None

    def _save_what_is_due(self) -> None:
        now_s = self._clock.monotonic()
        if self.urgent and now_s - self._urgently_saved_s >= URGENT_SAVE_GAP_S:
            self._urgently_saved_s = now_s
            self._save_ledger()
        elif now_s - self._saved_s >= self._board.life.save_period_s:
            self._save_ledger()
        if self.live_map and self.live_map.save_is_due():
            self.live_map.save(self.record)

    def _save_all(self) -> None:
        """The ledger goes first: it is the one that may still fit, or still have the time."""
        if self.live_map:
            self.live_map.fold()
        self._save_ledger()
        if self.live_map:
            self.live_map.save(self.record)

    def _save_for_the_last_time(self) -> None:
        self._save_all()
        if self.live_map:
            self.ledger.closed = True
            self._save_ledger()

    def _save_ledger(self) -> None:
        now = Timestamp.now()
        with self.lock:
            self.urgent = False
            if duty := self.duty:
                self.ledger.duty = duty["mean"], duty["min"], duty["max"]
            self.ledger.redate(now)
            totals = self.ledger.model_dump()
        self.record.map_file.set_damage_aside()
        if totals != self._saved_ledger:
            self.record.ledger_file.save(totals)
        self._saved_s, self._saved_ledger = self._clock.monotonic(), totals
