"""The live duty map: the frame timer's batches spread over the mirrors, and when to save them."""

import threading

from dmdd.board.model import Board
from dmdd.board.wear import FramesSettings, display_mode
from dmdd.system.clock import Clock
from dmdd.wear.duty.duty_map import DutyMap
from dmdd.wear.duty.grid import Grid, area_of
from dmdd.wear.frames.frame_timer import FrameTimer
from dmdd.wear.life.record import Record
from dmdd.wire.life import LifetimeDuty

FOLD_MS = 30_000  # under half of what a batch holds
FIRST_FOLD_MS = 500
FIRST_SAVE_MS = 5000
EARLY_SHARE = 1 / 16  # of the period


class LiveMap:
    def __init__(self, board: Board, frames: FramesSettings, clock: Clock) -> None:
        self.timer = FrameTimer(frames, clock)
        self.duty: LifetimeDuty | None = None
        self._area = area_of(display_mode(board.profile, frames.width, frames.height, frames.mode))
        self._grid = Grid.of(board.profile)
        self._period_ms = board.life.map_period_s * 1000
        self._lock = threading.RLock()
        self._map: DutyMap | None = None
        self._loaded_ms = self._saved_ms = 0.0
        self._power_was_cut = False

    @property
    def _observed_ms(self) -> float:
        return self._map.observed_ms if self._map else 0.0

    def open(self, record: Record, *, power_was_cut: bool) -> None:
        with self._lock:
            self._power_was_cut = power_was_cut
            self._map = None  # before the next is read, so that two are never held
            self._map = record.load_map(self._grid) or DutyMap(self._grid)
            self._loaded_ms = self._saved_ms = self._map.observed_ms
            self.duty = self._map.summary()

    def fold_if_due(self) -> None:
        """A young map changes fast, so it is brought up to date each time its hours double."""
        if self.timer.waiting_ms >= min(FOLD_MS, max(FIRST_FOLD_MS, self._observed_ms)):
            self.fold()

    def save_is_due(self) -> bool:
        """After a period, or when a young map has doubled its hours, or early for two reasons.

        A park may be the end of the drive. And a unit whose last drive ended in a power cut may
        end every drive so, well inside the period: it saves each time the drive's length doubles.
        """
        wait_ms = min(self._period_ms, max(FIRST_SAVE_MS, self._saved_ms))
        early_ms = self._period_ms * EARLY_SHARE
        if not self.timer.landed:
            wait_ms = min(wait_ms, early_ms)
        elif self._power_was_cut:
            wait_ms = min(wait_ms, max(early_ms, self._saved_ms - self._loaded_ms))
        return self._observed_ms + self.timer.waiting_ms - self._saved_ms >= wait_ms

    def save(self, record: Record) -> None:
        with self._lock:
            self.fold()
            if self._map and self._map.observed_ms > self._saved_ms:
                record.map_file.save(*self._map.encode())
                self._saved_ms = self._map.observed_ms

    def heat_map_png(self) -> bytes | None:
        from dmdd.wear.duty.heat_map import heat_map_png

        with self._lock:
            self.fold()
            return heat_map_png(self._map) if self._map and self.duty else None

    def fold(self) -> None:
        with self._lock, self.timer.finished_batch() as batch:
            if self._map and batch.ticks:
                self._map.add(batch, self._area)
                self.duty = self._map.summary()
