"""What happens in the demo: crank, warm up, fail, park, clear, recover."""

import asyncio
import time
from collections.abc import Callable

from dmdd.errors import DmddError
from dmdd.guard.control import ask
from dmdd.sim.conditions import BATTERY_VOLTS
from dmdd.sim.demo.scene import Scene
from dmdd.sim.faults import find_fault
from dmdd.sim.faults.fault import Fault, Timing
from dmdd.sim.faults.outputs import park_path
from dmdd.sim.heat import slope
from dmdd.sim.twin import Twin

DEFAULT_FAULT = "vbias-collapse"
# Pauses, for the viewer.
GLANCE_S, LOOK_S = 1.5, 4.0
WARMING_S, COOLING_S = 6.0, 3.0
CRANK_VOLTS = 5.0
# How far past its due time anything may come, on a busy machine, before the demo gives up.
PATIENCE_S = 30.0
LOOK_AGAIN_S = 0.02


class ScriptError(DmddError):
    """The guard or the service did not do what the script was waiting for."""


class Script:
    def __init__(self, twin: Twin, scene: Scene, fault: Fault) -> None:
        self._twin = twin
        self._scene = scene
        self._fault = fault

    async def play(self) -> None:
        scene = self._scene
        await self._until_showing()
        await self._until(lambda: scene.service_up, "the service to start")
        await self._until(lambda: scene.landed_duty_ratio, "the first frame's landed duty")
        scene.note("script", f"the picture's landed duty is {scene.landed_duty_ratio:.1%}")
        await asyncio.sleep(GLANCE_S)
        if supplies := self._twin.vehicle.named("supply"):
            await self._crank(supplies[0])
        if "temperature" not in self._fault.parts:
            await self._warm()
        await self.fail()
        await asyncio.sleep(LOOK_S)
        await self.mend()
        await self._until(lambda: scene.state == "running", "the array to cool")
        scene.note("script", "the display has recovered")

    async def _crank(self, supply: str) -> None:
        scene, vehicle = self._scene, self._twin.vehicle
        scene.note("script", f"the engine cranks, and the supply sags to {CRANK_VOLTS:g} V")
        vehicle.set_battery(CRANK_VOLTS)
        await self._until(lambda: scene.status and supply in scene.status["holds"], "the park")
        await asyncio.sleep(GLANCE_S)
        scene.note("script", "the engine runs")
        vehicle.set_battery(BATTERY_VOLTS)
        await self._until_showing()
        scene.note("result", "The crank parked the display, and it came back by itself")
        await asyncio.sleep(GLANCE_S)

    async def _warm(self) -> None:
        limits = self._twin.limits
        self._scene.note("script", "the sun comes out, and the display warms")
        self._sweep((limits.warm_celsius + limits.hot_celsius) / 2, WARMING_S)
        await self._until(lambda: self._scene.state == "derated", "derating", WARMING_S)
        await asyncio.sleep(GLANCE_S)

    async def fail(self) -> None:
        fault, twin = self._fault, self._twin
        await self._until_showing()
        if fault.at_startup:
            await self.command("park")
            await self._until(lambda: twin.power.parked, "the park")
            await asyncio.sleep(GLANCE_S)  # past the rest, so that it starts when told to
        timing = self._inject(fault)
        if fault.at_startup:
            await self.command("resume")
        if fault.disables and not fault.parks:
            await asyncio.sleep(GLANCE_S)  # it shows only when a park is needed
            fault = find_fault(twin, DEFAULT_FAULT)
            timing = self._inject(fault)
        await self._report(fault, timing)
        if "temperature" not in fault.parts:
            self._sweep(twin.heat.ambient_celsius, COOLING_S)

    async def mend(self) -> None:
        self._twin.repair()
        self._sweep(self._twin.heat.ambient_celsius, COOLING_S)
        if self._scene.state == "fault":
            self._scene.note("script", "the cause is mended, and `dmdd clear` releases the latch")
            await self.command("clear")
        else:
            self._scene.note("script", "the cause is mended")

    async def command(self, word: str) -> None:
        """Through the control socket, as the command line does it."""
        await asyncio.to_thread(ask, self._twin.board.paths.control_socket, word)

    def _inject(self, fault: Fault) -> Timing:
        self._scene.note("script", f"{fault.name}: {fault.summary}")
        return fault.play(self._twin)

    async def _report(self, fault: Fault, timing: Timing) -> None:
        scene, power = self._scene, self._twin.power
        due_s = timing.onset_s - time.monotonic() + fault.budget_s
        if fault.reaction == "none":
            await asyncio.sleep(LOOK_S)
            if not self.showing():
                raise ScriptError(f"{fault.name} should not have parked the display")
            scene.note("result", f"No park: the guard rode out {fault.name}")
            return
        await self._until(
            lambda: self._has_reacted(fault), f"the guard to {fault.expectation}", due_s
        )
        if not fault.parks:
            scene.note("result", f"No park. The guard did as expected: {fault.expectation}")
            return
        if not park_path(self._twin.board, self._fault.disables).parks:
            scene.note("result", "The fault is latched, but this board has no other way to park")
            return
        await self._until(lambda: power.parked, "the mirrors to park")
        reaction_ms = max(0.0, power.parked_s - timing.onset_s) * 1000
        scene.note("result", f"Mirrors parked {reaction_ms:.1f} ms after the fault began")

    def _has_reacted(self, fault: Fault) -> bool:
        if (status := self._scene.status) is None:
            return False
        if latched := status["fault"]:
            if latched["name"] not in fault.causes:
                raise ScriptError(f"{fault.name} was met with another fault: {latched['message']}")
            return True
        standing = [*status["holds"], *(warning["name"] for warning in status["warnings"])]
        derated = fault.reaction == "derate" and status["state"] == "derated"
        return derated or any(cause in standing for cause in fault.causes)

    def showing(self) -> bool:
        return self._scene.state in ("running", "derated")

    async def _until_showing(self) -> None:
        scene = self._scene
        await self._until(lambda: self.showing() or scene.state == "fault", "the display to show")
        if scene.status and (fault := scene.status["fault"]):
            raise ScriptError(f"the guard latched before any fault was played: {fault['message']}")

    def _sweep(self, celsius: float, duration_s: float) -> None:
        heat, now_s = self._twin.heat, time.monotonic()
        heat.force(slope(now_s, heat.celsius(now_s), celsius, duration_s))

    async def _until(self, condition: Callable[[], object], what: str, due_s: float = 0.0) -> None:
        give_up_s = time.monotonic() + due_s + PATIENCE_S
        while not condition():
            if self._scene.status and "requested" in self._scene.status["holds"]:
                give_up_s = time.monotonic() + due_s + PATIENCE_S  # the user has parked it
            if time.monotonic() > give_up_s:
                raise ScriptError(f"gave up waiting for {what}; the state is {self._scene.state}")
            await asyncio.sleep(LOOK_AGAIN_S)
