"""Frames sampled from a framebuffer or a shared-memory file. The writer never hears of us.

There is no lock, so a sample may be part one frame and part the next. Each pixel in it was still
shown, which is all that an average needs.
"""

import contextlib
import mmap
import os
import stat
import zlib
from dataclasses import dataclass

import numpy as np

from dmdd.board.wear import FRAMEBUFFER_CAVEAT, FramesSettings
from dmdd.system.clock import Clock
from dmdd.wear.duty.kernel import BEST_LOOP, Pixels
from dmdd.wear.frames.source import LONGEST_WAIT_S, Source
from dmdd.wire.feed import Notice

LOOKS_PER_FRAME = 3  # at the writer's counter, so that a late wake-up still catches its frame
COUNTER_RANGE = 1 << 32
UNCHANGED_MS = 30_000  # of showing; a head-up picture seldom stands so long from the start
CHECKSUM_EVERY_MS = 1000
CHECKSUM_PIECE_BYTES = 1 << 18


@dataclass
class _OpenFile:
    descriptor: int
    identity: os.stat_result
    pixels: Pixels
    mapped: bool


class MemorySource(Source):
    def __init__(self, settings: FramesSettings, clock: Clock, loop: str = BEST_LOOP) -> None:
        super().__init__(settings, clock)
        # Only the C loops survive a mapping that shrinks. NumPy gets a copy.
        self._may_map = loop != "numpy"
        self._period_s = 1 / settings.rate_hz
        self._file: _OpenFile | None = None
        self._due_s = clock.monotonic()
        self._counter: int | None = None
        self._standing_until_s = -np.inf
        self._checksums: set[int] = set()  # the first two
        self._shown_ms = 0

    def wait(self) -> Pixels | None:
        counter_at = self._settings.counter_offset_bytes
        try:
            if counter_at is None:
                self._wait_for_period()
            elif not self._wait_for_counter(counter_at):
                return None
            pixels = self._sample()
        except OSError as error:
            self._fail(error)
            self.close()
            self._clock.sleep(LONGEST_WAIT_S)
            self._due_s = self._clock.monotonic()
            return None
        self.counts["counted"] += counter_at is None
        return pixels

    def shown_for(self, ms: int) -> None:
        if self._has_changed or not self._file:
            return
        before_ms, self._shown_ms = self._shown_ms, self._shown_ms + ms
        if not before_ms or before_ms // CHECKSUM_EVERY_MS < self._shown_ms // CHECKSUM_EVERY_MS:
            with contextlib.suppress(OSError):  # the next sample reports it
                self._checksums.add(self._checksum(self._file.descriptor))

    def notices(self) -> list[Notice]:
        if self.problem or self._has_changed or self._shown_ms < UNCHANGED_MS:
            return super().notices()
        message = (
            f"{self._settings.path} has never changed while the display was showing, so it may "
            f"not hold the picture; {FRAMEBUFFER_CAVEAT}"
        )
        return [{"name": "frames_never_changed", "message": message}]

    @property
    def _has_changed(self) -> bool:
        if self._settings.counter_offset_bytes is not None:
            return self.counts["counted"] > 0
        return len(self._checksums) > 1

    def _checksum(self, descriptor: int) -> int:
        """Read, and not taken from the mapping, which would kill us if the file had shrunk."""
        start, checksum = self._settings.offset_bytes, 0
        end = start + self._frame_bytes
        for at in range(start, end, CHECKSUM_PIECE_BYTES):
            piece = os.pread(descriptor, min(CHECKSUM_PIECE_BYTES, end - at), at)
            checksum = zlib.crc32(piece, checksum)
        return checksum

    def close(self) -> None:
        if self._file:
            os.close(self._file.descriptor)
        self._file = None  # the mapping goes with the last array that uses it
        self._counter = None

    def _wait_for_period(self) -> None:
        self._due_s += self._period_s
        self._clock.sleep(max(0, self._due_s - self._clock.monotonic()))
        missed = max(0, int((self._clock.monotonic() - self._due_s) / self._period_s))
        self.counts["dropped"] += missed
        self._due_s += missed * self._period_s

    def _wait_for_counter(self, offset_bytes: int) -> bool:
        """Wait for the next frame, or two periods. Returns whether the writer is still there.

        A sample stands for the time before it, because the writer overwrites the old frame.
        Sampling an unchanged frame again keeps that time short.
        """
        descriptor = self._current().descriptor
        for _ in range(2 * LOOKS_PER_FRAME):
            self._clock.sleep(self._period_s / LOOKS_PER_FRAME)
            before = self._counter
            self._counter = int.from_bytes(os.pread(descriptor, 4, offset_bytes), "little")
            if before is not None and (step := (self._counter - before) % COUNTER_RANGE):
                restarted = step > COUNTER_RANGE // 2
                self.counts["counted"] += 1
                self.counts["dropped"] += 0 if restarted else step - 1
                self._standing_until_s = self._clock.monotonic() + self._hold_s
                break
        return self._clock.monotonic() <= self._standing_until_s

    def _sample(self) -> Pixels:
        file = self._current()
        offset_bytes = self._settings.offset_bytes
        if not file.mapped:
            count = os.preadv(file.descriptor, [file.pixels.data], offset_bytes)
            if count < self._frame_bytes:
                raise OSError(f"gave {count} bytes of a frame of {self._frame_bytes}")
        self.problem = None
        return file.pixels

    def _current(self) -> _OpenFile:
        """The file that the path names now: a writer that restarts may make a new one."""
        found = self._settings.path.stat()
        if not (stat.S_ISREG(found.st_mode) or stat.S_ISCHR(found.st_mode)):
            raise OSError('not a file or a framebuffer; a named pipe needs source = "pipe"')
        end = self._settings.offset_bytes + self._frame_bytes
        if stat.S_ISREG(found.st_mode) and found.st_size < end:
            raise OSError(f"has {found.st_size} bytes, and the frame ends at {end}")
        if not self._file or not os.path.samestat(found, self._file.identity):
            self.close()
            self._file = self._open(found, end)
        return self._file

    def _open(self, identity: os.stat_result, end: int) -> _OpenFile:
        descriptor = os.open(self._settings.path, os.O_RDONLY | os.O_NONBLOCK)
        if self._may_map:
            try:
                mapping = mmap.mmap(descriptor, end, prot=mmap.PROT_READ)
            except (OSError, ValueError):  # some drivers can only be read
                pass
            else:
                pixels = np.frombuffer(mapping, np.uint8, offset=self._settings.offset_bytes)
                return _OpenFile(descriptor, identity, pixels, mapped=True)
        return _OpenFile(descriptor, identity, np.zeros(self._frame_bytes, np.uint8), mapped=False)
