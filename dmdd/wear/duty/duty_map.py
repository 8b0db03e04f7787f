"""The time that each mirror has spent ON.

Sums are 64-bit floats of milliseconds. After 20,000 hours their step is still 15 nanoseconds.
Everything goes a strip of rows at a time, so no second copy of the map is ever held.
"""

import io
from collections.abc import Iterator
from typing import Self

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, NonNegativeFloat

from dmdd.wear.duty.grid import Area, Grid
from dmdd.wear.duty.kernel import FULL_LEVEL, Batch
from dmdd.wear.record_file import Header
from dmdd.wire.life import LifetimeDuty, lifetime_duty

STRIP_ROWS = 32  # even, and part of the stored format

Floats = NDArray[np.float64]


class _MapHeader(BaseModel):
    grid: Grid
    area: Area
    observed_ms: NonNegativeFloat


class DutyMap:
    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self.area = Area(0, 0)  # the mirrors that any frame has used
        self.observed_ms = 0.0
        self._on_ms: Floats = np.zeros((grid.rows, grid.columns))

    def add(self, batch: Batch, area: Area, tick_ms: float = 1.0) -> None:
        """Spread a batch over `area`. For that time, every mirror outside it was OFF."""
        if not batch.ticks:
            return
        height, width = batch.sums.shape
        on_ms = self._on_ms[self.grid.slices(area)]
        row_edges = np.linspace(0, height, area.rows + 1)
        column_edges = self._column_edges(area, width)
        # Each strip covers about STRIP_ROWS rows of mirrors or of pixels, whichever is less.
        rows = max(2, min(STRIP_ROWS, STRIP_ROWS * area.rows // height) // 2 * 2)
        for top in range(0, area.rows, rows):
            edges = row_edges[top : top + rows + 1]
            first = int(edges[0])
            pixels = batch.sums[first : int(np.ceil(edges[-1]))]
            if not pixels.any():
                continue
            lines = _box_means(pixels.T, edges - first).T * (tick_ms / FULL_LEVEL)
            for parity, columns in enumerate(column_edges):
                on_ms[top + parity : top + rows : 2] += _box_means(lines[parity::2], columns)
        self.observed_ms += batch.ticks * tick_ms
        self.area = Area(max(self.area.columns, area.columns), max(self.area.rows, area.rows))

    def _column_edges(self, area: Area, width: int) -> list[Floats]:
        """Where the mirrors of the area's first and second rows begin, in pixels."""
        edges = np.arange(area.columns + 1.0)
        if not self.grid.diamond:
            return [edges * width / area.columns] * 2
        # The array's odd rows are half a mirror to the right.
        top = self.grid.slices(area)[0].start
        return [(edges + row % 2 / 2) * width / (area.columns + 0.5) for row in (top, top + 1)]

    def strips(self) -> Iterator[tuple[slice, Floats]]:
        """The duty of the mirrors in use, 0 to 1, and the rows of `area` that each strip is."""
        in_use = self._on_ms[self.grid.slices(self.area)]
        for rows in _strips(self.area.rows):
            yield rows, (in_use[rows] / self.observed_ms).clip(0, 1)

    def summary(self) -> LifetimeDuty | None:
        if not self.observed_ms:
            return None
        in_use = self._on_ms[self.grid.slices(self.area)]
        mean, least, most = (
            min(1.0, round(float(on_ms) / self.observed_ms, 9))
            for on_ms in (in_use.mean(), in_use.min(), in_use.max())
        )
        return lifetime_duty(mean, least, most)

    def encode(self) -> tuple[Header, Iterator[bytes]]:
        """Whole milliseconds. Like bytes of a strip go together, which compresses far better."""
        header = _MapHeader(grid=self.grid, area=self.area, observed_ms=self.observed_ms)
        strips = (np.rint(self._on_ms[rows]).astype("<u8") for rows in _strips(self.grid.rows))
        planes = (strip.view(np.uint8).reshape(-1, 8).T.tobytes() for strip in strips)
        return header.model_dump(), planes

    @classmethod
    def decode(cls, grid: Grid, header: Header, file: io.BufferedIOBase) -> Self:
        stored = _MapHeader.model_validate(header)
        if stored.grid != grid:
            raise ValueError(f"it is for an array of {stored.grid.columns} × {stored.grid.rows}")
        duty_map = cls(grid)
        duty_map.area, duty_map.observed_ms = stored.area, stored.observed_ms
        for rows in _strips(grid.rows):
            strip = duty_map._on_ms[rows]
            planes = np.frombuffer(file.read(8 * strip.size), np.uint8).reshape(8, strip.size)
            strip[:] = planes.T.copy().view("<u8").reshape(strip.shape)
        return duty_map


def _strips(rows: int) -> Iterator[slice]:
    return (slice(top, top + STRIP_ROWS) for top in range(0, rows, STRIP_ROWS))


def _box_means(values: NDArray[np.uint32] | Floats, edges: Floats) -> Floats:
    """Each row's mean between neighbouring edges, which may cut through its elements."""
    whole = np.minimum(edges.astype(np.intp), values.shape[1] - 1)
    running = np.zeros((len(values), values.shape[1] + 1))
    np.cumsum(values, axis=1, out=running[:, 1:])
    # The two parts are differenced apart, so that black beside white comes out exactly 0.
    area = np.diff(running[:, whole]) + np.diff(values[:, whole] * (edges - whole))
    means: Floats = np.maximum(area, 0) / np.diff(edges)
    return means
