"""One broker session: its messages go down a pipeline, and are then acknowledged."""

import contextlib
import secrets
import time
from collections.abc import AsyncIterator

from dmdd.fleet.broker.packets import Message
from dmdd.fleet.broker.subscriber import Login, Subscriber
from dmdd.fleet.pipeline import Destinations, Pipeline
from dmdd.system.log import get_logger

SESSION_EXPIRY_S = 7 * 24 * 3600
WINDOW_MESSAGES = 10_000  # the broker may send this many ahead of their acknowledgements
WAITING_LIMIT_BYTES = 32 * 2**20  # many times what is being written; the rest waits at the broker
DRAIN_POLL_S = 0.25
BEHIND_S = 10


class Session:
    def __init__(self, name: str, login: Login, to: Destinations) -> None:
        self.name = name
        self.link = Subscriber(login, name, self._receive)
        self._tally = to.tally
        self._pipeline = Pipeline(to, self._acknowledge)
        self._window = self._pipeline.window
        self._end_mark = secrets.token_hex(8).encode()
        self._end_mark_came = False

    @contextlib.asynccontextmanager
    async def forwarding(self, *, expected: bool = False) -> AsyncIterator[None]:
        """Connect, and forward what comes. The broker sends again whatever is left on leaving.

        `expected` says that the broker is known to have had this session.
        """
        async with (
            self._pipeline.running(),
            self.link.connected(
                SessionExpiryInterval=SESSION_EXPIRY_S, ReceiveMaximum=WINDOW_MESSAGES
            ),
        ):
            if expected and not self.link.resumed:
                self._tally.lost_sessions += 1
                get_logger().error(
                    "the broker has lost a session, and any message that waited in it. Check its "
                    "persistence, and how long it keeps a session",
                    session=self.name,
                )
            elif not self.link.resumed:
                get_logger().info("a new session: nothing waited in it", session=self.name)
            yield

    async def drain(self, mark_topic: str) -> None:
        """Return when all that was queued has been forwarded.

        MQTT cannot say how long a queue is, so a mark is sent to the back of it. It is repeated,
        because a full queue drops it.
        """
        await self.link.subscribe([mark_topic], qos=1)
        while not self._end_mark_came or self._window.waiting_bytes:
            if not self._end_mark_came:
                await self.link.publish(mark_topic, self._end_mark)
            await self.link.sleep(DRAIN_POLL_S)

    def _receive(self, message: Message) -> None:
        self._end_mark_came |= message.payload == self._end_mark
        self._pipeline.put(message, time.time())
        if self._window.waiting_bytes > WAITING_LIMIT_BYTES:
            self.link.set_reading(False)

    def _acknowledge(self, packet_ids: list[int]) -> None:
        self.link.acknowledge(packet_ids)
        self.link.set_reading(self._window.waiting_bytes <= WAITING_LIMIT_BYTES)
        limit = self._window.brokers_limit or WINDOW_MESSAGES
        if self._tally.window != limit < WINDOW_MESSAGES and self._tally.lag_s > BEHIND_S:
            self._tally.window = limit
            get_logger().warning(
                "behind, and the broker allows few messages in flight. Raise its limit, or "
                "--sessions",
                in_flight=limit,
            )
