"""One connection to a broker: aiomqtt, with what a sender that may lose nothing needs of it."""

import asyncio
import re
import socket
from typing import Any

import aiomqtt
from paho.mqtt.reasoncodes import ReasonCode

UNSUPPORTED_VERSION = "Unsupported protocol version"
_CODES = re.compile(r"\[(Errno|SSL).*?\] | \(_ssl\.c:\d+\)")  # around the words of an OSError


class NotUnderstood(aiomqtt.MqttError):
    """The broker took the connection, and gave no sign that it speaks this version of MQTT."""


class Connection(aiomqtt.Client):
    """Used once: `open`, `send` as often as needed, perhaps `leave`, and always `hang_up`."""

    def __init__(self, host: str, port: int, **options: Any) -> None:
        no_delay = (socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        super().__init__(host, port, socket_options=[no_delay], **options)
        self._answers: dict[int, asyncio.Future[ReasonCode]] = {}

    async def open(self) -> None:
        """Not `async with`, which says goodbye on errors too and so withholds the will."""
        # aiomqtt replaces these once they are done, and with them goes what happened.
        connected, disconnected = self._connected, self._disconnected
        try:
            await self.__aenter__()
        except aiomqtt.MqttCodeError as error:
            kind = NotUnderstood if error.rc == UNSUPPORTED_VERSION else aiomqtt.MqttError
            raise kind(f"the broker refuses the connection: {error.rc}") from None
        except NotUnderstood:
            raise
        except aiomqtt.MqttError as error:
            if not connected.done():
                raise aiomqtt.MqttError(_CODES.sub("", str(error))) from None
            raise NotUnderstood("the broker does not answer") from None
        self._disconnected = disconnected

    async def send(self, topic: str, payload: bytes, *, retain: bool = False) -> str | None:
        """Return on PUBACK, with the broker's reason if it threw the message away.

        aiomqtt's own `publish` takes such a refusal for success.
        """
        mid = self._client.publish(topic, payload, qos=1, retain=retain).mid
        self._answers[mid] = self._loop.create_future()
        try:
            reason = await self._answers[mid]
        finally:
            del self._answers[mid]
        return str(reason) if reason.is_failure else None

    async def until_lost(self) -> None:
        """Raise once the connection has ended."""
        await asyncio.wait([self._disconnected])
        reason = getattr(self._disconnected.exception(), "rc", None)
        # paho reports a plain end of file as an unspecified error.
        why = f": {reason}" if reason and reason != "Unspecified error" else ""
        raise aiomqtt.MqttError(f"the connection was lost{why}")

    async def leave(self) -> None:
        await self.__aexit__(None, None, None)

    def hang_up(self) -> None:
        """Drop the connection without a goodbye, so that the broker publishes the will.

        aiomqtt has no call for this: it leaves the socket open when CONNACK never comes, and
        waits on a frozen broker when told to leave.
        """
        for outcome in (self._connected, self._disconnected):
            outcome.add_done_callback(lambda ended: ended.cancelled() or ended.exception())
        # In turn, because aiomqtt may have queued a call that needs the descriptor.
        self._loop.call_soon(self._client._sock_close)

    def _on_disconnect(self, *arguments: Any) -> None:
        super()._on_disconnect(*arguments)
        if not self._connected.done():  # aiomqtt would wait out its time-out
            self._connected.set_exception(
                NotUnderstood("the broker hung up at once; check the port, TLS and the certificate")
            )

    def _on_publish(
        self, client: Any, userdata: Any, mid: int, reason_code: ReasonCode, properties: Any
    ) -> None:
        if (answer := self._answers.get(mid)) and not answer.done():
            answer.set_result(reason_code)
