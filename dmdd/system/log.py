"""Logging that never makes its caller wait: readable on a terminal, JSON elsewhere.

A caller only queues its entry. One thread renders and writes, so a full pipe costs log lines,
which are counted, and nothing else.
"""

import atexit
import logging
import os
import queue
import threading
import time
from collections.abc import Callable, MutableMapping
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Any

from dmdd.system.printable import printable

if TYPE_CHECKING:
    from structlog.typing import FilteringBoundLogger

QUEUE_ENTRIES = 1000
REPEATS_PER_WINDOW = 5
REPEAT_WINDOW_S = 10.0
EXIT_FLUSH_S = 0.5
# The journal takes such a prefix off a line, and files the line under that priority.
JOURNAL_PREFIXES = {"critical": "<2>", "error": "<3>", "warning": "<4>"}

Entry = MutableMapping[str, Any]


class LogSink:
    """A bounded queue in front of a file descriptor, with a limit on repeats."""

    def __init__(
        self,
        descriptor: int,
        render: Callable[[Entry], str],
        monotonic: Callable[[], float] = time.monotonic,
    ) -> None:
        self.dropped = 0
        self._descriptor = descriptor
        self._render = render
        self._monotonic = monotonic
        self._queue: queue.SimpleQueue[Entry | threading.Event] = queue.SimpleQueue()
        self._repeats: dict[str, tuple[float, int]] = {}
        threading.Thread(target=self._write_forever, name="log", daemon=True).start()

    def put(self, entry: Entry) -> None:
        if not self._admit(entry):
            return
        if self._queue.qsize() >= QUEUE_ENTRIES:
            self.dropped += 1
        else:
            self._queue.put(entry)

    def flush(self, timeout_s: float = EXIT_FLUSH_S) -> bool:
        written = threading.Event()
        self._queue.put(written)
        return written.wait(timeout_s)

    def _admit(self, entry: Entry) -> bool:
        now_s, text = self._monotonic(), str(entry["event"])
        since_s, count = self._repeats.get(text, (now_s, 0))
        if now_s - since_s >= REPEAT_WINDOW_S:
            if count > REPEATS_PER_WINDOW:
                entry["repeats_left_out"] = count - REPEATS_PER_WINDOW
            since_s, count = now_s, 0
        if len(self._repeats) >= QUEUE_ENTRIES:
            self._repeats.clear()
        self._repeats[text] = since_s, count + 1
        return count < REPEATS_PER_WINDOW

    def _write_forever(self) -> None:
        while True:
            entry = self._queue.get()
            if isinstance(entry, threading.Event):
                entry.set()
                continue
            line = f"{self._render(entry)}\n".encode(errors="backslashreplace")
            try:
                # Not through sys.stderr: a thread stuck in its lock would hang the exit.
                while line:
                    line = line[os.write(self._descriptor, line) :]
            except OSError:
                self.dropped += 1


class _LibraryHandler(logging.Handler):
    """Sends the warnings of libraries the same way."""

    def emit(self, record: logging.LogRecord) -> None:
        get_logger().log(
            logging.ERROR if record.levelno >= logging.ERROR else logging.WARNING,
            record.getMessage(),
            logger=record.name,
            exc_info=record.exc_info,
        )


_sink: LogSink | None = None


def configure(process: str, descriptor: int = 2) -> None:
    """Start logging for this process."""
    global _sink
    import structlog

    renderer = (
        structlog.dev.ConsoleRenderer(
            colors="NO_COLOR" not in os.environ,
            sort_keys=False,
            exception_formatter=structlog.dev.plain_traceback,
        )
        if os.isatty(descriptor)
        else structlog.processors.JSONRenderer(ensure_ascii=False)
    )

    prefixes = JOURNAL_PREFIXES if _is_journal(descriptor) else {}

    def render(entry: Entry) -> str:
        if isinstance(renderer, structlog.processors.JSONRenderer):
            return prefixes.get(entry["level"], "") + printable(str(renderer(None, "", entry)))
        texts = {key: printable(value) for key, value in entry.items() if isinstance(value, str)}
        return renderer(None, "", {**entry, **texts})

    sink = _sink = LogSink(descriptor, render)

    def enqueue(_logger: object, level: str, entry: Entry) -> Entry:
        stamp = datetime.now(UTC).isoformat(timespec="milliseconds")
        sink.put({"timestamp": stamp, "process": process, **entry})
        raise structlog.DropEvent

    structlog.configure(
        processors=[
            structlog.processors.add_log_level,
            structlog.processors.format_exc_info,
            enqueue,
        ],
        wrapper_class=structlog.make_filtering_bound_logger(logging.INFO),
    )
    logging.basicConfig(handlers=[_LibraryHandler()], level=logging.WARNING, force=True)
    logging.captureWarnings(True)
    atexit.register(sink.flush)


def _is_journal(descriptor: int) -> bool:
    """The variable alone is not enough: a child whose log is redirected inherits it too."""
    stream = os.fstat(descriptor)
    return os.environ.get("JOURNAL_STREAM") == f"{stream.st_dev}:{stream.st_ino}"


def get_logger() -> "FilteringBoundLogger":
    import structlog

    logger: FilteringBoundLogger = structlog.get_logger()
    return logger


def dropped() -> int:
    """Log lines lost to a reader that was stuck or gone."""
    return _sink.dropped if _sink else 0
