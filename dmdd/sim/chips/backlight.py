"""A sysfs backlight, as far as it is read."""

from dmdd.hardware.chips.backlight import BacklightSettings
from dmdd.sim.chips.common.sysfs import SysfsModel
from dmdd.sim.model import MalformedTraffic

MAX_BRIGHTNESS = 1000


class BacklightModel(SysfsModel[BacklightSettings]):
    def attribute(self, name: str) -> bytes:
        if name == "max_brightness":
            return b"%d\n" % MAX_BRIGHTNESS
        if name in ("brightness", "actual_brightness"):
            percent = min(max(self.wiring.input("brightness"), 0), 100)
            return b"%d\n" % round(percent / 100 * MAX_BRIGHTNESS)
        raise MalformedTraffic(f"a backlight has no attribute {name!r}")


MODEL = BacklightModel
