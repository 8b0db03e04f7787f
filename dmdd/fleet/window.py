"""The messages that have come and are not yet acknowledged, and when to send them on as a batch.

A broker sends only so many ahead of their acknowledgements, and need not say how many. Waiting for
more than that is time lost, so the number at which the stream last stopped is taken for the limit,
until the broker passes it.
"""

import asyncio
import math
import time
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from dmdd.fleet.broker.packets import Message
from dmdd.fleet.tally import Tally

LINGER_S = 0.05  # a trickle of messages is gathered for this long
ENTRY_BYTES = 200  # what any message costs to keep
SURE_AFTER_FILLS = 20


@dataclass(slots=True, eq=False, weakref_slot=True)
class Receipt:
    message: Message
    received: float  # Unix seconds
    size_bytes: int = ENTRY_BYTES
    outcome: str | None = "stored"  # None for what no vehicle sent
    owed: int = 1  # by whoever opened it, and by each destination that has yet to take it


class Window:
    def __init__(self, tally: Tally, acknowledge: Callable[[list[int]], None]) -> None:
        self.waiting_bytes = 0
        self._tally, self._acknowledge = tally, acknowledge
        self._receipts: deque[Receipt] = deque()  # in the order in which the messages came
        self._in_flight = 0  # as the broker counts, which leaves out QoS 0
        self._limit = math.inf
        self._fills = 0
        self._full = asyncio.Event()
        self._last_came_s = 0.0

    @property
    def brokers_limit(self) -> int | None:
        """Once the stream has stopped at the same number many times running."""
        return int(self._limit) if self._fills >= SURE_AFTER_FILLS else None

    def open(self, receipt: Receipt) -> None:
        self._receipts.append(receipt)
        self.waiting_bytes += receipt.size_bytes
        self._tally.waiting += 1
        if not receipt.message.packet_id:
            return
        self._in_flight += 1
        self._last_came_s = time.monotonic()
        if self._in_flight == self._limit:
            self._fills += 1
            self._full.set()
        elif self._in_flight > self._limit:
            self._limit, self._fills = math.inf, 0
            self._full.clear()

    async def gather(self) -> None:
        """Wait a moment for more messages, unless none can come."""
        try:
            async with asyncio.timeout(LINGER_S):
                await self._full.wait()
        except TimeoutError:
            if self._in_flight and time.monotonic() - self._last_came_s > LINGER_S / 2:
                self._limit, self._fills = self._in_flight, 0
                self._full.set()

    def settle(self, receipts: Iterable[Receipt]) -> None:
        """Strike one debt off each, and acknowledge in order all that have none left."""
        for receipt in receipts:
            receipt.owed -= 1
            if not receipt.owed and receipt.outcome:
                self._tally.messages[receipt.outcome] += 1
        due = []
        while self._receipts and not self._receipts[0].owed:
            first = self._receipts.popleft()
            self.waiting_bytes -= first.size_bytes
            due.append(first.message.packet_id)
        if due:
            self._tally.waiting -= len(due)
            self._in_flight -= len(due) - due.count(0)
            if self._in_flight < self._limit:
                self._full.clear()
            self._acknowledge(due)

    def close(self) -> None:
        """What is left, the broker sends again."""
        self._tally.waiting -= len(self._receipts)
        self._receipts.clear()
