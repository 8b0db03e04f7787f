"""The hot loop: one frame into per-pixel sums, in C where it was built and in NumPy otherwise.

Both work in integers and give identical results. `native/frame.h` states the arithmetic.
"""

import importlib
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dmdd.board.wear import PIXEL_BYTES, Layout
from dmdd.dmd.duty import DEFAULT_GAMMA

FULL_LEVEL = 60_000  # always ON. It fits 16 bits, and whole percentages of it are exact
MAX_TICKS = 65_535  # what 32-bit sums can take at full level
STRIP_PIXELS = 65_536  # NumPy works on this many at a time, which bounds its temporary arrays

Pixels = NDArray[np.uint8]
Sums = NDArray[np.uint32]
Tables = NDArray[np.uint16]
Shape = tuple[int, int, int, int, int]  # width, height, stride, pixel bytes, lead bytes
Loop = Callable[[Sums, Pixels, Tables, Shape, int], int]


class Tone(NamedTuple):
    """How a pixel's levels become time in the ON state."""

    cycle: tuple[float, ...]  # red, green and blue shares of the frame
    gamma: float = DEFAULT_GAMMA
    # Light at evenly spaced levels: one curve for all colours, or red's, green's and blue's.
    degamma: tuple[tuple[float, ...], ...] = ()

    def light(self, colour: str, levels: NDArray[np.int64]) -> NDArray[np.float64]:
        if not self.degamma:
            return np.power(levels / 255, self.gamma)
        curve = self.degamma["rgb".index(colour) % len(self.degamma)]
        return np.interp(levels, np.linspace(0, 255, len(curve)), curve)


def _widened(field: NDArray[np.int64], bits: int) -> NDArray[np.int64]:
    """A short colour field as 8 bits, by repeating its top bits as display hardware does."""
    return field << (8 - bits) | field >> (2 * bits - 8)


@lru_cache(maxsize=16)
def tables_for(tone: Tone, pixel_format: str) -> Tables:
    """What each of a pixel's three bytes adds to its level."""
    byte = np.arange(256, dtype=np.int64)
    # Rounding the running total, and not each share, keeps white at or under the full level.
    # A controller's rounded figures can pass a whole frame, and are scaled to fit.
    ends = np.rint(np.cumsum((0, *tone.cycle)) / max(1, sum(tone.cycle)) * FULL_LEVEL)
    full = dict(zip("rgb", np.diff(ends), strict=True))

    def added(colour: str, levels: NDArray[np.int64] = byte) -> NDArray[np.float64]:
        return float(full[colour]) * tone.light(colour, levels)

    if pixel_format == "grey":
        lanes = [added("r") + added("g") + added("b"), np.zeros(256), np.zeros(256)]
    elif pixel_format == "rgb565":
        fields = _widened(byte & 31, 5), _widened(byte >> 2, 6), _widened(byte >> 3, 5)
        lanes = list(map(added, "bgr", fields))
    else:
        lanes = list(map(added, PIXEL_BYTES[pixel_format].strip("x")))
    tables: Tables = np.rint(lanes).astype(np.uint16)
    return tables


def shape_of(layout: Layout) -> Shape:
    lead_bytes = int(PIXEL_BYTES[layout.format].startswith("x"))
    return layout.width, layout.height, layout.stride_bytes, layout.pixel_bytes, lead_bytes


def _add_in_numpy(sums: Sums, pixels: Pixels, tables: Tables, shape: Shape, ticks: int) -> int:
    width, height, stride, pixel_bytes, lead_bytes = shape
    if pixels.nbytes < stride * (height - 1) + width * pixel_bytes:
        raise ValueError("the frame is shorter than its layout")
    frame: Pixels = np.ndarray(
        (height, width, pixel_bytes), np.uint8, pixels, strides=(stride, pixel_bytes, 1)
    )
    wide_tables = tables.astype(np.uint32)
    total, rows = 0, max(1, STRIP_PIXELS // width)
    for top in range(0, height, rows):
        lanes = list(np.moveaxis(frame[top : top + rows, :, lead_bytes : lead_bytes + 3], 2, 0))
        if pixel_bytes == 2:
            lanes.insert(1, lanes[0] >> 3 | lanes[1] << 5)
        levels = wide_tables[0].take(lanes[0])
        for table, lane in zip(wide_tables[1:], lanes[1:], strict=False):
            levels += table.take(lane)
        total += int(levels.sum(dtype=np.uint64))
        sums[top : top + rows] += levels * np.uint32(ticks)
    return total


def _native_loops() -> dict[str, Loop]:
    try:
        native = importlib.import_module("dmdd.wear.duty._native")
    except ImportError:
        return {}
    fastest_first = "avx512", "neon", "portable"
    return {name: getattr(native, name) for name in fastest_first if hasattr(native, name)}


# The loops that this machine can run, fastest first.
LOOPS: dict[str, Loop] = {**_native_loops(), "numpy": _add_in_numpy}
BEST_LOOP = next(iter(LOOPS))


class Batch:
    """Frames summed on their own pixel grid, until the sums are full or someone wants them."""

    def __init__(self, width: int, height: int, loop: str = BEST_LOOP) -> None:
        # Aligned to a cache line, which is also the widest vector.
        spare = np.zeros(width * height + 16, np.uint32)
        start = -spare.ctypes.data % 64 // spare.itemsize
        self.sums: Sums = spare[start : start + width * height].reshape(height, width)
        self.ticks = 0
        self._loop = LOOPS[loop]

    @property
    def room_ticks(self) -> int:
        return MAX_TICKS - self.ticks

    def add(self, pixels: Pixels, layout: Layout, tone: Tone, ticks: int) -> float:
        """Add a frame that stood for `ticks`, and return its mean duty.

        EOFError: the frame was in a mapped file that shrank. Its lost part has counted as black.
        """
        if not 0 <= ticks <= self.room_ticks:
            raise OverflowError(f"{ticks} ticks do not fit; there is room for {self.room_ticks}")
        tables = tables_for(tone, layout.format)
        self.ticks += ticks
        total = self._loop(self.sums, pixels, tables, shape_of(layout), ticks)
        return total / (FULL_LEVEL * self.sums.size)

    def clear(self) -> None:
        self.sums.fill(0)
        self.ticks = 0
