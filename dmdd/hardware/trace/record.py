"""Writing a trace. A bus thread only queues its transfers, so a slow disk delays no reading."""

import contextlib
import fcntl
import logging
import os
import threading
import time
from collections import deque
from pathlib import Path
from typing import TextIO

from dmdd.errors import InputError
from dmdd.hardware.ports import Ports
from dmdd.hardware.trace import format as trace
from dmdd.hardware.trace.taps import Action, TappedPorts
from dmdd.system.clock import Clock

MAX_QUEUED = 50_000
WRITE_EVERY_S = 0.1
CLOSE_TIMEOUT_S = 5.0
SLOW_DISK = "the disk could not keep up"


def _create(path: Path) -> TextIO:
    """Replaces an earlier trace, and nothing else."""
    if path.exists() and not path.is_file():
        raise InputError(f"cannot record to {path}: it is not a plain file")
    with contextlib.ExitStack() as on_failure:
        try:
            file = on_failure.enter_context(path.open("a+", encoding="ascii", errors="replace"))
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            head = os.pread(file.fileno(), 100, 0)
            if head and trace.FORMAT.encode() not in head:
                raise InputError(f"{path} exists and is not a bus trace, so it was left alone")
            file.truncate(0)
        except BlockingIOError:
            raise InputError(f"another process is recording to {path}") from None
        except OSError as error:
            raise InputError(f"cannot record to {path}: {error.strerror}") from None
        on_failure.pop_all()
    return file


class RecordingPorts(TappedPorts):
    """Stops for good at a limit, because a trace with a gap in it could not be replayed."""

    def __init__(
        self, ports: Ports, path: Path, clock: Clock = time, max_bytes: int = trace.MAX_TRACE_BYTES
    ) -> None:
        super().__init__(ports, self._record)
        self.cut_short: str | None = None  # why the recording ended early
        self._path = path
        self._file = _create(path)
        self._clock = clock
        self._start_s = clock.monotonic()
        self._room_bytes = max_bytes
        self._queue: deque[trace.Transfer] = deque()
        self._closing = threading.Event()
        self._writer = threading.Thread(target=self._write, name="trace", daemon=True)
        self._writer.start()

    def close(self) -> None:
        super().close()
        self._closing.set()
        self._writer.join(CLOSE_TIMEOUT_S)
        if self._writer.is_alive():
            self._stop(SLOW_DISK)

    def _stop(self, reason: str) -> None:
        if not self.cut_short:
            self.cut_short = reason
            # Through `logging`: the guard's log takes that in, and a probe's report stays clean.
            logging.getLogger(__name__).warning("%s is incomplete: %s", self._path, reason)

    def _record(self, port: str, call: str, action: Action) -> bytes:
        try:
            reply = action() or b""
        except OSError as error:
            self._enqueue(port, call, error)
            raise
        self._enqueue(port, call, reply)
        return reply

    def _enqueue(self, port: str, call: str, outcome: bytes | OSError) -> None:
        if self.cut_short:
            return
        if len(self._queue) >= MAX_QUEUED:
            self._stop(SLOW_DISK)
            return
        at_s = self._clock.monotonic() - self._start_s
        self._queue.append(trace.Transfer(at_s, port, call, outcome))

    def _write(self) -> None:
        try:
            with self._file as file:
                file.write(trace.header_line())
                last = False
                while not last:
                    last = self._closing.wait(WRITE_EVERY_S) or bool(self.cut_short)
                    self._drain(file)
                file.write(trace.end_line(self.cut_short or "closed"))
        except OSError as error:
            self._stop(f"the file could not be written: {error.strerror}")

    def _drain(self, file: TextIO) -> None:
        for _ in range(len(self._queue)):
            line = trace.transfer_line(self._queue.popleft())
            self._room_bytes -= len(line)
            if self._room_bytes < 0:
                self._stop("the size limit was reached")
            else:
                file.write(line)
        file.flush()
