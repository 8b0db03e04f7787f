"""The demo's moving parts: guard, service, broker, picture and script, started and ended."""

import asyncio
import contextlib
import http.client
import json
import signal
from collections.abc import Awaitable, Callable
from typing import Any, Protocol

from dmdd.errors import DmddError
from dmdd.guard import realtime
from dmdd.guard.daemon import Guard
from dmdd.service.guard_feed import follow
from dmdd.sim.demo import broker, hud, keys
from dmdd.sim.demo.desk import Desk
from dmdd.sim.demo.scene import Scene
from dmdd.sim.demo.script import Script
from dmdd.sim.demo.stage import Stage
from dmdd.sim.faults.fault import Fault
from dmdd.sim.twin import Twin
from dmdd.system.clock import uptime_s

SERVICE_PERIOD_S = 0.3
HTTP_TIMEOUT_S = 2.0
STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT)
KEYS = "f fault · c clear · p park · r resume · q quit"


class ServiceKeeper(Protocol):
    def poll(self) -> object:
        """Start the service, or start it again if it has died."""

    def stop(self) -> None: ...


class Show:
    def __init__(self, stage: Stage, twin: Twin, fault: Fault) -> None:
        board = stage.board
        self.scene = Scene(
            dmd=board.profile.name,
            chips=[chip.driver for chip in board.chips.values()],
            http_url=f"http://{board.http.listen}",
            mqtt_url=str(board.mqtt.broker) if board.mqtt else None,
            board_file=str(stage.board_file),
        )
        self.failure: DmddError | None = None
        self._stage = stage
        self._twin = twin
        self._script = Script(twin, self.scene, fault)
        self._desk = Desk(self.scene, stage.board_file.parent) if board.mqtt else None
        self._keys: asyncio.Queue[str] = asyncio.Queue()
        self._ended = asyncio.Event()

    def end(self) -> None:
        self._ended.set()

    async def run(
        self, service: ServiceKeeper, draw: Callable[[], None] | None, stay: bool
    ) -> None:
        """Play the script. `draw` refreshes the view, if there is one."""
        board, loop = self._stage.board, asyncio.get_running_loop()
        for number in STOP_SIGNALS:
            loop.add_signal_handler(number, self.end)
        async with contextlib.AsyncExitStack() as stack:
            if board.mqtt:
                await stack.enter_async_context(broker.serving(board.mqtt.broker))
            # In a thread, so that the broker can see the service off.
            stack.push_async_callback(asyncio.to_thread, service.stop)
            service.poll()  # before the guard's threads exist, since this forks
            guard = Guard(board, self._twin)
            guard.on_crash = lambda: signal.raise_signal(signal.SIGTERM)
            stack.callback(guard.stop)
            stack.callback(self._twin.close)
            realtime.tune_process()
            guard.start()
            has_keys = draw is not None and stack.enter_context(keys.listening(self._pressed))
            work = [
                follow(board.paths.feed_socket, self.scene),
                self._ask_service(service),
                self._project(draw),
                self._direct(stay, has_keys),
            ]
            if board.mqtt and self._desk:
                work.append(broker.listen(board.mqtt.broker, self._desk.hear))
                work.append(self._try(self._desk.keep_filing))
            async with asyncio.TaskGroup() as group:
                tasks = [group.create_task(each) for each in work]
                await self._ended.wait()
                for task in tasks:
                    task.cancel()
        if guard.crashed:
            self.failure = DmddError("the guard hit a bug, parked the display and stopped")

    async def _direct(self, stay: bool, has_keys: bool) -> None:
        script = self._script
        await self._try(script.play)
        if self._desk and not self.failure:
            await self._try(self._desk.fetch_fault)
        if not stay:
            self.end()
            return
        self.scene.prompt = KEYS if has_keys else self.scene.prompt
        actions: dict[str, Callable[[], Awaitable[None]]] = {
            "f": script.fail,
            "c": script.mend,
            "p": lambda: script.command("park"),
            "r": lambda: script.command("resume"),
        }
        while True:
            key = await self._keys.get()
            if key in actions and (key != "f" or script.showing()):
                await self._try(actions[key])

    async def _try(self, action: Callable[[], Awaitable[None]]) -> None:
        try:
            await action()
        except DmddError as error:
            self.failure = error
            self.scene.note("failure", str(error))

    def _pressed(self, key: str) -> None:
        if key == "q":
            self.end()
        elif self.scene.prompt == KEYS:
            self._keys.put_nowait(key)

    async def _project(self, draw: Callable[[], None] | None) -> None:
        with contextlib.closing(hud.FramePipe(self._stage.frame_pipe)) as pipe:
            while True:
                self.scene.frame = hud.draw(uptime_s() - self.scene.started_s)
                self.scene.light_ratio = self._twin.light_ratio
                await pipe.send(self.scene.frame)
                if draw:
                    draw()
                await asyncio.sleep(hud.FRAME_PERIOD_S)

    async def _ask_service(self, service: ServiceKeeper) -> None:
        """Landed duty is the service's work, so it is read where a browser would read it."""
        while True:
            service.poll()
            page = await asyncio.to_thread(self._fetch_status)
            self.scene.service_up = page is not None
            report = page and page["report"]
            self.scene.landed_duty_ratio = report["landed_duty_ratio"] if report else None
            await asyncio.sleep(SERVICE_PERIOD_S)

    def _fetch_status(self) -> dict[str, Any] | None:
        http_settings = self._stage.board.http
        client = http.client.HTTPConnection(http_settings.host, http_settings.port, HTTP_TIMEOUT_S)
        try:
            client.request("GET", "/status.json")
            page: dict[str, Any] = json.load(client.getresponse())
            return page
        except (OSError, ValueError, http.client.HTTPException):
            return None
        finally:
            client.close()
