"""The thread that weighs live frames by the time that each one stood."""

import math
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from dmdd.board.wear import FramesSettings
from dmdd.dmd.duty import DEFAULT_CYCLE_PERCENT
from dmdd.system.clock import Clock
from dmdd.wear.duty.kernel import Batch, Tone
from dmdd.wear.frames.memory import MemorySource
from dmdd.wear.frames.pipe import PipeSource
from dmdd.wear.frames.source import Source

# A tick is a millisecond. One sample stands for at most this long; the rest of a stall is lost.
LONGEST_SAMPLE_MS = 2000
# Each frame needs the interpreter several times. At Python's own 5 ms a turn, a busy event loop
# would cost frames.
SWITCH_INTERVAL_S = 0.0005


class FrameTimer:
    def __init__(self, settings: FramesSettings, clock: Clock, source: Source | None = None):
        kind = PipeSource if settings.source == "pipe" else MemorySource
        self.source = source or kind(settings, clock)
        self.duty: float | None = None  # the current frame's mean, while the mirrors are landed
        self._settings = settings
        self._layout = settings.layout
        self._clock = clock
        self.landed = self._counting = False
        cycle = tuple(share / 100 for share in settings.cycle_percent or DEFAULT_CYCLE_PERCENT)
        curves = (tuple(settings.degamma),) if settings.degamma else ()
        self._tone = Tone(cycle, settings.gamma, curves)
        self._batch, self._spare = (Batch(settings.width, settings.height) for _ in range(2))
        self._batch_lock = threading.Lock()
        self._sampled_ms = self._now_ms()
        self._closing = threading.Event()
        self.thread = threading.Thread(target=self._run, name="timer", daemon=True)

    @property
    def waiting_ms(self) -> int:
        """Time that has been summed and not yet lent out."""
        return self._batch.ticks

    def follow(
        self, landed: bool, controller_cycle: list[float] | None, *, counting: bool = True
    ) -> None:
        """Take what the guard says. The controller's last figures outlast its silence."""
        self.landed, self._counting = landed, counting
        if controller_cycle and not self._settings.cycle_percent:
            self._tone = self._tone._replace(cycle=tuple(controller_cycle))

    @contextmanager
    def finished_batch(self) -> Iterator[Batch]:
        """Lend out all that has been summed. Frames go on into the spare meanwhile."""
        with self._batch_lock:
            self._batch, self._spare = self._spare, self._batch
        try:
            yield self._spare
        finally:
            if self._spare.ticks:
                self._spare.clear()

    def step(self) -> None:
        pixels = self.source.wait()
        # Differences of whole milliseconds: each is rounded, and their total is exact.
        before_ms, self._sampled_ms = self._sampled_ms, self._now_ms()
        elapsed_ms = min(self._sampled_ms - before_ms, LONGEST_SAMPLE_MS)
        if self.landed:
            self.source.shown_for(elapsed_ms)
        if pixels is None or not self.landed:
            self.duty = None
            return
        with self._batch_lock:
            ticks = min(elapsed_ms, self._batch.room_ticks) if self._counting else 0
            try:
                self.duty = self._batch.add(pixels, self._layout, self._tone, ticks)
            except EOFError:
                self.source.counts["torn"] += 1

    def close(self) -> None:
        self._closing.set()
        if self.thread.is_alive():
            self.thread.join(LONGEST_SAMPLE_MS / 1000)
        else:
            self.source.close()

    def _run(self) -> None:
        sys.setswitchinterval(SWITCH_INTERVAL_S)
        try:
            while not self._closing.is_set():
                self.step()
        finally:
            self.duty = None
            self.source.close()

    def _now_ms(self) -> int:
        return math.floor(self._clock.monotonic() * 1000)
