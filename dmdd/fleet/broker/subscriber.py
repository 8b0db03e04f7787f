"""One MQTT 5 connection, on which a message is acknowledged only when its receiver says so."""

import asyncio
import contextlib
import itertools
import socket
import ssl
from collections.abc import AsyncIterator, Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, cast

from paho.mqtt.reasoncodes import ReasonCode

from dmdd.errors import DmddError
from dmdd.fleet.broker import packets
from dmdd.fleet.broker.packets import Kind, Message
from dmdd.net.settings import Broker
from dmdd.net.tasks import beside

KEEPALIVE_S = 20
CONNECT_TIMEOUT_S = 10
FIRST_FAILURE_CODE = 0x80
# Trying again mends none of these. Any other refusal, such as "Server busy", may pass.
LASTING_REFUSALS = frozenset(
    {
        "Bad authentication method",
        "Bad user name or password",
        "Banned",
        "Client identifier not valid",
        "Not authorized",
        "Retain not supported",
        "Shared subscription not supported",
        "Topic filter invalid",
        "Topic name invalid",
        "Unsupported protocol version",
        "Wildcard subscription not supported",
    }
)


class LinkLost(Exception):
    """The connection failed, and another may work."""


@dataclass(frozen=True)
class Login:
    broker: Broker
    tls: ssl.SSLContext | None = None
    password: str | None = field(default=None, repr=False)


