"""A DMD's array of mirrors, and the part of it that a picture falls on."""

from typing import NamedTuple, Self

from dmdd.dmd.profile import Profile
from dmdd.dmd.tables import DisplayMode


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


def area_of(mode: DisplayMode) -> Area:
    return Area(mode.columns, mode.rows)
