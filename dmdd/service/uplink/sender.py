"""The connection to the broker: it empties the outbox, keeps the status topic true, and retries."""

import asyncio
from collections.abc import Callable, Mapping

import aiomqtt
from aiomqtt import ProtocolVersion

from dmdd.board.service import MqttSettings
from dmdd.errors import InputError
from dmdd.net import credentials
from dmdd.net.backoff import retry_delay_s
from dmdd.net.tasks import beside
from dmdd.net.wakeup import Wakeup
from dmdd.service.uplink.connection import Connection, NotUnderstood
from dmdd.service.uplink.outbox import Outbox
from dmdd.system.log import get_logger
from dmdd.wire.feed import Notice
from dmdd.wire.payloads import Leaf, Presence, Will, encode, topic

# An older broker may never answer MQTT 5's greeting, so "auto" waits only this long for it.
PROBE_S = 3.0
# paho ignores the limit that an MQTT 5 broker announces, so stay under any likely one.
IN_FLIGHT_LIMIT = 10
VERSIONS = {"5": ProtocolVersion.V5, "3.1.1": ProtocolVersion.V311}


class Sender:
    def __init__(
        self,
        settings: MqttSettings,
        device: str,
        outbox: Outbox,
        presence: Callable[[bool], Presence],
    ) -> None:
        """`presence(online)` makes the message for the status topic."""
        self.connected = False
        self._problem: str | None = None
        self._settings, self._device = settings, device
        self._outbox, self._presence = outbox, presence
        self._protocol: str = settings.protocol
        self._announcer = Wakeup()
        self._refusals: dict[Leaf, str] = {}
        self._failures = 0  # to connect, since the broker last acknowledged a message

    def summary(self) -> dict[str, str | None]:
        return {"url": str(self._settings.broker), "problem": self._problem}

    def warnings(self) -> list[Notice]:
        if not self._refusals:
            return []
        leaf, reason = min(self._refusals.items())
        name = topic(self._device, leaf)
        message = f"the broker refuses {name} ({reason}), so messages wait; check its ACL"
        return [{"name": "broker_refusing", "message": message}]

    def announce(self) -> None:
        """The status topic is out of date."""
        self._announcer.ring()

    async def run(self) -> None:
        """Returns once the outbox is sealed and emptied."""
        while True:
            try:
                await self._negotiate()
                return
            except (aiomqtt.MqttError, InputError) as error:
                problem = str(error)
            if problem != self._problem:
                get_logger().warning("no broker", broker=str(self._settings.broker), cause=problem)
            self.connected, self._problem = False, problem
            await self._back_off(self._failures)
            self._failures += 1

    async def _back_off(self, failures: int) -> None:
        await asyncio.sleep(retry_delay_s(failures, self._settings.retry_max_s))

    async def _negotiate(self) -> None:
        """MQTT 5 where it can be had: under 3.1.1, a broker acknowledges what it throws away."""
        protocol, patience_s = self._protocol, self._settings.keepalive_s
        if protocol != "auto":
            return await self._serve(protocol, patience_s)
        try:
            return await self._serve("5", min(PROBE_S, patience_s))
        except NotUnderstood:
            return await self._serve("3.1.1", patience_s)

    async def _serve(self, protocol: str, patience_s: float) -> None:
        # A new client each time: a used one keeps failed publishes, and can loop after a restart.
        connection = await self._new_connection(protocol, patience_s)
        try:
            await connection.open()
            self.connected, self._problem = True, None
            if protocol == "5":
                self._protocol = protocol  # from now on, a slow answer is not an old broker
            get_logger().info("broker connected", broker=str(self._settings.broker), mqtt=protocol)
            async with beside(self._keep_status(connection)), beside(connection.until_lost()):
                await self._send(connection)
            await self._publish(connection, "status", self._presence(False))
            await connection.leave()
        finally:
            connection.hang_up()

    async def _new_connection(self, protocol: str, patience_s: float) -> Connection:
        """Secrets are read again for each connection, so they can be replaced while we run."""
        settings, broker = self._settings, self._settings.broker
        will = Will(device=self._device, online=False, guard_up=False, state=None, fault=None)
        return Connection(
            broker.host,
            broker.port,
            identifier=f"dmdd-{self._device}",
            protocol=VERSIONS[protocol],
            username=settings.username or broker.username,
            password=await asyncio.to_thread(credentials.password, settings),
            tls_context=await asyncio.to_thread(credentials.tls_context, settings),
            will=aiomqtt.Will(topic(self._device, "status"), encode(will), qos=1, retain=True),
            keepalive=settings.keepalive_s,
            timeout=patience_s,
            max_inflight_messages=IN_FLIGHT_LIMIT,
        )

    async def _send(self, connection: Connection) -> None:
        refusals = 0
        while parcel := await self._outbox.take():
            # Not a TaskGroup: one that fails while it is awaited leaves this task marked as
            # cancelled, and on Python 3.11.2 the task's next time-out then ends it.
            sent = [self._publish(connection, each.leaf, each.payload) for each in parcel.messages]
            if all(await asyncio.gather(*sent)):
                refusals = 0
                await self._outbox.delivered(parcel)
            else:
                await self._back_off(refusals)
                refusals += 1

    async def _keep_status(self, connection: Connection) -> None:
        self._announcer.ring()
        while True:
            refused = "status" in self._refusals
            await self._announcer.wait(self._settings.retry_max_s if refused else None)
            await self._publish(connection, "status", self._presence(True))

    async def _publish(
        self, connection: Connection, leaf: Leaf, payload: Mapping[str, object]
    ) -> bool:
        """Return on PUBACK, with whether the broker took the message."""
        name = topic(self._device, leaf)
        try:
            async with asyncio.timeout(self._settings.keepalive_s):
                refusal = await connection.send(name, encode(payload), retain=leaf == "status")
        except TimeoutError:
            raise aiomqtt.MqttError("the broker has stopped acknowledging") from None
        self._failures = 0
        if refusal:
            self._refusals[leaf] = refusal
        else:
            self._refusals.pop(leaf, None)
        return not refusal
