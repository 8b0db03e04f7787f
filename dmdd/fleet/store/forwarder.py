"""One session's records on their way to the store.

Prometheus rolls back a whole request for one bad sample, and does not say which. Finding it takes a
request for each message, so a vehicle that has had one rejected goes by a slow lane for a while,
where it keeps nobody else waiting.
"""

import asyncio
import time
from collections import deque
from collections.abc import Awaitable, Callable
from typing import NamedTuple

from dmdd.fleet.store.client import StoreClient
from dmdd.fleet.store.translator import Record
from dmdd.fleet.tally import Tally
from dmdd.fleet.window import Receipt, Window
from dmdd.net.tasks import task_group
from dmdd.system.log import get_logger

BATCH_BYTES = 2**20  # before compression: about 150 telemetry messages
FAST_LANES = 4  # requests in flight. A vehicle keeps to one lane, and so its samples stay in order
SLOW_LANE_S = 600


class Entry(NamedTuple):
    record: Record
    receipt: Receipt


# Told of entries whose fate is known, with the store's reason if it will never take them.
Done = Callable[[list[Entry], str | None], Awaitable[None]]


class _Lane:
    def __init__(self) -> None:
        self.size_bytes = 0
        self.entries: deque[Entry] = deque()
        self.busy = False

    def put(self, entry: Entry) -> None:
        self.entries.append(entry)
        self.size_bytes += len(entry.record.series)

    def take(self) -> list[Entry]:
        batch, leave_bytes = [], self.size_bytes - BATCH_BYTES
        while self.entries and self.size_bytes > leave_bytes:
            batch.append(self.entries.popleft())
            self.size_bytes -= len(batch[-1].record.series)
        return batch


class Forwarder:
    def __init__(self, store: StoreClient, window: Window, tally: Tally, done: Done) -> None:
        self._store, self._window, self._tally, self._done = store, window, tally, done
        self._fast, self._slow = [_Lane() for _ in range(FAST_LANES)], _Lane()
        self._fast_has_work, self._slow_has_work = asyncio.Event(), asyncio.Event()
        self._slow_until_s: dict[str, float] = {}

    def put(self, entry: Entry) -> None:
        self._fast[hash(entry.record.device) % FAST_LANES].put(entry)
        self._fast_has_work.set()

    async def run(self) -> None:
        async with task_group() as requests:
            requests.create_task(self._run_slow_lane())
            while True:
                await self._fast_has_work.wait()
                if 0 < sum(lane.size_bytes for lane in self._ready()) < BATCH_BYTES:
                    await self._window.gather()
                self._fast_has_work.clear()
                # A request costs more than a few messages do, so lanes share one if they fit.
                ready = self._ready()
                small = 0 < sum(lane.size_bytes for lane in ready) < BATCH_BYTES
                for lanes in [ready] if small else [[lane] for lane in ready]:
                    for lane in lanes:
                        lane.busy = True
                    requests.create_task(self._empty(lanes))

    def _ready(self) -> list[_Lane]:
        return [lane for lane in self._fast if lane.entries and not lane.busy]

    async def _empty(self, lanes: list[_Lane]) -> None:
        now_s, batch = time.monotonic(), []
        for lane in lanes:
            for entry in lane.take():
                if self._slow_until_s.get(entry.record.device, 0) > now_s:
                    self._put_slow(entry)
                else:
                    batch.append(entry)
        await self._write_fast(batch)
        for lane in lanes:
            lane.busy = False
        self._fast_has_work.set()

    async def _write_fast(self, batch: list[Entry]) -> None:
        if not batch or await self._write(batch):
            return
        vehicles = _by_device(batch)
        if half := len(vehicles) // 2:
            for part in (vehicles[:half], vehicles[half:]):
                await self._write_fast([entry for entries in part for entry in entries])
        else:
            self._suspect(batch[0].record.device)
            for entry in batch:
                self._put_slow(entry)

    def _suspect(self, device: str) -> None:
        self._slow_until_s[device] = time.monotonic() + SLOW_LANE_S

    def _put_slow(self, entry: Entry) -> None:
        self._slow.put(entry)
        self._slow_has_work.set()

    async def _run_slow_lane(self) -> None:
        while True:
            if not self._slow.entries:
                self._slow_has_work.clear()
                await self._slow_has_work.wait()
                await self._window.gather()
            vehicles = _by_device(batch := self._slow.take())
            # After a fault of the store's, every vehicle is a suspect and none is guilty.
            if len(vehicles) > 1 and await self._write(batch):
                continue
            for entries in vehicles:
                if len(entries) == 1 or not await self._write(entries):
                    for entry in sorted(entries, key=lambda entry: entry.record.time_ms):
                        await self._write_alone(entry)

    async def _write_alone(self, entry: Entry) -> None:
        record = entry.record
        if (rejection := await self._store.insist(record)) is None:
            self._tally.samples += record.samples
        else:
            get_logger().warning(
                "the store rejected a message", device=record.device, why=rejection
            )
            self._suspect(record.device)
        await self._done([entry], rejection)

    async def _write(self, batch: list[Entry]) -> bool:
        """Whether the store took them all."""
        records = [entry.record for entry in batch]
        if taken := await self._store.write(records) is None:
            self._tally.samples += sum(record.samples for record in records)
            await self._done(batch, None)
        return taken


def _by_device(batch: list[Entry]) -> list[list[Entry]]:
    found: dict[str, list[Entry]] = {}
    for entry in batch:
        found.setdefault(entry.record.device, []).append(entry)
    return list(found.values())
