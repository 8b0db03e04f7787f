"""The simulated twin of a board file: the `Ports` that its drivers and outputs are opened on."""

import os
from collections.abc import Callable, Mapping
from itertools import pairwise
from random import Random
from typing import Any

from dmdd.board.model import Board
from dmdd.hardware.outputs import (
    BacklightCap,
    ControllerPark,
    FilePark,
    GpioPark,
    HeartbeatSettings,
)
from dmdd.hardware.ports import EdgeInput, Folder, I2cDevice, Line, SpiDevice
from dmdd.sim.chips.common.alarms import AlarmFolder
from dmdd.sim.conditions import Sense, SenseFolder, SensePin, senses_of
from dmdd.sim.heat import Heat
from dmdd.sim.limits import read_limits
from dmdd.sim.model import ChipModel
from dmdd.sim.pins import FaultPin, NoFolder, OutputFolder, OutputLine
from dmdd.sim.power import Power
from dmdd.sim.signals import (
    NOISE_CELSIUS,
    Probe,
    noise_source,
    plain_probe,
    rail_probe,
)
from dmdd.sim.sockets import Sockets
from dmdd.sim.vehicle import Vehicle
from dmdd.system.clock import Clock

BACKLIGHT_STEPS = 1000
FAN_AUTOMATIC = 2  # hwmon's pwmN_enable
HUMIDITY_PERCENT = 40.0
DEW_POINT_SPREAD_CELSIUS = 14.0  # below the air, at about that humidity


class Twin:
    """It touches no file or device. Its clock is the `time` module, or a simulated one."""

    def __init__(self, board: Board, clock: Clock, seed: int = 0) -> None:
        self.board = board
        self.clock = clock
        self.random = Random(seed)
        self.limits = read_limits(board)
        self.power = Power(board.profile, self.limits, clock, self.random)
        self.heat = Heat(self.limits, clock)
        self.light_ratio = 0.0
        self.on_change: Callable[[], None] = lambda: None  # the mirrors parked, or were released
        self._chips = Sockets(board, clock, self.random, self.power, self.dim)
        self.models: Mapping[str, ChipModel[Any]] = self._chips.models
        self.links = self._chips.links
        for name, signal in board.signals.items():
            self._chips.wirings[signal.chip].probes.setdefault(signal.channel, self._probe(name))
        self._pins = {pin.place: FaultPin() for pin in board.pins.values()}
        self.pins = {name: self._pins[pin.place] for name, pin in board.pins.items()}
        self.park_lines: dict[int, OutputLine] = {}
        self.heartbeat: OutputLine | None = None
        self.backlight: OutputFolder | None = None
        self.fan: OutputFolder | None = None
        self._dimming_ratio = 1.0
        self._lines: dict[tuple[int | str, ...], OutputLine] = {}
        self._output_folders: dict[str, OutputFolder] = {}
        self._sense_folders: dict[str, SenseFolder] = {}
        self._fit_outputs()
        senses = senses_of(board, clock)
        for sense in senses.values():
            self._fit_sense(sense)
        self.vehicle = Vehicle(board, senses, self.power, self.links, self.pins)
        self.power.on_change = self._mirrors_changed
        self._lines_changed()

    def repair(self) -> None:
        for rail in self.power.rails.values():
            rail.upset = None
        self.heat.force(None)
        for folder in self._output_folders.values():
            folder.failing = False
        for parts in (self.models, self.links, self._pins, self._lines):
            for part in parts.values():
                part.repair()

    def drop_outputs(self) -> None:
        """The guard is gone. Pull-downs and the stop hook park the display."""
        for line in self._lines.values():
            line.close()
        if not self.park_lines:
            self.power.command_park(True)

    def dim(self, ratio: float) -> None:
        """Set the light, as a controller does."""
        self._dimming_ratio = ratio
        self._light_changed()

    @property
    def fan_raised(self) -> bool:
        return bool(self.fan and self.board.fan and self.fan.values[self.board.fan.channel])

    def i2c(self, bus: str, address: int) -> I2cDevice:
        return self._chips.i2c_links[bus, address]

    def spi(self, device: str, mode: int, speed_hz: int) -> SpiDevice:
        return self._chips.spi_links[device]

    def folder(self, pattern: str) -> Folder:
        layers = (self._sense_folders, self._output_folders, self._chips.folder_links)
        rest: Folder = next((layer[pattern] for layer in layers if pattern in layer), NoFolder())
        for name, pin in self.board.pins.items():
            if pin.driver == "file" and os.path.dirname(pin.path) == pattern:
                rest = AlarmFolder(rest, pin, self.pins[name])
        return rest

    def gpio_input(self, chip: str, line: int | str, active_low: bool) -> EdgeInput:
        return self._pins.get(f"{chip} line {line}") or self._chips.boot_pins[chip, line]

    def gpio_line(self, chip: str, line: int | str, on_level: int) -> Line:
        return self._claim(chip, line)

    def file_line(self, path: str, on_text: str, off_text: str) -> Line:
        return self._claim(path)

    def close(self) -> None:
        """Let go of any thread that a hung bus holds."""
        for link in self.links.values():
            link.repair()

    def _claim(self, *place: int | str) -> Line:
        self._lines[place].set(False)
        return self._lines[place]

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
            return plain_probe(
                temperatures[name], NOISE_CELSIUS, signal, lambda: heat.noisy * noise()
            )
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
        for index, output in enumerate(board.park):
            if not isinstance(output, ControllerPark):
                self.park_lines[index] = self._line(output)
        if board.heartbeat:
            self.heartbeat = self._line(board.heartbeat)
        if isinstance(board.brightness, BacklightCap):
            steps = dict.fromkeys(("brightness", "max_brightness"), BACKLIGHT_STEPS)
            self.backlight = self._attributes(board.brightness.path, steps)
        if board.fan:
            pwm = {board.fan.channel: 0, f"{board.fan.channel}_enable": FAN_AUTOMATIC}
            self.fan = self._attributes(board.fan.path, pwm)

    def _fit_sense(self, sense: Sense) -> None:
        settings = sense.settings
        if settings.driver == "signal":
            probe = plain_probe(sense.value, sense.noise, settings, noise_source(self.random))
            self._chips.wirings[settings.chip].probes[settings.channel] = probe
        elif settings.driver == "gpio":
            self._pins[settings.place] = SensePin(sense)
        else:
            path = os.path.dirname(settings.path)
            self._sense_folders.setdefault(path, SenseFolder(self.folder(path))).add(
                settings, sense
            )

    def _line(self, output: FilePark | GpioPark | HeartbeatSettings) -> OutputLine:
        place = (output.path,) if output.driver == "file" else (output.chip, output.line)
        return self._lines.setdefault(place, OutputLine(self._lines_changed, self.clock))

    def _attributes(self, path: str, values: dict[str, int]) -> OutputFolder:
        rest = self.folder(path)
        folder = self._output_folders[path] = OutputFolder(rest, self._light_changed, **values)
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
        ratio = 0.0 if self.power.parked or not self.power.supplied else self._dimming_ratio
        if self.backlight:
            ratio *= self.backlight.values["brightness"] / BACKLIGHT_STEPS
        self.light_ratio = ratio
        self.heat.set_load(ratio, self.fan_raised)
