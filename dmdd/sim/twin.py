"""The simulated twin of a board file: the `Ports` that its drivers and outputs are opened on."""

import importlib
from collections.abc import Callable, Mapping
from functools import cached_property
from itertools import pairwise
from random import Random
from typing import Any, TypeVar

from dmdd.board.model import Board
from dmdd.clock import Clock
from dmdd.errors import InputError, suggest
from dmdd.hardware.outputs import BacklightCap, ControllerPark
from dmdd.hardware.ports import EdgeInput, Folder, I2cDevice, Line, SpiDevice
from dmdd.sim.buses import FolderLink, I2cLink, Link, SpiLink
from dmdd.sim.faults import catalogue
from dmdd.sim.faults.fault import Fault, Timing
from dmdd.sim.heat import Heat
from dmdd.sim.limits import read_limits
from dmdd.sim.model import ChipModel
from dmdd.sim.pins import FaultPin, OutputFolder, OutputLine
from dmdd.sim.power import Power
from dmdd.sim.signals import (
    NOISE_CELSIUS,
    ChipWiring,
    Probe,
    noise_source,
    plain_probe,
    rail_probe,
)

L = TypeVar("L", bound=Link)

BACKLIGHT_STEPS = 1000
FAN_IDLE_DUTY = 0
HUMIDITY_PERCENT = 40.0
DEW_POINT_SPREAD_CELSIUS = 14.0  # below the air, at about that humidity


