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

    def faults(self) -> Mapping[str, ChipFault]:
        return _FAULTS

    def attribute(self, name: str) -> bytes:
        """The content on a healthy device, or `FileNotFoundError`."""
        raise NotImplementedError

    def read(self, name: str) -> bytes:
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

    def write(self, name: str, text: str) -> None:
        raise MalformedTraffic(f"a sensor's driver has no business writing {text!r} to {name}")
