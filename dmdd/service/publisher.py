"""What goes to the broker, and when."""

import asyncio
import time
from collections.abc import Callable, Mapping

from dmdd import __version__
from dmdd.board.model import Board
from dmdd.board.service import MqttSettings
from dmdd.net.wakeup import Wakeup
from dmdd.service.display_state import DisplayState
from dmdd.service.uplink.outbox import Outbox
from dmdd.service.uplink.outbox_file import Message
from dmdd.service.uplink.sender import Sender
from dmdd.service.uplink.uploads import Uploads
from dmdd.service.wallclock import WallClock
from dmdd.system import log
from dmdd.wire.feed import Notice
from dmdd.wire.life import Life
from dmdd.wire.payloads import Leaf, Presence, ServiceHealth

FIRST_SNAPSHOT_S = 1.0


def health(publisher: "Publisher | None") -> ServiceHealth:
    return {
        "version": __version__,
        "mqtt_connected": publisher.sender.connected if publisher else None,
        "outbox": publisher.outbox.health() if publisher else None,
        "log_drops": log.dropped(),
        "unheard_events": publisher.sender.unheard_events if publisher else None,
    }


class Publisher:
    def __init__(
        self,
        board: Board,
        settings: MqttSettings,
        display: DisplayState,
        life: Callable[[], Life | None],
        clock: WallClock,
    ) -> None:
        self.outbox = Outbox(board.outbox, board.paths.service_state / "outbox.sqlite", clock)
        self.sender = Sender(settings, board.device.id, self.outbox, self.presence)
        self.uploads = Uploads(
            board.device.id, board.paths, self.sender.send_piece, settings.retry_max_s
        )
        self._labels = {"labels": board.device.labels} if board.device.labels else {}
        self._dmd, self._settings = board.profile.name, settings
        self._display, self._life, self._clock = display, life, clock
        self._first_change = Wakeup()
        display.on_change, display.on_message = self._on_change, self.outbox.put
        display.on_fault_memory = self._on_fault_memory
        self._life_sent = False

    async def connect(self) -> None:
        """Run the link, once a guard that is there has had the time to say so."""
        await self._first_change.wait(FIRST_SNAPSHOT_S)
        await self.sender.run()

    async def send_telemetry(self) -> None:
        period_s = self._settings.telemetry_period_s
        await _every(period_s, self.put_telemetry, first_s=period_s)

    async def send_life(self) -> None:
        await _every(self._settings.life_period_s, self.put_life, first_s=FIRST_SNAPSHOT_S)

    def warnings(self) -> list[Notice]:
        return [*self.outbox.warnings(), *self.sender.warnings(), *self.uploads.warnings()]

    def seal(self) -> None:
        """A drive may be shorter than the life period, so each ends with the record."""
        self.put_life()
        self.outbox.seal()

    def _on_change(self) -> None:
        self.put_telemetry()
        self.sender.announce()
        self._first_change.ring()

    def _on_fault_memory(self) -> None:
        if self._life_sent:  # or the first is about to go anyway
            self.put_life()

    def put_telemetry(self, **extra: object) -> None:
        report = self._display.report(self._display.take_extremes(), health(self))
        self._put("telemetry", {**report, **self._labels, **extra})

    def put_life(self) -> None:
        self._life_sent = True
        fault_memory = self._display.fault_memory
        if life := self._life():
            self._put("life", {**life, "fault_memory": fault_memory})
        elif fault_memory is not None:  # a life message without totals would break its readers
            self.put_telemetry(fault_memory=fault_memory)

    def _put(self, leaf: Leaf, body: Mapping[str, object]) -> None:
        # The envelope leads, and its device is the topic's, whatever the guard's board file said.
        envelope = self._display.stamp()
        self.outbox.put(Message(leaf, {**envelope, **body, **envelope}, self._clock.kernel_boot))

    def presence(self, online: bool) -> Presence:
        status = self._display.status if online else None
        return {
            **self._display.stamp(for_status=True),
            "online": online,
            "guard_up": status is not None,
            "state": status["state"] if status else None,
            "fault": status["fault"]["name"] if status and status["fault"] else None,
            "dmd": self._dmd,
            "version": __version__,
        }


async def _every(period_s: float, action: Callable[[], None], first_s: float) -> None:
    """Keeps its rate, but does not make up for periods that it slept through."""
    due_s = time.monotonic() + first_s
    while True:
        await asyncio.sleep(due_s - time.monotonic())
        action()
        due_s = max(due_s + period_s, time.monotonic() + period_s / 2)
