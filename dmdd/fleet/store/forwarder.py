"""One session's records on their way to the store. Each is acknowledged once its fate is known.

Prometheus rolls back a whole request for one bad sample, and does not say which. Finding it takes a
request for each message, so a vehicle that has had one rejected goes by a slow lane for a while,
where it keeps nobody else waiting.
"""

import asyncio
import time
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from dmdd.fleet.store.client import StoreClient
from dmdd.fleet.store.translator import Record
from dmdd.fleet.tally import Tally
from dmdd.net.tasks import task_group
from dmdd.system.log import get_logger

BATCH_BYTES = 2**20  # before compression: about 150 telemetry messages
LINGER_S = 0.05  # a trickle of messages is gathered for this long
FAST_LANES = 4  # requests in flight. A vehicle keeps to one lane, and so its samples stay in order
SLOW_LANE_S = 600
ENTRY_BYTES = 200  # what any message costs to keep


@dataclass(slots=True)
class _Receipt:
    packet_id: int
    size_bytes: int
    settled: bool


_Entry = tuple[Record, _Receipt]


class _Lane:
    def __init__(self) -> None:
        self._entries: deque[_Entry] = deque()
        self._arrived = asyncio.Event()

    def put(self, entry: _Entry) -> None:
        self._entries.append(entry)
        self._arrived.set()

    async def take(self) -> list[_Entry]:
        if not self._entries:
            self._arrived.clear()
            await self._arrived.wait()
            await asyncio.sleep(LINGER_S)
        batch, size_bytes = [], 0
        while self._entries and size_bytes < BATCH_BYTES:
            batch.append(self._entries.popleft())
            size_bytes += batch[-1][1].size_bytes
        return batch


class Forwarder:
    def __init__(
        self, store: StoreClient, tally: Tally, acknowledge: Callable[[list[int]], None]
    ) -> None:
        self.waiting_bytes = 0
        self._store, self._tally, self._acknowledge = store, tally, acknowledge
        self._receipts: deque[_Receipt] = deque()  # in the order in which the messages came
        self._fast, self._slow = [_Lane() for _ in range(FAST_LANES)], _Lane()
        self._slow_until_s: dict[str, float] = {}

    def put(self, packet_id: int, record: Record | None) -> None:
        """A message with no record only waits for its turn to be acknowledged."""
        receipt = _Receipt(packet_id, ENTRY_BYTES + (len(record.series) if record else 0), False)
        self._receipts.append(receipt)
        self.waiting_bytes += receipt.size_bytes
        self._tally.waiting += 1
        if record:
            self._fast[hash(record.device) % FAST_LANES].put((record, receipt))
        else:
            self._settle([receipt])

    async def run(self) -> None:
        try:
            async with task_group() as lanes:
                lanes.create_task(self._run_slow_lane())
                for lane in self._fast:
                    lanes.create_task(self._run_fast_lane(lane))
        finally:
            self._tally.waiting -= len(self._receipts)
            self._receipts.clear()

    async def _run_fast_lane(self, lane: _Lane) -> None:
        while True:
            await self._write_fast(self._without_suspects(await lane.take()))

    def _without_suspects(self, batch: list[_Entry]) -> list[_Entry]:
        now_s, others = time.monotonic(), []
        for entry in batch:
            if self._slow_until_s.get(entry[0].device, 0) > now_s:
                self._slow.put(entry)
            else:
                others.append(entry)
        return others

    async def _write_fast(self, batch: list[_Entry]) -> None:
        if not batch or await self._write(batch) is None:
            return
        vehicles = _by_device(batch)
        if half := len(vehicles) // 2:
            for part in (vehicles[:half], vehicles[half:]):
                await self._write_fast([entry for entries in part for entry in entries])
        else:
            self._slow_until_s[batch[0][0].device] = time.monotonic() + SLOW_LANE_S
            for entry in batch:
                self._slow.put(entry)

    async def _run_slow_lane(self) -> None:
        while True:
            for entries in _by_device(await self._slow.take()):
                if len(entries) == 1 or await self._write(entries) is not None:
                    for entry in sorted(entries, key=lambda entry: entry[0].time_ms):
                        await self._write_alone(*entry)

    async def _write_alone(self, record: Record, receipt: _Receipt) -> None:
        if (rejection := await self._write([(record, receipt)])) is not None:
            # A fault too old for the store's history is still news.
            await self._store.announce([record])
            get_logger().warning(
                "the store rejected a message", device=record.device, why=rejection
            )
            self._slow_until_s[record.device] = time.monotonic() + SLOW_LANE_S
            self._tally.messages["rejected"] += 1
            self._settle([receipt])

    async def _write(self, batch: list[_Entry]) -> str | None:
        """Settle the batch if the store takes it. If not, return the store's reason."""
        records = [record for record, _ in batch]
        if (rejection := await self._store.write(records)) is None:
            await self._store.announce(records)
            self._tally.messages["stored"] += len(records)
            self._tally.samples += sum(record.samples for record in records)
            self._settle(receipt for _, receipt in batch)
        return rejection

    def _settle(self, receipts: Iterable[_Receipt]) -> None:
        for receipt in receipts:
            receipt.settled = True
        due = []
        while self._receipts and self._receipts[0].settled:
            first = self._receipts.popleft()
            self.waiting_bytes -= first.size_bytes
            due.append(first.packet_id)
        if due:
            self._tally.waiting -= len(due)
            self._acknowledge(due)


def _by_device(batch: list[_Entry]) -> list[list[_Entry]]:
    found: dict[str, list[_Entry]] = {}
    for entry in batch:
        found.setdefault(entry[0].device, []).append(entry)
    return list(found.values())
