"""Any sensor with a kernel hwmon driver: Documentation/hwmon/sysfs-interface.rst in Linux."""

import re
from typing import Literal

from pydantic import Field

from dmdd.hardware.attributes import read_number, read_optional
from dmdd.hardware.chip import Channel, Chip, ReadError
from dmdd.hardware.common.sysfs import SysfsSensorSettings
from dmdd.hardware.ports import Folder, Ports
from dmdd.system.clock import Clock
from dmdd.wire.signals import Unit

# Each kind of channel: its unit, and how many of the attribute's counts make one.
KINDS: dict[str, tuple[Unit, float]] = {
    "in": ("volts", 1e3),
    "temp": ("celsius", 1e3),
    "humidity": ("percent", 1e3),
    "curr": ("level", 1e3),  # amperes
    "power": ("level", 1e6),  # watts
    "fan": ("level", 1),  # revolutions a minute
    "pwm": ("level", 1),  # 0 to 255
}
# Few drivers flag a voltage input, and a search in vain costs more than the reading itself.
READS_BETWEEN_VOLTAGE_FAULT_SEARCHES = 200


def kind_of(channel: str) -> str:
    named = re.fullmatch(r"([a-z]+)[0-9]{1,3}", channel)
    if not named or named[1] not in KINDS:
        raise ValueError(
            f"hwmon has no channel {channel!r}. A channel is an attribute's name without "
            f"`_input`, such as in0 or temp1; the kinds are {', '.join(KINDS)}"
        )
    return named[1]


class _Input:
    def __init__(self, channel: str) -> None:
        kind = kind_of(channel)
        self.attribute = channel if kind == "pwm" else f"{channel}_input"
        self.counts_per_unit = KINDS[kind][1]
        self.fault_attribute = f"{channel}_fault"
        self.reads_between_searches = READS_BETWEEN_VOLTAGE_FAULT_SEARCHES if kind == "in" else 0
        self.reads_until_search = 0


class Hwmon(Chip):
    def __init__(self, folder: Folder) -> None:
        self._folder = folder
        self._inputs: dict[str, _Input] = {}

    def read_channel(self, channel: str) -> float:
        source = self._inputs.get(channel) or self._inputs.setdefault(channel, _Input(channel))
        counts = read_number(self._folder, source.attribute)
        # The flag comes second, so that it covers the value.
        if source.reads_until_search:
            source.reads_until_search -= 1
        elif (fault := read_optional(self._folder, source.fault_attribute)) is None:
            source.reads_until_search = source.reads_between_searches
        elif fault:
            raise ReadError(
                f"{source.fault_attribute} is set: the kernel distrusts this sensor. "
                "Is its diode or wire open?"
            )
        return counts / source.counts_per_unit


class HwmonSettings(SysfsSensorSettings):
    driver: Literal["hwmon"] = Field(description="A sensor with a kernel hwmon driver.")

    def open(self, ports: Ports, clock: Clock) -> Chip:
        return Hwmon(ports.folder(self.path))

    def channel(self, name: str) -> Channel:
        return self.describe(KINDS[kind_of(name)][0])


SETTINGS = HwmonSettings