class Subscriber(asyncio.Protocol):
    """Used for one connection. Every wait on it ends with LinkLost when that connection ends."""

    _transport: asyncio.Transport

    def __init__(self, login: Login, client_id: str, on_message: Callable[[Message], None]) -> None:
        self.will: Message | None = None
        self.resumed = False  # whether the broker had a session for this client
        self._login, self._client_id, self._on_message = login, client_id, on_message
        self._loop = asyncio.get_running_loop()
        self._splitter = packets.Splitter()
        self._packet_ids = (n % 0xFFFF + 1 for n in itertools.count())
        self._answers: dict[int, asyncio.Future[list[ReasonCode]]] = {}
        self._lost: asyncio.Future[str] = self._loop.create_future()
        self._keepalive_s: float = KEEPALIVE_S
        self._heard = False

    @contextlib.asynccontextmanager
    async def connected(self, **properties: int) -> AsyncIterator[None]:
        """Resume the client's session. Leaving just drops the connection, so the will is sent."""
        broker, password = self._login.broker, self._login.password
        hello = packets.connect(
            self._client_id, broker.username, password, self.will, KEEPALIVE_S, **properties
        )
        with contextlib.ExitStack() as stack:
            try:
                async with asyncio.timeout(CONNECT_TIMEOUT_S):
                    await self._loop.create_connection(
                        lambda: self, broker.host, broker.port, ssl=self._login.tls
                    )
                    stack.callback(self._transport.abort)
                    await self._ask(0, hello, "an MQTT 5 connection")
            except ssl.SSLCertVerificationError as error:
                raise DmddError(
                    f"cannot trust {broker}: {error.verify_message}. See --mqtt-ca-file"
                ) from None
            except OSError as error:
                raise LinkLost(str(error) or "no answer") from None
            async with beside(self._keep_alive()):
                yield

    async def subscribe(self, topics: Sequence[str], qos: int, *, once: bool = False) -> None:
        number = next(self._packet_ids)
        request = packets.subscribe(number, topics, qos, once=once)
        granted = await self._ask(number, request, f"a subscription to {topics[0]}")
        if any(code.value < qos for code in granted):
            raise DmddError(f"{self._login.broker} offers only QoS 0, which would lose messages")

    async def unsubscribe(self, topics: Sequence[str]) -> None:
        number = next(self._packet_ids)
        await self._ask(number, packets.unsubscribe(number, topics), f"to drop {topics[0]}")

    async def publish(self, topic: str, payload: bytes, *, retain: bool = False) -> None:
        number = next(self._packet_ids)
        request = packets.publish(Message(topic, payload, number), retain=retain)
        await self._ask(number, request, f"a message to {topic}")

    def post(self, topic: str, payload: bytes, *, retain: bool = False) -> None:
        """Publish at QoS 0, which works even while reading is paused."""
        self._send(packets.publish(Message(topic, payload), retain=retain))

    def acknowledge(self, packet_ids: Iterable[int]) -> None:
        """MQTT wants them in the order in which the messages came."""
        self._send(b"".join([packets.puback(number) for number in packet_ids if number]))

    async def end_session(self) -> None:
        self._send(packets.end_session())
        await asyncio.wait([self._lost])

    async def sleep(self, seconds: float | None) -> None:
        """None is for as long as the connection lasts."""
        await asyncio.wait([self._lost], timeout=seconds)
        if self._lost.done():
            raise LinkLost(self._lost.result())

    def set_reading(self, reading: bool) -> None:
        """While the socket is not read, TCP holds the broker back."""
        if not self._lost.done() and reading != self._transport.is_reading():
            (self._transport.resume_reading if reading else self._transport.pause_reading)()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._socket = transport.get_extra_info("socket")

    def connection_lost(self, exc: Exception | None) -> None:
        self._end(str(exc or "the broker closed the connection"))

    def data_received(self, data: bytes) -> None:
        self._heard = True
        self._confirm_receipt()
        try:
            for first_byte, body in self._splitter.feed(data):
                if first_byte >> 4 == Kind.PUBLISH:
                    self._on_message(packets.read_publish(first_byte, body))
                else:
                    self._on_control(Kind(first_byte >> 4), body)
        except (LookupError, ValueError):
            self._end("the other end does not speak MQTT 5")

    def _confirm_receipt(self) -> None:
        """A broker with Nagle's algorithm on holds back a small window's last messages until TCP
        confirms the first, which Linux would put off for 40 ms."""
        if hasattr(socket, "TCP_QUICKACK"):
            with contextlib.suppress(OSError):
                self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)

    def _on_control(self, kind: Kind, body: bytes) -> None:
        if kind is Kind.DISCONNECT:
            self._end(f"the broker said: {ReasonCode(kind, identifier=body[0] if body else 0)}")
        elif kind is not Kind.PINGRESP:
            number, codes = packets.read_answer(kind, body)
            reasons = [ReasonCode(kind, identifier=code) for code in codes]
            if kind is Kind.CONNACK and codes == b"\0":
                self.resumed = bool(body[0] & 1)
                self._keepalive_s = packets.read_keepalive_s(body) or KEEPALIVE_S
            if answer := self._answers.pop(number, None):
                answer.set_result(reasons)

    async def _keep_alive(self) -> None:
        while True:
            self._heard = False
            self._send(packets.ping())
            await asyncio.sleep(self._keepalive_s)
            if not (self._lost.done() or self._heard) and self._transport.is_reading():
                self._end(f"the broker has been silent for {self._keepalive_s} s")

    async def _ask(self, number: int, request: bytes, what: str) -> list[ReasonCode]:
        answer: asyncio.Future[list[ReasonCode]] = self._loop.create_future()
        self._answers[number] = answer
        self._send(request)
        either: list[asyncio.Future[Any]] = [answer, self._lost]
        await asyncio.wait(either, return_when=asyncio.FIRST_COMPLETED)
        if not answer.done():
            raise LinkLost(self._lost.result())
        for code in answer.result():
            if code.value >= FIRST_FAILURE_CODE:
                failure = DmddError if str(code) in LASTING_REFUSALS else LinkLost
                raise failure(f"{self._login.broker} refused {what}: {code}")
        return answer.result()

    def _send(self, data: bytes) -> None:
        if not self._transport.is_closing():
            self._transport.write(data)

    def _end(self, why: str) -> None:
        if not self._lost.done():
            self._lost.set_result(why)
            self._transport.abort()
