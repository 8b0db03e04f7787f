"""What the models of kernel drivers have in common."""

import errno
import os
from collections.abc import Mapping
from typing import TypeVar

from dmdd.hardware.chip import ChipSettings
from dmdd.sim.chips.common.sporadic import Sporadic
from dmdd.sim.model import ChipFault, ChipModel, MalformedTraffic, Wiring

S = TypeVar("S", bound=ChipSettings)

EMPTY_EVERY_S = 0.25

_FAULTS = {
    "unbound": ChipFault("the kernel driver lets go of the device", "lost"),
    "disabled": ChipFault("the inputs are switched off, and give ENODATA", "lost"),
    "garbage": ChipFault("the attributes hold no number", "lost"),
    "sporadic-empty": ChipFault("now and then an attribute reads as empty", "harmless"),
}


def kernel_error(number: int) -> OSError:
    return OSError(number, os.strerror(number))


class SysfsModel(ChipModel[S]):
    """A folder whose attributes are worked out as they are read."""

    def __init__(self, settings: S, wiring: Wiring) -> None:
        super().__init__(settings, wiring)
        self._empty = Sporadic(wiring, EMPTY_EVERY_S)
        self._sample_s = settings.sample_s()
        self._cache: dict[str, tuple[float, float]] = {}

    def faults(self) -> Mapping[str, ChipFault]:
        return _FAULTS

    def attribute(self, name: str) -> bytes:
        """The content on a healthy device, or `FileNotFoundError`."""
        raise NotImplementedError

    def read(self, name: str) -> bytes:
        if name in ("name", "update_interval") and "unbound" not in self.active:
            return self._about(name)
        if not self.active:
            return self.attribute(name)
        if "unbound" in self.active:
            raise kernel_error(errno.ENODEV)
        content = self.attribute(name)
        if "disabled" in self.active:
            raise kernel_error(errno.ENODATA)
        if "garbage" in self.active:
            return b"nan\n"
        if "sporadic-empty" in self.active and self._empty.strikes():
            return b""
        return content

    def _about(self, name: str) -> bytes:
        """The twin knows of the kernel's driver only what the board file says."""
        if name == "name" and (kernel_name := getattr(self.settings, "kernel_name", None)):
            return f"{kernel_name}\n".encode()
        raise kernel_error(errno.ENOENT)

    def sample(self, channel: str) -> float:
        """What is on a pin, or was when the driver last filled its cache."""
        if not self._sample_s:
            return self.wiring.input(channel)
        now_s = self.wiring.now_s()
        value, until_s = self._cache.get(channel, (0.0, now_s))
        if now_s >= until_s:
            value = self.wiring.input(channel)
            self._cache[channel] = (value, now_s + self._sample_s)
        return value

    def write(self, name: str, text: str) -> None:
        raise MalformedTraffic(f"a sensor's driver has no business writing {text!r} to {name}")
