"""Raw frames on a named pipe.

One thread does nothing but empty the pipe, so slow arithmetic drops frames and never delays the
writer. Three buffers go round: one filling, one holding the newest whole frame, one being summed.
"""

import contextlib
import fcntl
import math
import os
import select
import stat
import threading
from collections.abc import Callable

import numpy as np

from dmdd.board.wear import FramesSettings
from dmdd.system.clock import Clock
from dmdd.wear.duty.kernel import Pixels
from dmdd.wear.frames.boundaries import Framer
from dmdd.wear.frames.source import LONGEST_WAIT_S, Source
from dmdd.wire.feed import Notice

PIPE_BYTES = 1 << 20  # the most that Linux gives a process without privileges, by default
PAUSE_MS = 3  # longer than a writer needs to refill the pipe, shorter than the gap between frames
REST_MS = 1000  # longer than a writer stalls


class PipeSource(Source):
    def __init__(self, settings: FramesSettings, clock: Clock) -> None:
        super().__init__(settings, clock)
        self._filling, self._newest, self._standing = (
            np.zeros(self._frame_bytes, np.uint8) for _ in range(3)
        )
        self._finished = self._newest
        self._newest_waits = False  # if not, it is a spare
        self._arrived_s = self._standing_since_s = -math.inf
        self._writer_began_s = math.inf  # when the first frame came from the writer that is there
        self._arrival = threading.Condition()
        self._framer = Framer(settings.layout)
        self._descriptor: int | None = None
        self._closing = threading.Event()
        self._reader = threading.Thread(target=self._read_forever, name="pipe", daemon=True)
        self._reader.start()

    def wait(self) -> Pixels | None:
        with self._arrival:
            if self._newest_waits and not self._framer.wrong_bytes:
                self._standing, self._newest = self._newest, self._standing
                self._newest_waits = False
                self._standing_since_s = self._arrived_s
                self.counts["counted"] += 1
            self._arrival.wait(min(LONGEST_WAIT_S, self._hold_s / 2))
            held = self._clock.monotonic() <= self._standing_since_s + self._hold_s
            still_shown = self._standing_since_s >= self._writer_began_s
            stands = held or (still_shown and self._settings.hold_ms is None)
            return self._standing if stands and self._framer.trusted else None

    def notices(self) -> list[Notice]:
        if (wrong_bytes := self._framer.wrong_bytes) is None:
            return super().notices()
        message = f"{self._settings.path}: {self._framer.sizes.describe(wrong_bytes)}"
        return [*super().notices(), {"name": "frames_wrong_size", "message": message}]

    def close(self) -> None:
        self._closing.set()
        self._reader.join(10 * LONGEST_WAIT_S)

    def _read_forever(self) -> None:
        while not self._closing.is_set():
            try:
                self._read_one_writer(self._reopen())
            except OSError as error:
                self._fail(error)
                self._closing.wait(LONGEST_WAIT_S)
            self._writer_began_s = math.inf
            self._follow(self._framer.ended)
        if self._descriptor is not None:
            os.close(self._descriptor)

    def _reopen(self) -> int:
        path = self._settings.path
        if not path.exists():
            path.parent.mkdir(parents=True, exist_ok=True)
            os.mkfifo(path)
            path.chmod(0o660)
        if not stat.S_ISFIFO(path.stat().st_mode):
            raise OSError('not a named pipe; a file needs source = "memory"')
        # The old end closes last, so that no writer ever finds the pipe without a reader.
        old, self._descriptor = self._descriptor, os.open(path, os.O_RDONLY | os.O_NONBLOCK)
        if old is not None:
            os.close(old)
        with contextlib.suppress(OSError):  # a small pipe is only slower
            fcntl.fcntl(self._descriptor, fcntl.F_SETPIPE_SZ, PIPE_BYTES)
        self.problem = None
        return self._descriptor

    def _read_one_writer(self, descriptor: int) -> None:
        """Return once the writer has gone, or the path names another pipe."""
        poller = select.poll()
        poller.register(descriptor, select.POLLIN)
        flowing, quiet_ms = False, 0.0
        while not self._closing.is_set():
            if poller.poll(PAUSE_MS if flowing else 1000 * LONGEST_WAIT_S):
                flowing, quiet_ms = True, 0.0
                if not self._read(descriptor):
                    return
            elif flowing:
                flowing = False
                self._follow(self._framer.paused)
            elif not os.path.samestat(os.fstat(descriptor), self._settings.path.stat()):
                return
            elif (quiet_ms := quiet_ms + 1000 * LONGEST_WAIT_S) >= REST_MS:
                self._follow(self._framer.rested)

    def _follow(self, change: Callable[[], bool]) -> None:
        """Tell the framer of a pause or an end, and withdraw the frames that it disowns."""
        with self._arrival:
            trusted = self._framer.trusted
            torn = change()
            self.counts["torn"] += torn
            if self._framer.wrong_bytes or (torn and not trusted):
                self.counts["torn"] += self._newest_waits
                self._newest_waits, self._standing_since_s = False, -math.inf

    def _read(self, descriptor: int) -> bool:
        """False at end-of-file."""
        try:
            count = os.readv(descriptor, [self._filling.data[self._framer.filled :]])
        except BlockingIOError:  # the next writer came between the hang-up and this read
            return False
        with self._arrival:
            if count and self._framer.received(count):
                self._framer.compare(self._finished, self._filling)
                self._hand_over()
        return count > 0

    def _hand_over(self) -> None:
        self.counts["torn" if self._framer.wrong_bytes else "dropped"] += self._newest_waits
        self._finished = self._filling
        self._filling, self._newest, self._newest_waits = self._newest, self._filling, True
        self._arrived_s = self._clock.monotonic()
        self._writer_began_s = min(self._writer_began_s, self._arrived_s)
        self._arrival.notify()
