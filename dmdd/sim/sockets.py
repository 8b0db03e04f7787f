"""Puts a model of each chip at the bus address where its driver will look for it."""

import importlib
from collections.abc import Callable
from random import Random
from typing import Any, TypeVar, cast

from dmdd.board.model import Board
from dmdd.hardware.ports import Ports
from dmdd.sim.buses import FolderLink, I2cLink, Link, SpiLink
from dmdd.sim.pins import BootPin
from dmdd.sim.power import Power
from dmdd.sim.signals import ChipWiring
from dmdd.system.clock import Clock

K = TypeVar("K")
L = TypeVar("L", bound=Link)


class Sockets:
    """Opens each driver once on itself, which touches no bus, to learn which port it asks for."""

    def __init__(
        self, board: Board, clock: Clock, random: Random, power: Power, dim: Callable[[float], None]
    ) -> None:
        self.i2c_links: dict[tuple[str, int], I2cLink] = {}
        self.spi_links: dict[str, SpiLink] = {}
        self.folder_links: dict[str, FolderLink] = {}
        self.boot_pins: dict[tuple[str, int | str], BootPin] = {}
        # By the chip's name. Two tables for one address share all three.
        self.links: dict[str, Link] = {}
        self.models: dict[str, Any] = {}
        self.wirings: dict[str, ChipWiring] = {}
        self._clock, self._random, self._power, self._dim = clock, random, power, dim
        for name, settings in board.chips.items():
            self._name, self._settings = name, settings
            settings.open(cast(Ports, self), clock)

    def i2c(self, bus: str, address: int) -> I2cLink:
        return self._fit(self.i2c_links, (bus, address), I2cLink)

    def spi(self, device: str, mode: int, speed_hz: int) -> SpiLink:
        return self._fit(self.spi_links, device, SpiLink)

    def folder(self, pattern: str) -> FolderLink:
        return self._fit(self.folder_links, pattern, FolderLink)

    def gpio_input(self, chip: str, line: int | str, active_low: bool) -> BootPin:
        name = self._name
        return self.boot_pins.setdefault((chip, line), BootPin(lambda: self.models[name].is_up()))

    def _fit(self, links: dict[K, L], address: K, kind: type[L]) -> L:
        name, settings = self._name, self._settings
        if address in links:
            first = next(other for other, link in self.links.items() if link is links[address])
            self.wirings[name], self.models[name] = self.wirings[first], self.models[first]
        else:
            self.wirings[name] = ChipWiring(self._clock, self._power, self._dim)
            module = importlib.import_module(f"dmdd.sim.chips.{settings.driver}")
            model = self.models[name] = module.MODEL(settings, self.wirings[name])
            gate = self._power if settings.silent_when_parked else None
            links[address] = kind(model, self._clock, self._random, gate)
        self.links[name] = links[address]
        return links[address]
