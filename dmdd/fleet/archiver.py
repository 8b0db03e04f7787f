"""Ingest's side of the archive, whose calls block: batches, threads, and waiting out an outage."""

import asyncio
import itertools
import time
from collections import deque
from collections.abc import Callable
from typing import NamedTuple, TypeVar
from weakref import WeakKeyDictionary

from dmdd.fleet.archive.writer import Archive, Arrival, Refusal, Unavailable, Verdict
from dmdd.fleet.refusal import log_refusal
from dmdd.fleet.tally import Tally
from dmdd.fleet.window import Receipt, Window
from dmdd.net.backoff import retry_delay_s
from dmdd.system.log import get_logger

T = TypeVar("T")

BATCH_MESSAGES = 1000
RETRY_MAX_S = 5.0
# A fault waits this long to learn if it has paged before. Paging twice is better than paging late.
VERDICT_PATIENCE_S = 5.0
TOTALS_PERIOD_S = (2.0, 60.0)
TOTALS_SHARE = 0.02  # of the time is spent counting, as far as that period allows


class ArchiveClient:
    def __init__(self, archive: Archive, tally: Tally) -> None:
        self.archive, self._tally = archive, tally
        self.down = False
        self._opened = asyncio.Event()

    def archiver(self, window: Window) -> "Archiver":
        return Archiver(self, window)

    async def run(self) -> None:
        """Open it, and keep its totals. The last ones stand through an outage, and so do alerts."""
        await self._retry(self.archive.open)
        self._opened.set()
        shortest_s, longest_s = TOTALS_PERIOD_S
        while True:
            start_s = time.monotonic()
            self._tally.archive_totals = await self.call(self.archive.metrics)
            took_s = time.monotonic() - start_s
            await asyncio.sleep(min(max(shortest_s, took_s / TOTALS_SHARE), longest_s))

    async def call(self, method: Callable[..., T], *arguments: object) -> T:
        await self._opened.wait()
        return await self._retry(method, *arguments)

    async def _retry(self, method: Callable[..., T], *arguments: object) -> T:
        failures = itertools.count()
        while True:
            try:
                result = await asyncio.to_thread(method, *arguments)
            except Unavailable as error:
                self.down = True
                self._tally.archive_retries += 1
                get_logger().warning("the archive is unavailable; retrying", why=str(error))
                await asyncio.sleep(retry_delay_s(next(failures), RETRY_MAX_S))
            else:
                self.down = False
                return result


class _Job(NamedTuple):
    receipt: Receipt
    refusal: Refusal | None = None
    announced: bool = False


class Archiver:
    """One session's work, in one queue, so that a message is kept before more is said of it."""

    def __init__(self, client: ArchiveClient, window: Window) -> None:
        self._client, self._window = client, window
        self._jobs: deque[_Job] = deque()
        self._has_work = asyncio.Event()
        self._verdicts: WeakKeyDictionary[Receipt, Verdict] = WeakKeyDictionary()
        self._judged = asyncio.Condition()

    def keep(self, receipt: Receipt) -> None:
        self._put(_Job(receipt))

    def refuse(self, receipt: Receipt, reason: str, why: str) -> None:
        self._put(_Job(receipt, Refusal(_arrival(receipt), str(reason), why)))

    def mark_announced(self, receipt: Receipt) -> None:
        self._put(_Job(receipt, announced=True))

    async def news_among(self, faults: list[Receipt]) -> set[Receipt]:
        """Those that are not known to have paged."""
        try:
            async with (
                asyncio.timeout(0 if self._client.down else VERDICT_PATIENCE_S),
                self._judged,
            ):
                await self._judged.wait_for(lambda: all(f in self._verdicts for f in faults))
        except TimeoutError:
            get_logger().warning("announcing a fault without asking the archive if it is new")
        verdicts = {fault: self._verdicts.get(fault) for fault in faults}
        return {fault for fault, v in verdicts.items() if v is None or v.refused or v.news}

    async def run(self) -> None:
        while True:
            await self._has_work.wait()
            if len(self._jobs) < BATCH_MESSAGES:
                await self._window.gather()
            jobs = [self._jobs.popleft() for _ in range(min(len(self._jobs), BATCH_MESSAGES))]
            if not self._jobs:
                self._has_work.clear()
            await self._do(jobs)
            self._window.settle(job.receipt for job in jobs)

    def _put(self, job: _Job) -> None:
        job.receipt.owed += 1
        self._jobs.append(job)
        self._has_work.set()

    async def _do(self, jobs: list[_Job]) -> None:
        call, archive = self._client.call, self._client.archive
        if new := [job.receipt for job in jobs if not (job.refusal or job.announced)]:
            await self._note(new, await call(archive.keep, [_arrival(one) for one in new]))
        # What the archive refuses, it has filed already.
        jobs = [job for job in jobs if job.refusal or job.announced]
        jobs = [job for job in jobs if not self._verdicts[job.receipt].refused]
        if refusals := [job.refusal for job in jobs if job.refusal]:
            await call(archive.refuse, refusals)
        if announced := [_arrival(job.receipt) for job in jobs if job.announced]:
            await call(archive.announce, announced)

    async def _note(self, receipts: list[Receipt], verdicts: list[Verdict]) -> None:
        for receipt, verdict in zip(receipts, verdicts, strict=True):
            self._verdicts[receipt] = verdict
            if verdict.refused and receipt.outcome == "stored":
                receipt.outcome = verdict.refused.reason
                log_refusal(receipt.message.topic, verdict.refused)
        async with self._judged:
            self._judged.notify_all()


def _arrival(receipt: Receipt) -> Arrival:
    return Arrival(receipt.message.topic, receipt.message.payload, receipt.received)
