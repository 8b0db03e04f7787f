"""A DMD's array of mirrors, and the part of it that a picture falls on."""

import math
import re
from typing import NamedTuple, Self

from dmdd.dmd.profile import DisplayMode, Profile
from dmdd.errors import InputError


class Area(NamedTuple):
    """A block of mirrors in the middle of the array."""

    columns: int
    rows: int


class Grid(NamedTuple):
    columns: int
    rows: int
    diamond: bool

    @classmethod
    def of(cls, profile: Profile) -> Self:
        geometry = profile.geometry
        return cls(geometry.columns, geometry.rows, geometry.grid == "diamond")

    def slices(self, area: Area) -> tuple[slice, slice]:
        """The rows and columns of `area`."""
        top, left = (self.rows - area.rows) // 2, (self.columns - area.columns) // 2
        return slice(top, top + area.rows), slice(left, left + area.columns)


def display_mode(profile: Profile, width: int, height: int, name: str | None = None) -> DisplayMode:
    """The mode called `name`, or else the one of this size, or else the nearest in shape."""
    modes = {mode.name: mode for mode in profile.geometry.modes}
    if name is None:
        return modes.get(f"{width}x{height}") or min(
            modes.values(),
            key=lambda mode: round(abs(math.log(mode.width / mode.height * height / width)), 2),
        )
    if mode := modes.get(re.sub(r"\s*[xX×]\s*", "x", name.strip())):
        return mode
    raise InputError(f"the {profile.name} has no mode {name!r}; choose from {', '.join(modes)}")


def area_of(mode: DisplayMode) -> Area:
    return Area(mode.columns, mode.rows)
