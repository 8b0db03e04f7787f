"""One broker session: its messages are translated, written to the store, and then acknowledged."""

import contextlib
import secrets
from collections.abc import AsyncIterator

from dmdd.fleet.broker.packets import Message
from dmdd.fleet.broker.roster import ROSTER_ROOT
from dmdd.fleet.broker.subscriber import Login, Subscriber
from dmdd.fleet.refusal import Refused
from dmdd.fleet.store.client import StoreClient
from dmdd.fleet.store.forwarder import Forwarder
from dmdd.fleet.store.translator import Record, Translator
from dmdd.fleet.tally import Tally
from dmdd.net.tasks import beside
from dmdd.system.log import get_logger

SESSION_EXPIRY_S = 7 * 24 * 3600
WINDOW_MESSAGES = 10_000  # the broker may send this many ahead of their acknowledgements
WAITING_LIMIT_BYTES = 128 * 2**20  # for large messages, and brokers that overrun the window
DRAIN_POLL_S = 0.25


class Session:
    def __init__(
        self, name: str, login: Login, translator: Translator, store: StoreClient, tally: Tally
    ) -> None:
        self.name = name
        self.link = Subscriber(login, name, self._receive)
        self._translator, self._tally = translator, tally
        self._forwarder = Forwarder(store, tally, self._acknowledge)
        self._end_mark = secrets.token_hex(8).encode()
        self._end_mark_came = False

    @contextlib.asynccontextmanager
    async def forwarding(self) -> AsyncIterator[None]:
        """Connect, and forward what comes. The broker sends again whatever is left on leaving."""
        async with (
            beside(self._forwarder.run()),
            self.link.connected(
                SessionExpiryInterval=SESSION_EXPIRY_S, ReceiveMaximum=WINDOW_MESSAGES
            ),
        ):
            yield

    async def drain(self, mark_topic: str) -> None:
        """Return when all that was queued has been forwarded.

        MQTT cannot say how long a queue is, so a mark is sent to the back of it. It is repeated,
        because a full queue drops it.
        """
        await self.link.subscribe([mark_topic], qos=1)
        while not self._end_mark_came or self._forwarder.waiting_bytes:
            if not self._end_mark_came:
                await self.link.publish(mark_topic, self._end_mark)
            await self.link.sleep(DRAIN_POLL_S)

    def _receive(self, message: Message) -> None:
        self._forwarder.put(message.packet_id, self._translate(message))
        if self._forwarder.waiting_bytes > WAITING_LIMIT_BYTES:
            self.link.set_reading(False)

    def _acknowledge(self, packet_ids: list[int]) -> None:
        self.link.acknowledge(packet_ids)
        self.link.set_reading(self._forwarder.waiting_bytes <= WAITING_LIMIT_BYTES)

    def _translate(self, message: Message) -> Record | None:
        topic, payload, _ = message
        if topic.startswith(ROSTER_ROOT):
            self._end_mark_came |= payload == self._end_mark
            return None
        try:
            return self._translator.translate(topic, payload)
        except Refused as refusal:
            self._tally.messages[refusal.reason] += 1
            get_logger().warning(
                f"refused a message: {refusal.reason}", topic=topic[:200], why=str(refusal)[:200]
            )
            return None
