"""Messages on their way to the broker. None leaves until the broker has acknowledged it.

Every message starts in memory. An event moves to the store at once. Telemetry moves only after
waiting `flush_s`, so a vehicle with a signal writes none of it to its flash. While the store
fails, both stay in memory, up to a limit, and are sent from there.
"""

import asyncio
import time
from collections import Counter
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from dmdd.board.service import OutboxSettings
from dmdd.net.wakeup import Wakeup
from dmdd.service.uplink.disk_thread import RETRY_S, DiskThread, DiskUnavailable
from dmdd.service.uplink.outbox_file import LANES, Lane, Message, OutboxFile
from dmdd.service.wallclock import WallClock, redated
from dmdd.wire.feed import Notice
from dmdd.wire.payloads import OutboxHealth

PARCEL_MESSAGES = 32
BATCH_MESSAGES = 64
# With more events waiting than this, faults go ahead of their turn.
ORDERED_EVENTS = 8
HELD_LIMITS: dict[Lane, int] = {"events": 10_000, "telemetry": 500}


class Parcel(NamedTuple):
    """Messages that are sent, and acknowledged, together."""

    lane: Lane
    messages: list[Message]
    stored: bool
    ahead: bool = False  # faults, taken from among the stored events


def identity(message: Message) -> tuple[str, int]:
    return message.payload["boot"], message.payload["seq"]


