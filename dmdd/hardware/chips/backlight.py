"""A sysfs backlight or LED, read for its dimming level."""

from typing import Literal

from pydantic import Field

from dmdd.hardware.attributes import read_number, read_optional
from dmdd.hardware.chip import Channel, Chip, ReadError
from dmdd.hardware.common.sysfs import SysfsChipSettings
from dmdd.hardware.ports import Folder, Ports
from dmdd.system.clock import Clock


class Backlight(Chip):
    def __init__(self, folder: Folder) -> None:
        self._folder = folder

    def read_channel(self, channel: str) -> float:
        """Percent of full scale."""
        full_scale = read_number(self._folder, "max_brightness")
        asked = read_number(self._folder, "brightness")
        # During a fade the two differ, and the guard must reckon with the brighter. LEDs have one.
        level = max(asked, read_optional(self._folder, "actual_brightness") or 0)
        if asked < 0 or level > full_scale or full_scale == 0:
            raise ReadError(f"brightness {asked:g} of {full_scale:g} is no dimming level")
        return 100 * level / full_scale


class BacklightSettings(SysfsChipSettings):
    driver: Literal["backlight"] = Field(description="A sysfs backlight or LED, for `light`.")

    def open(self, ports: Ports, clock: Clock) -> Chip:
        return Backlight(ports.folder(self.path))

    def channel(self, name: str) -> Channel:
        if name != "brightness":
            raise ValueError(f"a backlight has no channel {name!r}; its only one is 'brightness'")
        return Channel("level", 0, 100)


SETTINGS = BacklightSettings
