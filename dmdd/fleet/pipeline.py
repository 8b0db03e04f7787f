"""Where a message goes. It is acknowledged once every destination has it, or never can.

The store and the archive are written side by side, so while one is down the other still gets all
that the broker will send ahead.
"""

import contextlib
from collections import OrderedDict
from collections.abc import AsyncIterator, Callable
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING

from pydantic_core import from_json

from dmdd.fleet.broker.packets import Message
from dmdd.fleet.refusal import Refused, log_refusal
from dmdd.fleet.store.client import StoreClient
from dmdd.fleet.store.forwarder import Entry, Forwarder
from dmdd.fleet.store.translator import Record, Translator
from dmdd.fleet.tally import Tally
from dmdd.fleet.window import Receipt, Window
from dmdd.net.tasks import beside

if TYPE_CHECKING:  # it needs the database's libraries
    from dmdd.fleet.archiver import ArchiveClient, Archiver

STORE_LEAVES = frozenset({"telemetry", "life", "events"})
ARCHIVE_LEAVES = STORE_LEAVES | {"status", "black-box"}
REMEMBERED_FAULTS = 10_000


@dataclass
class Destinations:
    """What all the sessions of one copy share."""

    tally: Tally
    store: StoreClient | None = None
    archive: "ArchiveClient | None" = None
    translator: Translator = field(default_factory=Translator)
    # For a repeat that comes before the archive has noted the first, or while it is down.
    announced: OrderedDict[object, None] = field(default_factory=OrderedDict)


class Pipeline:
    def __init__(self, to: Destinations, acknowledge: Callable[[list[int]], None]) -> None:
        self.window = window = Window(to.tally, acknowledge)
        self._to = to
        self._forwarder = to.store and Forwarder(
            to.store, window, to.tally, partial(self._written, to.store)
        )
        self._archiver = to.archive and to.archive.archiver(window)

    @contextlib.asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        async with contextlib.AsyncExitStack() as stack:
            stack.callback(self.window.close)
            for worker in (self._forwarder, self._archiver):
                if worker:
                    await stack.enter_async_context(beside(worker.run()))
            yield

    def put(self, message: Message, received: float) -> None:
        leaf = message.topic.rpartition("/")[2]
        # Only an archive wants the payload later, and a full window of them is much memory.
        kept = message if self._archiver else Message(message.topic, b"", message.packet_id)
        receipt = Receipt(kept, received)
        receipt.size_bytes += len(kept.payload)
        if leaf not in (ARCHIVE_LEAVES if self._archiver else STORE_LEAVES):
            receipt.outcome = None  # it only waits for its turn to be acknowledged
        else:
            if self._archiver:
                self._archiver.keep(receipt)
            record = self._forward(message, receipt) if leaf in STORE_LEAVES else None
            if leaf == "telemetry":
                self._to.tally.hear(record.time_ms / 1000 if record else _time_of(message))
        self.window.open(receipt)
        self.window.settle([receipt])

    def _forward(self, message: Message, receipt: Receipt) -> Record | None:
        if not self._forwarder:
            return None
        topic, payload, _ = message
        try:
            record = self._to.translator.translate(topic, payload)
        except Refused as refusal:
            log_refusal(topic, refusal)
            self._refuse(receipt, refusal.reason, str(refusal))
            return None
        receipt.size_bytes += len(record.series)
        receipt.owed += 1
        self._forwarder.put(Entry(record, receipt))
        return record

    def _refuse(self, receipt: Receipt, outcome: str, why: str) -> None:
        receipt.outcome = outcome
        if self._archiver:
            self._archiver.refuse(receipt, outcome, why)

    async def _written(self, store: StoreClient, batch: list[Entry], rejection: str | None) -> None:
        # A fault too old for the store's history is still news.
        news = [entry for entry in batch if entry.record.news]
        if self._archiver and (faults := [entry for entry in news if entry.record.is_fault]):
            await self._announce_once(store, self._archiver, faults)
            news = [entry for entry in news if not entry.record.is_fault]
        await store.announce([entry.record for entry in news])
        if rejection is not None:
            for entry in batch:
                self._refuse(entry.receipt, "rejected", rejection)
        self.window.settle(entry.receipt for entry in batch)

    async def _announce_once(
        self, store: StoreClient, archiver: "Archiver", faults: list[Entry]
    ) -> None:
        """The archive is told afterwards, so a crash may repeat a page but cannot lose one."""
        announced = self._to.announced
        news = await archiver.news_among([fault.receipt for fault in faults])
        fresh = {
            _identity(receipt.message): record for record, receipt in faults if receipt in news
        }
        await store.announce([record for key, record in fresh.items() if key not in announced])
        announced.update(dict.fromkeys(fresh))
        while len(announced) > REMEMBERED_FAULTS:
            announced.popitem(last=False)
        for receipt in news:
            archiver.mark_announced(receipt)


def _identity(fault: Message) -> int:
    """Its time may have been corrected since it was first sent, so the bytes will not do."""
    event = from_json(fault.payload)
    if "boot" in event and "seq" in event:
        return hash(repr((event["device"], event["boot"], event["seq"])))
    return hash(fault.payload)


def _time_of(message: Message) -> float:
    """Or 0 if it has none to go by."""
    try:
        return float(from_json(message.payload)["time"])
    except (ValueError, LookupError, TypeError, OverflowError):
        return 0
