"""What the models of the PMIC and the controllers share: flags as faults, and booting."""

import errno
from collections.abc import Mapping
from math import inf
from typing import ClassVar, TypeVar

from dmdd.hardware.common.flags import FlaggedSettings
from dmdd.sim.model import ChipFault, ChipModel, MalformedTraffic, Wiring

S = TypeVar("S", bound=FlaggedSettings)


def fault_name(flag: str) -> str:
    return flag.replace("_", "-")


def flag_faults(settings: FlaggedSettings, meanings: Mapping[str, str]) -> dict[str, ChipFault]:
    """One injectable fault for each flag that this board reports."""
    return {
        fault_name(flag): ChipFault(meanings[flag], severity, flag)
        for flag, severity in settings.flags().items()
    }


def no_acknowledge() -> OSError:
    return OSError(errno.EREMOTEIO, "no acknowledge")


class ControllerModel(ChipModel[S]):
    """Loses its state with PROJ_ON, and takes `boot_s` to come back. The times are made up."""

    boot_s: ClassVar[float]

    def __init__(self, settings: S, wiring: Wiring) -> None:
        super().__init__(settings, wiring)
        self._always_on = not settings.silent_when_parked
        self._powered_s = wiring.powered_s() or 0.0
        self.reset()

    def reset(self) -> None:
        """Take on the power-on state."""
        raise NotImplementedError

    def power_on(self) -> None:
        self.reset()
        self.wiring.command_dimming(1.0)

    def uptime_s(self) -> float | None:
        """None without power. Each transfer asks this first, so a power cycle is noticed."""
        powered_s = self.wiring.powered_s()
        if (powered_s or 0.0) < self._powered_s:
            self.power_on()
        self._powered_s = powered_s or 0.0
        return inf if self._always_on else powered_s

    def is_up(self) -> bool:
        uptime_s = self.uptime_s()
        return uptime_s is not None and uptime_s >= self.boot_s

    def read_register(self, register: int, length: int) -> bytes:
        raise MalformedTraffic("a controller takes plain transfers, with a stop between them")

    def write_register(self, register: int, data: bytes) -> None:
        raise MalformedTraffic("a controller takes plain transfers, with a stop between them")
