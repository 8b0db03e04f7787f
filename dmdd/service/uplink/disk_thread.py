"""The outbox file as the event loop sees it: in a thread, and allowed to fail or hang."""

import asyncio
import sqlite3
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Literal, TypeVar

from dmdd.service.uplink.outbox_file import (
    LANES,
    OutboxFile,
    Progress,
    Totals,
    is_damage,
    keep_aside,
)
from dmdd.system.log import get_logger

T = TypeVar("T")
Access = Literal["read", "write"]

PATIENCE_S = 5.0
RETRY_S = 5.0


class DiskUnavailable(Exception):
    """The job was not done, or is not known to be."""


class DiskThread:
    def __init__(self, path: Path, max_bytes: int, on_replaced: Callable[[], None]) -> None:
        self.totals = Totals(dict.fromkeys(LANES, 0), dict.fromkeys(LANES, 0), 0)
        self.problem: str | None = None
        self.damage: str | None = None
        self._path, self._max_bytes, self._on_replaced = path, max_bytes, on_replaced
        self._store: OutboxFile | None = None
        self._progress = Progress()
        self._turn = asyncio.Lock()
        self._thread: asyncio.Future[object] | None = None
        # Apart, so that a full disk can still be drained.
        self._retry_s: dict[Access, float] = {"read": 0, "write": 0}

    async def run(self, access: Access, job: Callable[[OutboxFile], T]) -> T:
        async with self._turn:
            if time.monotonic() < self._retry_s[access]:
                raise DiskUnavailable
            try:
                async with asyncio.timeout(PATIENCE_S):
                    result = await self._in_thread(job)
            except (OSError, sqlite3.Error) as error:
                self._retry_s[access] = time.monotonic() + RETRY_S
                self.problem = str(error) or f"the disk has not answered for {PATIENCE_S:g} s"
                raise DiskUnavailable from error
            if access == "write":
                self.problem = None
            return result

    async def close(self) -> None:
        async with self._turn:
            if self._thread is None or self._thread.done():
                await asyncio.to_thread(self._close)

    async def _in_thread(self, job: Callable[[OutboxFile], T]) -> T:
        if self._thread and not self._thread.done():
            if self.problem:
                raise TimeoutError  # still hung: start no more threads, and hold nobody up
            await asyncio.wait([self._thread])  # its caller was cancelled
        loop = asyncio.get_running_loop()
        thread = loop.run_in_executor(None, self._attempt, job, loop)
        # An outcome that comes after its caller has gone is of no interest.
        thread.add_done_callback(asyncio.Future.exception)
        self._thread = thread  # type: ignore[assignment]
        return await asyncio.shield(thread)

    def _attempt(self, job: Callable[[OutboxFile], T], loop: asyncio.AbstractEventLoop) -> T:
        try:
            return self._on_store(job)
        except sqlite3.Error as error:
            if not is_damage(error):
                raise
            kept = keep_aside(self._path)
            self.damage = f"the outbox was unusable ({error}) and is kept as {kept.name}"
            get_logger().error("outbox set aside", cause=str(error), kept=str(kept))
            loop.call_soon_threadsafe(self._on_replaced)
            return self._on_store(job)

    def _on_store(self, job: Callable[[OutboxFile], T]) -> T:
        try:
            self._store = self._store or OutboxFile(self._path, self._max_bytes, self._progress)
            self.totals = self._store.totals()
            result = job(self._store)
            self.totals = self._store.totals()
        except sqlite3.Error:
            # A file opened on a read-only disk stays read-only until it is opened again.
            self._close()
            raise
        return result

    def _close(self) -> None:
        store, self._store = self._store, None
        if store:
            with suppress(sqlite3.Error):
                store.close()