class Outbox:
    """Anyone may `put`. One sender calls `take`, then `delivered` or `take` again. `run` saves."""

    def __init__(self, settings: OutboxSettings, path: Path, clock: WallClock) -> None:
        self.replaced = asyncio.Event()  # set when a damaged store takes events away with it
        self.bell = Wakeup()  # the sender sleeps on this, in `take` and out of it
        self.grown = False  # since the last `take` looked
        self._settings, self._clock = settings, clock
        self._disk = DiskThread(path, int(settings.max_megabytes * 1e6), self.replaced.set)
        self._held: dict[Lane, dict[tuple[str, int], Message]] = {lane: {} for lane in LANES}
        self._dropped: Counter[Lane] = Counter()
        self._saving = asyncio.Lock()
        self._saver = Wakeup()
        self._flush_due_s = self._drain_due_s = self._drained_s = 0.0
        self._backlog_sent = 0
        self._sealed = False

    def put(self, message: Message) -> None:
        lane: Lane = "events" if message.leaf == "events" else "telemetry"
        held = self._held[lane]
        if lane == "telemetry" and not held:
            self._flush_due_s = time.monotonic() + self._settings.flush_s
        held[identity(message)] = message
        if len(held) > HELD_LIMITS[lane]:
            del held[next(iter(held))]
            self._dropped[lane] += 1
        self.grown = True
        self._saver.ring()
        self.bell.ring()

    async def take(self) -> Parcel | None:
        """Events, then live telemetry, then the backlog at its rate. None ends a sealed outbox."""
        while True:
            self.grown = False
            await self._save("events")
            if parcel := await self._faults() or await self._stored("events", PARCEL_MESSAGES):
                return parcel
            if self._held["events"] and not self._disk.problem:
                continue  # more came meanwhile, and only the store knows which are repeats
            if parcel := self._unsaved("events") or self._unsaved("telemetry"):
                return parcel
            if self._sealed:
                return None
            rate_per_s, now_s = self._settings.drain_per_s, time.monotonic()
            if now_s < self._drain_due_s:
                await self.bell.wait(self._drain_due_s - now_s)
            elif parcel := await self._stored("telemetry", min(PARCEL_MESSAGES, int(rate_per_s))):
                self._drained_s = now_s
                return parcel
            else:
                await self.bell.wait(RETRY_S if self._disk.problem else None)

    def partly_delivered(self, parcel: Parcel, count: int) -> None:
        """A slow link takes minutes over a batch of the backlog, which `health` should show."""
        if parcel.stored and parcel.lane == "telemetry":
            self._backlog_sent = count

    async def delivered(self, parcel: Parcel) -> None:
        if not parcel.stored:
            self._release(parcel.lane, parcel.messages)
            return
        if parcel.lane == "telemetry":
            self._drain_due_s = self._drained_s + len(parcel.messages) / self._settings.drain_per_s
        with suppress(DiskUnavailable):
            if parcel.ahead:
                await self._disk.run("read", OutboxFile.remove_faults)
            else:
                await self._disk.run("read", lambda store: store.remove(parcel.lane))
        self.partly_delivered(parcel, 0)

    def has_news(self) -> bool:
        """Whether any event or live telemetry is waiting."""
        return any(self._held.values()) or self._disk.totals.waiting["events"] > 0

    async def run(self) -> None:
        opened, saved_origin = False, None
        while True:
            await self._save("events")
            waiting = len(self._held["telemetry"])
            if waiting >= BATCH_MESSAGES or time.monotonic() >= self._flush_due_s:
                await self._save("telemetry")
            # This small write also opens the store, and finds out when a failing one is back.
            origin = self._clock.origin()
            if not opened or origin != saved_origin or self._disk.problem:
                with suppress(DiskUnavailable):
                    await self._save_origin(origin)
                    opened, saved_origin = True, origin
                self.bell.ring()
            flush_in_s = self._flush_due_s - time.monotonic() if self._held["telemetry"] else None
            await self._saver.wait(RETRY_S if self._disk.problem else flush_in_s)

    def seal(self) -> None:
        """The service is stopping: leave the backlog for the next run."""
        self._sealed = True
        self.bell.ring()

    async def flush(self) -> None:
        for lane in LANES:
            await self._save(lane)

    async def close(self) -> None:
        await self.flush()
        with suppress(DiskUnavailable):
            await self._save_origin(self._clock.origin())
        await self._disk.close()

    def health(self) -> OutboxHealth:
        totals = self._disk.totals
        stored = Counter(totals.waiting) - Counter[Lane]({"telemetry": self._backlog_sent})
        return {
            "durable": self._disk.problem is None,
            "size_bytes": totals.size_bytes,
            "waiting": {lane: stored[lane] + len(self._held[lane]) for lane in LANES},
            "dropped": {lane: totals.dropped[lane] + self._dropped[lane] for lane in LANES},
        }

    def warnings(self) -> list[Notice]:
        notices: list[Notice] = []
        if problem := self._disk.problem:
            message = f"the outbox is failing ({problem}), so messages wait in memory only"
            notices.append({"name": "outbox_failing", "message": message})
        if damage := self._disk.damage:
            notices.append({"name": "outbox_corrupt", "message": damage})
        return notices

    async def _save(self, lane: Lane) -> None:
        """Move what is held now into the store, if it will have it."""
        if not self._held[lane]:
            return
        async with self._saving:
            with suppress(DiskUnavailable):
                for _ in range(0, len(self._held[lane]), BATCH_MESSAGES):
                    await self._save_batch(lane)

    async def _save_batch(self, lane: Lane) -> None:
        if batch := list(islice(self._held[lane].values(), BATCH_MESSAGES)):
            await self._disk.run("write", lambda store: store.add(lane, batch))
            self._release(lane, batch)
            self.bell.ring()

    async def _save_origin(self, origin: float | None) -> None:
        kernel_boot = self._clock.kernel_boot
        await self._disk.run("write", lambda store: store.set_origin(kernel_boot, origin))

    def _release(self, lane: Lane, messages: list[Message]) -> None:
        for message in messages:
            self._held[lane].pop(identity(message), None)

    async def _faults(self) -> Parcel | None:
        if self._disk.totals.waiting["events"] > ORDERED_EVENTS:
            with suppress(DiskUnavailable):
                faults = await self._disk.run("read", lambda store: store.faults(PARCEL_MESSAGES))
                return Parcel("events", faults, stored=True, ahead=True) if faults else None
        return None

    async def _stored(self, lane: Lane, count: int) -> Parcel | None:
        if self._disk.totals.waiting[lane]:
            with suppress(DiskUnavailable):
                messages = await self._disk.run("read", lambda store: store.oldest(lane, count))
                return self._parcel(lane, messages, stored=True)
        return None

    def _unsaved(self, lane: Lane) -> Parcel | None:
        """Faults first, for when the store is failing and events pile up here."""
        held = list(self._held[lane].values())
        if len(held) > ORDERED_EVENTS:
            held.sort(key=lambda message: not message.is_fault)
        messages = held[:PARCEL_MESSAGES]
        return self._parcel(lane, messages, stored=False)

    def _parcel(self, lane: Lane, messages: list[Message], *, stored: bool) -> Parcel | None:
        origin_of = self._clock.origin_of
        dated = [m._replace(payload=redated(m.payload, origin_of(m.kernel_boot))) for m in messages]
        return Parcel(lane, dated, stored) if dated else None
