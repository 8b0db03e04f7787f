"""An MQTT broker inside the demo, on loopback, and a subscriber to all that it carries."""

import asyncio
import contextlib
import importlib.util
import logging
from collections.abc import AsyncIterator, Callable

import aiomqtt

from dmdd.errors import DmddError
from dmdd.net.settings import Broker as Address
from dmdd.wire.payloads import TOPIC_ROOT

SHUTDOWN_S = 2.0


def is_installed() -> bool:
    return all(importlib.util.find_spec(name) for name in ("amqtt", "sqlalchemy"))


@contextlib.asynccontextmanager
async def serving(address: Address) -> AsyncIterator[None]:
    from amqtt.broker import Broker
    from amqtt.errors import BrokerError

    # It logs each client that leaves as a warning, which would crowd the log.
    for name in ("amqtt", "transitions", "mqtt"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    anyone = {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}}
    bind = f"{address.host}:{address.port}"
    broker = Broker({"listeners": {"default": {"type": "tcp", "bind": bind}}, "plugins": anyone})
    try:
        await broker.start()
    except BrokerError as error:
        raise DmddError(f"cannot start the demo's broker: {error}") from None
    try:
        yield
    finally:
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(broker.shutdown(), SHUTDOWN_S)


async def listen(address: Address, heard: Callable[[str, bytes], None]) -> None:
    while True:
        with contextlib.suppress(aiomqtt.MqttError):
            async with aiomqtt.Client(address.host, address.port) as client:
                await client.subscribe(f"{TOPIC_ROOT}/#")
                async for message in client.messages:
                    heard(message.topic.value, message.payload)
        await asyncio.sleep(1)
