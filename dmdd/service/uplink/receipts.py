"""A receipt for each message on an open connection, which the broker's answer settles."""

import asyncio
import time
from collections.abc import Callable
from enum import Enum, auto
from functools import partial
from typing import NamedTuple

import aiomqtt
from paho.mqtt.reasoncodes import ReasonCode

from dmdd.net.wakeup import Wakeup
from dmdd.service.uplink.connection import Connection
from dmdd.service.uplink.pacing import Window

NO_SUBSCRIBERS = "No matching subscribers"


class Fate(Enum):
    TAKEN = auto()
    UNHEARD = auto()  # taken, and passed on to nobody
    REFUSED = auto()
    LOST = auto()  # the connection ended first


class Answer(NamedTuple):
    fate: Fate
    reason: str


Receipt = asyncio.Future[Answer]


class Link:
    def __init__(self, connection: Connection, patience_s: float, on_answer: Callable[[], None]):
        self.window = Window()
        self._connection, self._patience_s, self._on_answer = connection, patience_s, on_answer
        self._owed: list[Receipt] = []
        self._watcher = Wakeup()

    def publish(self, topic: str, body: bytes, *, retain: bool = False) -> Receipt:
        """Send at once. It is for the caller to ask the window first."""
        receipt: Receipt = asyncio.get_running_loop().create_future()
        self._owed.append(receipt)
        self.window.sent(receipt, len(body), time.monotonic())
        self._connection.send(topic, body, partial(self._answered, receipt), retain=retain)
        self._watcher.ring()
        return receipt

    async def until_stalled(self) -> None:
        """A message's time starts when it is the oldest, so a slow link is not taken for dead."""
        while True:
            if not self._owed:
                await self._watcher.wait()
            elif (await asyncio.wait(self._owed[:1], timeout=self._patience_s))[1]:
                raise aiomqtt.MqttError("the broker has stopped acknowledging")

    def close(self) -> None:
        self._connection.hang_up()
        while self._owed:
            _settle(self._owed.pop(), Answer(Fate.LOST, "the connection ends when it is sent"))

    def _answered(self, receipt: Receipt, reason: ReasonCode) -> None:
        self._owed.remove(receipt)
        self.window.acknowledged(receipt, time.monotonic())
        taken = Fate.UNHEARD if reason == NO_SUBSCRIBERS else Fate.TAKEN
        _settle(receipt, Answer(Fate.REFUSED if reason.is_failure else taken, str(reason)))
        self._on_answer()


def _settle(receipt: Receipt, answer: Answer) -> None:
    if not receipt.cancelled():
        receipt.set_result(answer)
