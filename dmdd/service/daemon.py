"""The service: its parts, how they are joined, and the order in which they start and stop."""

import asyncio
import signal
from collections.abc import Coroutine
from contextlib import suppress
from typing import Any

from dmdd.board.model import Board
from dmdd.errors import DmddError
from dmdd.net.http_listener import HttpListener
from dmdd.net.tasks import beside
from dmdd.net.threads import DaemonExecutor
from dmdd.service import guard_feed
from dmdd.service.display_state import DisplayState
from dmdd.service.publisher import Publisher, health
from dmdd.service.state_lock import claimed
from dmdd.service.wallclock import WallClock
from dmdd.service.web import metrics
from dmdd.service.web.site import Site
from dmdd.system import sdnotify
from dmdd.system.log import get_logger
from dmdd.wear.live import LiveWear
from dmdd.wire.feed import Notice
from dmdd.wire.payloads import Report, encode

# The steps of a stop. Each ends early when its work is done.
LAST_EVENTS_S = 0.5
LAST_TOTALS_S = 0.5
LAST_MESSAGES_S = 1.5
LAST_WRITES_S = 5.0


class Service:
    def __init__(self, board: Board, wear: LiveWear, clock: WallClock) -> None:
        self._board, self._wear, self._clock = board, wear, clock
        self._display = DisplayState(board, wear, clock, self._warnings)
        self._publisher = (
            Publisher(board, board.mqtt, self._display, wear.saved_life, clock)
            if board.mqtt
            else None
        )
        site = Site(self._scrape, self._status_json, wear.heat_map_png)
        self._http = HttpListener(board.http, site.respond)
        self._tasks: dict[str, asyncio.Task[Any]] = {}

    async def run(self, stop: asyncio.Event) -> None:
        """Serve until `stop` is set. If any task ends first, stop too, so as to be restarted."""
        asyncio.get_running_loop().set_default_executor(DaemonExecutor())
        await asyncio.to_thread(self._wear.start)
        await self._http.bind()
        self._tasks = {name: asyncio.create_task(job) for name, job in self._jobs().items()}
        stopping = asyncio.create_task(stop.wait())
        sdnotify.notify("READY=1")
        try:
            await asyncio.wait([stopping, *self._tasks.values()], return_when="FIRST_COMPLETED")
            sdnotify.notify("STOPPING=1")
            for name, task in self._tasks.items():
                if task.done():
                    get_logger().error("task died", task=name, exc_info=task.exception())
                    raise DmddError(f"the service's {name} task died: {task.exception()!r}")
            await self._say_goodbye()
        finally:
            stopping.cancel()
            await self._close()

    def _jobs(self) -> dict[str, Coroutine[None, None, None]]:
        jobs = {"feed": self._follow_guard(), "http": self._http.run()}
        if publisher := self._publisher:
            jobs["outbox"] = publisher.outbox.run()
            jobs["sender"] = publisher.connect()
            jobs["telemetry"] = publisher.send_telemetry()
            jobs["life"] = publisher.send_life()
            if self._board.mqtt and self._board.mqtt.black_boxes:
                jobs["uploads"] = publisher.uploads.run()
        if period_s := sdnotify.watchdog_period_s():
            jobs["watchdog"] = _feed_watchdog(period_s)
        return jobs

    async def _follow_guard(self) -> None:
        """Reconnect when a damaged outbox has taken events with it: the guard replays them."""
        replaced = self._publisher.outbox.replaced if self._publisher else asyncio.Event()
        while True:
            async with beside(guard_feed.follow(self._board.paths.feed_socket, self._display)):
                await replaced.wait()
            replaced.clear()
            self._display.forget_events()

    async def _say_goodbye(self) -> None:
        """At power-off the guard stops with us. Pass on its last events, if the broker is there."""
        if not self._publisher:
            return
        with suppress(TimeoutError):
            async with asyncio.timeout(LAST_EVENTS_S):
                await self._display.guard_gone.wait()
        with suppress(TimeoutError):
            async with asyncio.timeout(LAST_TOTALS_S):
                await asyncio.to_thread(self._wear.save_totals)
        self._publisher.seal()
        if self._publisher.sender.connected:
            await asyncio.wait([self._tasks["sender"]], timeout=LAST_MESSAGES_S)

    async def _close(self) -> None:
        for task in self._tasks.values():
            task.cancel()
        writes = [asyncio.create_task(asyncio.to_thread(self._wear.close))]
        if self._publisher:
            writes.append(asyncio.create_task(self._publisher.outbox.close()))
        await asyncio.wait([*writes, *self._tasks.values()], timeout=LAST_WRITES_S)

    def _warnings(self) -> list[Notice]:
        notices = self._publisher.warnings() if self._publisher else []
        if problem := self._http.problem:
            notices.append({"name": "http_unavailable", "message": problem})
        return notices

    def _report(self) -> Report:
        return self._display.report(self._display.recent_extremes.value(), health(self._publisher))

    def _scrape(self) -> bytes:
        # Prometheus takes a counter that a power cut sets back for one that began again at zero.
        return metrics.render(self._report(), self._wear.saved_life(), self._display.fault_memory)

    def _status_json(self) -> bytes:
        unix_time, uptime_s = self._clock.now()
        return encode(
            {
                "time": unix_time,
                "report": self._report(),
                "absence": self._display.absence,
                "history": self._display.history.by_age(uptime_s),
                "events": self._display.recent_events(),
                "life": self._wear.life(),
                "fault_memory": self._display.fault_memory,
                "broker": self._publisher.sender.summary() if self._publisher else None,
            }
        )


async def _feed_watchdog(period_s: float) -> None:
    while True:
        sdnotify.notify("WATCHDOG=1")
        await asyncio.sleep(period_s / 3)


async def serve(board: Board) -> None:
    """Run the service until SIGTERM or SIGINT."""
    stop = asyncio.Event()
    for signal_number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(signal_number, stop.set)
    with claimed(board.paths.service_state):
        await Service(board, LiveWear(board), WallClock()).run(stop)
