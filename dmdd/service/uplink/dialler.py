"""Opening a connection on the best terms that the broker will have.

MQTT 5 is better than 3.1.1, under which a broker acknowledges what it throws away. A retained
status is better than one that is not. A broker may turn down either without saying which.
"""

import asyncio
from typing import NamedTuple

import aiomqtt
from aiomqtt import ProtocolVersion

from dmdd.board.service import MqttSettings
from dmdd.net import credentials
from dmdd.service.uplink.connection import Connection, HungUp, NoRetain, NotUnderstood
from dmdd.system.log import get_logger
from dmdd.wire.payloads import Will, encode, topic

# An older broker may never answer MQTT 5's greeting, so "auto" waits only this long for it.
PROBE_S = 3.0
# One connection that ends on its first status may be a tunnel. This many in a row are the broker.
STATUS_DROPS = 2
VERSIONS = {"5": ProtocolVersion.V5, "3.1.1": ProtocolVersion.V311}


class Terms(NamedTuple):
    protocol: str
    retain: bool


class Dialler:
    def __init__(self, settings: MqttSettings, device: str) -> None:
        self.attempts = 0  # connections that the last `dial` made
        self._settings, self._device = settings, device
        self._protocols = [*VERSIONS] if settings.protocol == "auto" else [settings.protocol]
        self._hung_up_before = False
        self._status_drops = 0

    async def dial(self) -> Connection:
        """Starts from the best terms each time, so that a passing failure costs one connection."""
        retains = [False] if self._status_drops == STATUS_DROPS else [True, False]
        offers = [Terms(protocol, retain) for retain in retains for protocol in self._protocols]
        self.attempts = 0
        while True:
            terms = offers.pop(0)
            self.attempts += 1
            try:
                return await self._open(terms)
            except NotUnderstood as refusal:
                if not (offers := [t for t in offers if self._worth_trying(t, terms, refusal)]):
                    self._hung_up_before = isinstance(refusal, HungUp)
                    raise

    def note_first_status(self, *, answered: bool) -> None:
        """Some brokers take a retained will, and hang up on the first retained message."""
        self._status_drops = 0 if answered else (self._status_drops + 1) % (STATUS_DROPS + 1)

    def _worth_trying(self, terms: Terms, refused: Terms, refusal: NotUnderstood) -> bool:
        if isinstance(refusal, NoRetain):
            return not terms.retain
        if isinstance(refusal, HungUp):
            return terms.retain == refused.retain or self._hung_up_before
        return terms.protocol != refused.protocol

    async def _open(self, terms: Terms) -> Connection:
        connection = await self._new_connection(terms)
        try:
            await connection.open()
        except BaseException:
            connection.hang_up()
            raise
        connection.retains &= terms.retain
        self._hung_up_before = False
        if terms.protocol == "5":
            self._protocols = ["5"]  # from now on, a slow answer is not an old broker
        get_logger().info(
            "broker connected",
            broker=str(self._settings.broker),
            mqtt=terms.protocol,
            retained=connection.retains,
        )
        return connection

    async def _new_connection(self, terms: Terms) -> Connection:
        """A used client keeps failed publishes, and can loop after a restart, so each is new.

        Secrets are read again, so they can be replaced while we run.
        """
        settings, broker = self._settings, self._settings.broker
        tls_context = await asyncio.to_thread(credentials.tls_context, settings)
        if tls_context and settings.alpn:
            tls_context.set_alpn_protocols([settings.alpn])
        proxy = settings.proxy_address
        if proxy and (path := settings.proxy_password_file):
            proxy = proxy.with_password(await asyncio.to_thread(credentials.read_secret, path))
        will = Will(device=self._device, online=False, guard_up=False, state=None, fault=None)
        status_topic = topic(self._device, "status", settings.topic_prefix)
        probing = terms.protocol != self._protocols[-1]
        return Connection(
            broker.host,
            broker.port,
            proxy,
            identifier=settings.client_id or f"dmdd-{self._device}",
            protocol=VERSIONS[terms.protocol],
            transport="websockets" if broker.websocket_path else "tcp",
            websocket_path=broker.websocket_path,
            username=settings.username or broker.username,
            password=await asyncio.to_thread(credentials.password, settings),
            tls_context=tls_context,
            will=aiomqtt.Will(status_topic, encode(will), qos=1, retain=terms.retain),
            keepalive=settings.keepalive_s,
            timeout=min(PROBE_S, settings.keepalive_s) if probing else settings.keepalive_s,
        )
