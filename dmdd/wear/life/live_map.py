"""The live duty map: the frame timer's batches spread over the mirrors, and saved within a budget.

Frames earn bytes of flash as they are shown. Each change is saved in the finest steps of time that
those bytes pay for, and what the rounding leaves is carried into the next. If even the coarsest
steps cost more, the next save waits until the debt is paid.
"""

import contextlib
import threading
from pathlib import Path

import numpy as np

from dmdd.board.model import Board
from dmdd.board.wear import FramesSettings, display_mode
from dmdd.system.clock import Clock
from dmdd.wear.duty.duty_map import DutyMap
from dmdd.wear.duty.grid import Grid, area_of
from dmdd.wear.duty.map_format import Change
from dmdd.wear.duty.regions import histogram
from dmdd.wear.frames.frame_timer import FrameTimer
from dmdd.wear.life.map_store import MapStore
from dmdd.wear.life.record import Record
from dmdd.wear.record_file import TooLarge, pack
from dmdd.wire.life import LifetimeDuty

FOLD_MS = 30_000  # under half of what a batch holds
FIRST_FOLD_MS = 500
FIRST_SAVE_MS = 5000
BUDGET_BYTES_PER_MS = 6.5e6 / 3_600_000
CREDIT_LIMIT_BYTES = 250_000  # either way
BLOCK_BYTES = 4096
STEPS_PER_CHANGE = (240, 30, 8)  # even, so that always ON and half ON are exact
STEPS_PER_LIFE = 10_000  # at least, at a stop, which has no next save to carry the rounding to


class LiveMap:
    def __init__(self, board: Board, frames: FramesSettings, clock: Clock) -> None:
        self.timer = FrameTimer(frames, clock)
        self.summary: tuple[LifetimeDuty | None, list[float] | None] = None, None  # and histogram
        self._area = area_of(display_mode(board.profile, frames.width, frames.height, frames.mode))
        self._grid = Grid.of(board.profile)
        self._whole_period_ms = board.life.map_period_s * 1000
        self._lock = threading.RLock()
        self._store: MapStore | None = None
        self._map: DutyMap | None = None
        self._unsaved = DutyMap(self._grid, np.float32)
        self._credit_bytes = 0.0

    @property
    def is_open(self) -> bool:
        return self._map is not None

    @property
    def damage(self) -> dict[Path, str]:
        return self._store.damage if self._store else {}

    def open(self, record: Record, *, give_up: bool = False) -> None:
        """Read the record's map, and add what has been shown while waiting for it."""
        with self._lock:
            store = MapStore(record, self._grid)
            duty_map = store.load(give_up=give_up)
            duty_map.absorb(self._unsaved)
            self._store, self._map = store, duty_map
            self._summarise(duty_map)

    def forget(self) -> None:
        """Let go of the map, before the next is read, so that two are never held."""
        with self._lock:
            self._store, self._map, self.summary = None, None, (None, None)
            self._unsaved = DutyMap(self._grid, np.float32)

    def fold_if_due(self) -> None:
        """A young map changes fast, so it is brought up to date each time its hours double."""
        observed_ms = (self._map or self._unsaved).observed_ms
        if self.timer.waiting_ms >= min(FOLD_MS, max(FIRST_FOLD_MS, observed_ms)):
            self.fold()

    def fold(self) -> None:
        with self._lock, self.timer.finished_batch() as batch:
            if not batch.ticks:
                return
            self._unsaved.add(batch, self._area, also=self._map)
            if self._map:
                self._summarise(self._map)

    def save_is_due(self, period_s: float, *, parked: bool) -> bool:
        """After a period, or when a young map has doubled its hours, or at a park."""
        unsaved_ms = self._unsaved.observed_ms + self.timer.waiting_ms
        if not (self._map and unsaved_ms):
            return False
        saved_ms = self._map.observed_ms - self._unsaved.observed_ms
        wait_ms = min(1000 * period_s, self._whole_period_ms, max(FIRST_SAVE_MS, saved_ms))
        affordable = self._credit_bytes + BUDGET_BYTES_PER_MS * unsaved_ms > -CREDIT_LIMIT_BYTES
        return affordable and (parked or unsaved_ms >= wait_ms)

    def save(self, *, last: bool = False) -> None:
        with self._lock:
            self.fold()
            if self._store and self._map and (unsaved_ms := self._unsaved.observed_ms):
                credit_bytes = self._credit_bytes + BUDGET_BYTES_PER_MS * unsaved_ms
                coarsest_ms = self._map.observed_ms / STEPS_PER_LIFE if last else unsaved_ms
                change, content = self._finest_change(credit_bytes, coarsest_ms)
                self._store.save_change(content)
                change.add_to(self._unsaved, sign=-1)
                cost_bytes = -(-len(content) // BLOCK_BYTES) * BLOCK_BYTES
                self._credit_bytes = min(credit_bytes - cost_bytes, CREDIT_LIMIT_BYTES)

    def tidy(self) -> None:
        """Put damaged files aside, and save the whole map if that is due."""
        with self._lock:
            if self._store and self._map:
                self._store.set_damage_aside()
                saved_ms = self._map.observed_ms - self._unsaved.observed_ms
                if self._store.whole_is_due(saved_ms, self._whole_period_ms):
                    self._store.save_whole(self._map, self._unsaved)

    def heat_map_png(self) -> bytes | None:
        from dmdd.wear.duty.heat_map import heat_map_png

        with self._lock:
            self.fold()
            return heat_map_png(self._map) if self._map and self.summary[0] else None

    def _finest_change(self, limit_bytes: float, coarsest_ms: float) -> tuple[Change, bytes]:
        unsaved = self._unsaved
        steps_ms = (min(unsaved.observed_ms / steps, coarsest_ms) for steps in STEPS_PER_CHANGE)
        *finer_ms, last_ms = sorted({1.0, *(max(1.0, ms) for ms in steps_ms)})
        for step_ms in finer_ms:
            change = Change.of(unsaved, step_ms)
            with contextlib.suppress(TooLarge):
                return change, pack(*change.encode(), max(limit_bytes, BLOCK_BYTES))
        change = Change.of(unsaved, last_ms)
        return change, pack(*change.encode())

    def _summarise(self, duty_map: DutyMap) -> None:
        duty = duty_map.summary()
        self.summary = duty, histogram(duty_map) if duty else None
