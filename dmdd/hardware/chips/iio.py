"""Any converter or sensor with a kernel IIO driver: Documentation/ABI/testing/sysfs-bus-iio."""

import re
from dataclasses import dataclass
from typing import Literal

from pydantic import Field

from dmdd.hardware.attributes import read_number, read_optional
from dmdd.hardware.chip import Channel, Chip, ReadError
from dmdd.hardware.common.sysfs import SysfsSensorSettings
from dmdd.hardware.ports import Folder, Ports
from dmdd.system.clock import Clock
from dmdd.wire.signals import Unit

# Each kind of channel: its unit, and how many of the kernel's units make one.
KINDS: dict[str, tuple[Unit, float]] = {
    "voltage": ("volts", 1e3),
    "temp": ("celsius", 1e3),
    "humidityrelative": ("percent", 1e3),
    "current": ("level", 1e3),  # amperes
    "illuminance": ("level", 1),  # lux
}


def kind_of(channel: str) -> str:
    # A number, then the other input of a differential pair or a modifier, as in temp_ambient.
    named = re.fullmatch(r"([a-z]+)[0-9]{0,3}(-\1[0-9]{1,3}|_(?!raw$|input$)[a-z]+)?", channel)
    if not named or named[1] not in KINDS:
        raise ValueError(
            f"IIO has no channel {channel!r}. A channel is an attribute's name without `in_` "
            f"and `_raw`, such as voltage0 or temp; the kinds are {', '.join(KINDS)}"
        )
    return named[1]


@dataclass(frozen=True)
class _Attributes:
    value: str
    offset: str | None
    scale: str | None
    per_unit: float


class Iio(Chip):
    def __init__(self, folder: Folder) -> None:
        self._folder = folder
        self._attributes: dict[str, _Attributes] = {}

    def read_channel(self, channel: str) -> float:
        # Put back only after a good reading: a device that returns may have other attributes.
        names = self._attributes.pop(channel, None) or self._find(channel)
        value = read_number(self._folder, names.value)
        # Any program can change these two, and reading them takes no bus time.
        if names.offset:
            value += read_number(self._folder, names.offset)
        if names.scale:
            if (scale := read_number(self._folder, names.scale)) == 0:
                raise ReadError(f"{names.scale} is 0. Has the converter a reference supply?")
            value *= scale
        self._attributes[channel] = names
        return value / names.per_unit

    def _find(self, channel: str) -> _Attributes:
        kind = kind_of(channel)
        per_unit = KINDS[kind][1]
        if self._first(f"in_{channel}_input"):
            return _Attributes(f"in_{channel}_input", None, None, per_unit)
        shared = f"{kind}-{kind}" if "-" in channel else kind
        scale = self._first(f"in_{channel}_scale", f"in_{shared}_scale")
        offset = self._first(f"in_{channel}_offset", f"in_{shared}_offset")
        if scale is None:
            read_number(self._folder, f"in_{channel}_raw")  # a wrong channel is the likelier cause
            raise ReadError(f"in_{channel}_raw has no scale beside it, so its unit is unknown")
        return _Attributes(f"in_{channel}_raw", offset, scale, per_unit)

    def _first(self, *names: str) -> str | None:
        return next((n for n in names if read_optional(self._folder, n) is not None), None)


class IioSettings(SysfsSensorSettings):
    driver: Literal["iio"] = Field(description="A converter or sensor with a kernel IIO driver.")

    def open(self, ports: Ports, clock: Clock) -> Chip:
        return Iio(ports.folder(self.path))

    def channel(self, name: str) -> Channel:
        return self.describe(KINDS[kind_of(name)][0])


SETTINGS = IioSettings
