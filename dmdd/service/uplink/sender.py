"""The connection to the broker: it empties the outbox, keeps the status topic true, and retries."""

import asyncio
import time
from collections import deque
from collections.abc import Callable
from functools import partial

import aiomqtt

from dmdd.board.service import MqttSettings
from dmdd.errors import InputError
from dmdd.net.backoff import retry_delay_s
from dmdd.net.tasks import beside
from dmdd.net.wakeup import Wakeup
from dmdd.service.uplink.dialler import Dialler
from dmdd.service.uplink.outbox import Outbox, Parcel, identity
from dmdd.service.uplink.outbox_file import Message
from dmdd.service.uplink.receipts import Answer, Fate, Link, Receipt
from dmdd.system.log import get_logger
from dmdd.wire.feed import Notice
from dmdd.wire.payloads import Leaf, Presence, encode, topic
from dmdd.wire.pieces import Piece

# A connection that ends sooner counts as a failure to connect, whatever it carried.
STEADY_S = 10.0
RECEIPTS_KEPT = 1000


def _is_taken(receipt: Receipt) -> bool:
    return receipt.done() and receipt.result().fate in (Fate.TAKEN, Fate.UNHEARD)


class Sender:
    def __init__(
        self,
        settings: MqttSettings,
        device: str,
        outbox: Outbox,
        presence: Callable[[bool], Presence],
    ) -> None:
        """`presence(online)` makes the message for the status topic."""
        self.unheard_events = 0
        self._settings, self._outbox, self._presence = settings, outbox, presence
        self._topic = partial(topic, device, prefix=settings.topic_prefix)
        self._dialler = Dialler(settings, device)
        self._link: Link | None = None
        self._problem: str | None = None
        self._announcer, self._uploader = Wakeup(), Wakeup()
        self._announced = False  # on this connection
        self._refusals: dict[Leaf, str] = {}
        self._failures = 0
        # Of what is still in the outbox, so that a parcel that was broken off is not sent again.
        self._receipts: dict[tuple[str, int], Receipt] = {}
        self._piece: Receipt | None = None  # the last one sent on this connection

    @property
    def connected(self) -> bool:
        return self._link is not None

    def summary(self) -> dict[str, str | None]:
        return {"url": str(self._settings.broker), "problem": self._problem}

    def warnings(self) -> list[Notice]:
        if not self._refusals:
            return []
        leaf, reason = min(self._refusals.items())
        name = self._topic(leaf)
        message = f"the broker refuses {name} ({reason}), so messages wait; check its ACL"
        return [{"name": "broker_refusing", "message": message}]

    def announce(self) -> None:
        """The status topic is out of date."""
        self._announcer.ring()

    async def send_piece(self, piece: Piece) -> Answer:
        """Waits for a connection on which no event and no live telemetry is left to send."""
        while not (self._link and self._announced) or self._outbox.has_news():
            await self._uploader.wait()
        self._piece = self._link.publish(self._topic("black-box"), encode(piece))
        return await asyncio.shield(self._piece)

    async def run(self) -> None:
        """Returns once the outbox is sealed and emptied."""
        while True:
            self._piece = None
            try:
                await self._serve()
                return
            except (aiomqtt.MqttError, InputError) as error:
                problem = str(error)
            if problem != self._problem:
                get_logger().warning("no broker", broker=str(self._settings.broker), cause=problem)
            self._problem = problem
            if self._piece and self._piece.result().fate is Fate.LOST:
                await self._back_off(0)  # an ACL may hang up on a piece; the upload backs off
            else:
                self._failures += self._dialler.attempts
                await self._back_off(self._failures - 1)

    async def _back_off(self, failures: int) -> None:
        await asyncio.sleep(retry_delay_s(failures, self._settings.retry_max_s))

    async def _serve(self) -> None:
        connection = await self._dialler.dial()
        link = self._link = Link(connection, self._settings.keepalive_s, self._outbox.bell.ring)
        self._problem, self._announced, began_s = None, False, time.monotonic()
        tell = partial(self._tell_status, link, retain=connection.retains)
        try:
            async with beside(link.until_stalled()):
                async with beside(connection.until_lost()):
                    async with beside(self._keep_status(tell)):
                        await self._send(link)
                    await asyncio.shield(tell(False))
                await connection.leave()
        finally:
            self._link = None
            link.close()
            self._dialler.note_first_status(answered=self._announced)
            if time.monotonic() - began_s >= STEADY_S:
                self._failures = 0

    def _tell_status(self, link: Link, online: bool, *, retain: bool) -> Receipt:
        return self._publish(link, "status", encode(self._presence(online)), retain=retain)

    async def _keep_status(self, tell: Callable[[bool], Receipt]) -> None:
        self._announcer.ring()
        while True:
            refused = "status" in self._refusals
            await self._announcer.wait(self._settings.retry_max_s if refused else None)
            await asyncio.shield(tell(True))
            self._announced = True
            self._uploader.ring()

    async def _send(self, link: Link) -> None:
        refusals = 0
        while parcel := await self._outbox.take():
            if not await self._offer(link, parcel):
                continue
            if all(map(self._is_sent, parcel.messages)):
                refusals = 0
                await self._outbox.delivered(parcel)
                for message in parcel.messages:
                    self._receipts.pop(identity(message), None)
                self._uploader.ring()
            else:
                await self._back_off(refusals)
                refusals += 1

    async def _offer(self, link: Link, parcel: Parcel) -> bool:
        """True once all are answered. False if something has come that may be more urgent."""
        unsent = deque((m, encode(m.payload)) for m in parcel.messages if not self._is_sent(m))
        while True:
            # A broker may never answer a piece, and that must keep nothing else waiting.
            while unsent and link.window.has_room(len(unsent[0][1]), ignoring=self._piece):
                message, body = unsent.popleft()
                self._keep(message, self._publish(link, message.leaf, body))
            receipts = [r for m in parcel.messages if (r := self._receipts.get(identity(m)))]
            self._outbox.partly_delivered(parcel, sum(map(_is_taken, receipts)))
            if not unsent and all(receipt.done() for receipt in receipts):
                return True
            await self._outbox.bell.wait()
            if self._outbox.grown:
                return False

    def _is_sent(self, message: Message) -> bool:
        """Whether the broker has it, or it is on its way."""
        receipt = self._receipts.get(identity(message))
        return receipt is not None and (not receipt.done() or _is_taken(receipt))

    def _keep(self, message: Message, receipt: Receipt) -> None:
        self._receipts[identity(message)] = receipt
        if len(self._receipts) > RECEIPTS_KEPT:  # of messages that a full outbox has dropped
            del self._receipts[next(iter(self._receipts))]

    def _publish(self, link: Link, leaf: Leaf, body: bytes, *, retain: bool = False) -> Receipt:
        receipt = link.publish(self._topic(leaf), body, retain=retain)
        receipt.add_done_callback(partial(self._note, leaf))
        return receipt

    def _note(self, leaf: Leaf, receipt: Receipt) -> None:
        fate, reason = receipt.result()
        if fate is Fate.REFUSED:
            self._refusals[leaf] = reason
        elif fate is not Fate.LOST:
            self._refusals.pop(leaf, None)
        if fate is Fate.UNHEARD and leaf == "events":
            self.unheard_events += 1
            get_logger().warning("the broker has no subscriber for events", topic=self._topic(leaf))