class Twin:
    """It touches no file or device. Its clock is the `time` module, or a simulated one."""

    def __init__(self, board: Board, clock: Clock, seed: int = 0) -> None:
        self.board = board
        self.clock = clock
        self.random = Random(seed)
        self.limits = read_limits(board)
        self.power = Power(board.profile, self.limits, clock)
        self.heat = Heat(self.limits, clock)
        self.light_ratio = 0.0
        self.on_change: Callable[[], None] = lambda: None  # the mirrors parked, or were released
        self.models: dict[str, ChipModel[Any]] = {}
        self.links: dict[str, Link] = {}
        self.pins = {name: FaultPin() for name in board.pins}
        self.park_lines: dict[int, OutputLine] = {}
        self.heartbeat: OutputLine | None = None
        self.backlight: OutputFolder | None = None
        self.fan: OutputFolder | None = None
        self._dimming_ratio = 1.0
        self._ports: dict[tuple[object, ...], Any] = {}
        self._fitting: str | None = None
        self._wirings: dict[str, ChipWiring] = {}
        self._fit_chips()
        self._fit_outputs()
        self.power.on_change = self._mirrors_changed
        self._lines_changed()

    @cached_property
    def faults(self) -> Mapping[str, Fault]:
        return {fault.name: fault for fault in catalogue(self)}

    def fault(self, name: str) -> Fault:
        if (found := self.faults.get(name.strip().lower().replace("_", "-"))) is None:
            raise InputError(f"this board has no fault {name!r}; {suggest(name, self.faults)}")
        return found

    def inject(self, name: str) -> Timing:
        """Start a fault, which lasts until `repair`."""
        return self.fault(name).play(self)

    def repair(self) -> None:
        for rail in self.power.rails.values():
            rail.upset = None
        self.heat.force(None)
        for folder in filter(None, (self.backlight, self.fan)):
            folder.failing = False
        lines = (*self.park_lines.values(), *filter(None, [self.heartbeat]))
        for part in (*self.models.values(), *self.links.values(), *self.pins.values(), *lines):
            part.repair()

    def dim(self, ratio: float) -> None:
        """Set the light, as a controller does."""
        self._dimming_ratio = ratio
        self._light_changed()

    @property
    def fan_raised(self) -> bool:
        return self.fan is not None and max(self.fan.values.values()) > FAN_IDLE_DUTY

    def i2c(self, bus: str, address: int) -> I2cDevice:
        if self._fitting and (bus, address) not in self._ports:
            link, model = self._fit(I2cLink, (bus, address), self._fitting)
            link.connect(model, model.settings.speed_hz)
        return self._port(bus, address)

    def spi(self, device: str, mode: int, speed_hz: int) -> SpiDevice:
        if self._fitting and (device,) not in self._ports:
            link, model = self._fit(SpiLink, (device,), self._fitting)
            link.connect(model, speed_hz)
        return self._port(device)

    def folder(self, pattern: str) -> Folder:
        if self._fitting and (pattern,) not in self._ports:
            link, model = self._fit(FolderLink, (pattern,), self._fitting)
            link.connect(model)
        return self._port(pattern)

    def gpio_input(self, chip: str, line: int | str, active_low: bool) -> EdgeInput:
        return self._port("input", chip, line)

    def gpio_line(self, chip: str, line: int | str, on_level: int) -> Line:
        return self._claim("line", chip, line)

    def file_line(self, path: str, on_text: str, off_text: str) -> Line:
        return self._claim("line", path)

    def close(self) -> None:
        """Let go of any thread that a hung bus holds."""
        for link in self.links.values():
            link.repair()

    def _port(self, *key: object) -> Any:
        port = self._ports[key]
        if self._fitting and self._fitting not in self.links:  # a second table for one chip
            twin = next(name for name, link in self.links.items() if link is port)
            self._wirings[self._fitting] = self._wirings[twin]
            self.links[self._fitting], self.models[self._fitting] = port, self.models[twin]
        return port

    def _claim(self, *key: object) -> Line:
        line: Line = self._ports[key]
        line.set(False)
        return line

    def _fit_chips(self) -> None:
        """Open each driver once, to learn which port it asks for. That touches no bus."""
        for self._fitting, settings in self.board.chips.items():
            settings.open(self, self.clock)
        self._fitting = None
        for name, signal in self.board.signals.items():
            probes = self._wirings[signal.chip].probes
            probes.setdefault(signal.channel, self._probe(name))

    def _fit(self, kind: type[L], key: tuple[object, ...], name: str) -> tuple[L, Any]:
        settings = self.board.chips[name]
        wiring = self._wirings[name] = ChipWiring(self.clock, self.power, self.dim)
        module = importlib.import_module(f"dmdd.sim.chips.{settings.driver}")
        self.models[name] = module.MODEL(settings, wiring)
        gate = self.power if settings.silent_when_parked else None
        link = self._ports[key] = self.links[name] = kind(self.clock, self.random, gate)
        return link, self.models[name]

    def _probe(self, name: str) -> Probe:
        signal, noise = self.board.signals[name], noise_source(self.random)
        heat, now_s = self.heat, self.clock.monotonic
        if name in self.power.rails:
            return rail_probe(self.power.rails[name], signal, self.clock, noise)
        temperatures: dict[str, Probe] = {
            "ambient": lambda: heat.ambient_celsius,
            "dew_point": lambda: heat.ambient_celsius - DEW_POINT_SPREAD_CELSIUS,
            **dict.fromkeys(("diode", "ceramic", "window"), lambda: heat.celsius(now_s())),
        }
        if name in temperatures:
            return plain_probe(temperatures[name], NOISE_CELSIUS, signal, noise)
        if name == "humidity":
            return plain_probe(lambda: HUMIDITY_PERCENT, 1.0, signal, noise)
        return plain_probe(self._light_level, 0.0, signal, noise)

    def _light_level(self) -> float:
        """The level that the board's calibration gives for this light, or the nearest one."""
        points = self.board.light.calibration or [(0.0, 0.0), (1.0, 100.0)]
        percent = 100 * self.light_ratio
        for (low, first), (high, second) in pairwise(points):
            if first != second and min(first, second) <= percent <= max(first, second):
                return low + (high - low) * (percent - first) / (second - first)
        return min(points, key=lambda point: abs(point[1] - percent))[0]

    def _fit_outputs(self) -> None:
        board = self.board
        for name, pin in board.pins.items():
            self.pins[name] = self._ports.setdefault(("input", pin.chip, pin.line), self.pins[name])
        for index, output in enumerate(board.park):
            if not isinstance(output, ControllerPark):
                self.park_lines[index] = self._line(output, self._lines_changed)
        if board.heartbeat:
            self.heartbeat = self._line(board.heartbeat, lambda: None)
        if isinstance(board.brightness, BacklightCap):
            steps = dict.fromkeys(("brightness", "max_brightness"), BACKLIGHT_STEPS)
            self.backlight = self._attributes(board.brightness.path, steps)
        if board.fan:
            self.fan = self._attributes(board.fan.path, {board.fan.channel: FAN_IDLE_DUTY})

    def _line(self, output: Any, on_change: Callable[[], None]) -> OutputLine:
        place = (output.path,) if output.driver == "file" else (output.chip, output.line)
        line: OutputLine = self._ports.setdefault(("line", *place), OutputLine(on_change))
        return line

    def _attributes(self, path: str, values: dict[str, int]) -> OutputFolder:
        folder = OutputFolder(self._ports.get((path,)), self._light_changed, **values)
        self._ports[path,] = folder
        return folder

    def _lines_changed(self) -> None:
        """Every park line is taken to cut PROJ_ON."""
        on = all(line.on for line in self.park_lines.values())
        if not on:
            self._dimming_ratio = 1.0  # a controller forgets it
        self.power.set_proj_on(on)

    def _mirrors_changed(self) -> None:
        self._light_changed()
        self.on_change()

    def _light_changed(self) -> None:
        ratio = 0.0 if self.power.parked else self._dimming_ratio
        if self.backlight:
            ratio *= self.backlight.values["brightness"] / BACKLIGHT_STEPS
        self.light_ratio = ratio
        self.heat.set_load(ratio, self.fan_raised)
