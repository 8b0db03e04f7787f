"""A kernel hwmon driver. It has every channel that is asked for."""

import errno
import re
from collections.abc import Mapping
from functools import cache
from math import inf

from dmdd.hardware.chips.hwmon import HwmonSettings
from dmdd.sim.chips.common.sysfs import SysfsModel, kernel_error
from dmdd.sim.model import ChipFault, MalformedTraffic, Wiring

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
TMP401_FAULTS = {
    "reset": ChipFault("the chip is reset behind its driver, and reads 64 °C too cold", "lost"),
    "open-diode": ChipFault("the diode is open, and each read clears the flag", "lost", "temp2"),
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
    def __init__(self, settings: HwmonSettings, wiring: Wiring) -> None:
        super().__init__(settings, wiring)
        self._is_tmp401 = bool(re.fullmatch(r"tmp4[013][125]", settings.kernel_name or "", re.I))
        self._open_again_s = -inf

    def faults(self) -> Mapping[str, ChipFault]:
        flagged = ChipFault("every input is flagged by its _fault attribute", "lost")
        return {
            **super().faults(),
            "flagged": flagged,
            **(TMP401_FAULTS if self._is_tmp401 else {}),
        }

    def _is_flagged(self, channel: str) -> bool:
        now_s = self.wiring.now_s()
        if "open-diode" in self.active and channel == "temp2" and now_s >= self._open_again_s:
            self._open_again_s = now_s + self._sample_s
            return True
        return "flagged" in self.active

    def attribute(self, name: str) -> bytes:
        if self._is_tmp401 and "_crit" in name:
            raise kernel_error(errno.ENOENT)  # the worst case: no limit that could show a reset
        channel, kind, is_flag = _parse(name)
        if is_flag:
            return b"%d\n" % self._is_flagged(channel)
        value = self.sample(channel)
        if "reset" in self.active and kind == "temp":
            value = min(max(value, 0), 127) - 64
        if kind == "in" and (top_volts := self.settings.full_scale_volts):
            value = min(max(value, 0), top_volts)
        return b"%d\n" % round(value * COUNTS_PER_UNIT[kind])


MODEL = HwmonModel
