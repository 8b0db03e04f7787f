"""A kernel hwmon driver. It has every channel that is asked for."""

import re
from collections.abc import Mapping
from functools import cache

from dmdd.hardware.chips.hwmon import HwmonSettings
from dmdd.sim.chips.common.sysfs import SysfsModel
from dmdd.sim.model import ChipFault, MalformedTraffic

# Written out again from the kernel's ABI, so that a slip in the driver's table shows.
COUNTS_PER_UNIT = {
    "in": 1000,
    "temp": 1000,
    "humidity": 1000,
    "curr": 1000,
    "power": 1_000_000,
    "fan": 1,
    "pwm": 1,
}


@cache
def _parse(name: str) -> tuple[str, str, bool]:
    """The channel, its kind, and whether this is its fault flag."""
    named = re.fullmatch(r"(([a-z]+)[0-9]+)(_input|_fault|)", name)
    if not named or named[2] not in COUNTS_PER_UNIT:
        raise MalformedTraffic(f"hwmon has no attribute like {name!r}")
    if named[3] not in ("_fault", "" if named[2] == "pwm" else "_input"):
        raise MalformedTraffic(f"{name!r} is not where a {named[2]} channel keeps its value")
    return named[1], named[2], named[3] == "_fault"


class HwmonModel(SysfsModel[HwmonSettings]):
    def faults(self) -> Mapping[str, ChipFault]:
        flagged = ChipFault("every input is flagged by its _fault attribute", "lost")
        return {**super().faults(), "flagged": flagged}

    def attribute(self, name: str) -> bytes:
        channel, kind, is_flag = _parse(name)
        if is_flag:
            return b"1\n" if "flagged" in self.active else b"0\n"
        value = self.wiring.input(channel)
        if kind == "in" and (top_volts := self.settings.full_scale_volts):
            value = min(max(value, 0), top_volts)
        return b"%d\n" % round(value * COUNTS_PER_UNIT[kind])


MODEL = HwmonModel
