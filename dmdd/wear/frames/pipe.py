"""Raw frames on a named pipe.

One thread does nothing but empty the pipe, so slow arithmetic drops frames and never delays the
writer. Three buffers go round: one filling, one holding the newest whole frame, one being summed.
"""

import contextlib
import fcntl
import os
import select
import stat
import threading

import numpy as np

from dmdd.board.wear import FramesSettings
from dmdd.system.clock import Clock
from dmdd.wear.duty.kernel import Pixels
from dmdd.wear.frames.source import LONGEST_WAIT_S, Source

PIPE_BYTES = 1 << 20  # the most that Linux gives a process without privileges, by default
PAUSE_MS = 3  # longer than a writer needs to refill the pipe, shorter than the gap between frames
PAUSES_TO_REALIGN = 3


class Framer:
    """Finds where frames begin in a stream that has no marks.

    End-of-file marks a writer's exit, but one writer can follow another too closely for the reader
    to see it. The pauses still tell: a writer rests between frames. When it keeps resting at the
    same place inside ours, that place is the real boundary. A single stall changes nothing.
    """

    def __init__(self, frame_bytes: int) -> None:
        self.filled = 0
        self._frame_bytes = frame_bytes
        self._paused_at = self._pauses = 0

    def received(self, count: int) -> bool:
        """Whether these bytes finished a frame."""
        self.filled = (self.filled + count) % self._frame_bytes
        return self.filled == 0

    def paused(self) -> bool:
        """Whether part of a frame has now been thrown away."""
        self._pauses = self._pauses + 1 if self.filled == self._paused_at else 1
        self._paused_at = self.filled
        return self._pauses >= PAUSES_TO_REALIGN and self.ended()

    def ended(self) -> bool:
        """Whether the writer left part of a frame."""
        torn, self.filled = self.filled > 0, 0
        return torn


class PipeSource(Source):
    def __init__(self, settings: FramesSettings, clock: Clock) -> None:
        super().__init__(settings, clock)
        self._filling, self._newest, self._standing = (
            np.zeros(self._frame_bytes, np.uint8) for _ in range(3)
        )
        self._newest_at_s: float | None = None  # None: `_newest` is a spare
        self._standing_until_s = -np.inf
        self._arrival = threading.Condition()
        self._framer = Framer(self._frame_bytes)
        self._descriptor: int | None = None
        self._closing = threading.Event()
        self._reader = threading.Thread(target=self._read_forever, name="pipe", daemon=True)
        self._reader.start()

    def wait(self) -> Pixels | None:
        with self._arrival:
            if self._newest_at_s is not None:
                self._standing, self._newest = self._newest, self._standing
                self._standing_until_s = self._newest_at_s + self._hold_s
                self._newest_at_s = None
                self.counts["counted"] += 1
            self._arrival.wait(min(LONGEST_WAIT_S, self._hold_s / 2))
        return self._standing if self._clock.monotonic() <= self._standing_until_s else None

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
            self.counts["torn"] += self._framer.ended()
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
        flowing = False
        while not self._closing.is_set():
            if poller.poll(PAUSE_MS if flowing else 1000 * LONGEST_WAIT_S):
                flowing = True
                if not self._read(descriptor):
                    return
            elif flowing:
                flowing = False
                self.counts["torn"] += self._framer.paused()
            elif not os.path.samestat(os.fstat(descriptor), self._settings.path.stat()):
                return

    def _read(self, descriptor: int) -> bool:
        """False at end-of-file."""
        try:
            count = os.readv(descriptor, [self._filling.data[self._framer.filled :]])
        except BlockingIOError:  # the next writer came between the hang-up and this read
            return False
        if count and self._framer.received(count):
            with self._arrival:
                self.counts["dropped"] += self._newest_at_s is not None
                self._filling, self._newest = self._newest, self._filling
                self._newest_at_s = self._clock.monotonic()
                self._arrival.notify()
        return count > 0
