"""One picture of the artwork, as the display controller would be sent it."""

from typing import NamedTuple

from dmdd.board.wear import Layout
from dmdd.wear.duty.kernel import Pixels


class Frame(NamedTuple):
    pixels: Pixels
    layout: Layout
    seconds: float | None  # None where the file does not say
    progress: float  # through its file, 0 to 1
    notes: tuple[str, ...] = ()  # what had to be assumed
