"""The time that each mirror has spent ON.

Sums are 64-bit floats of milliseconds. After 20,000 hours their step is still 15 nanoseconds.
Everything goes a strip of rows at a time, so no second copy of the map is ever held.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from dmdd.wear.duty.grid import Area, Grid
from dmdd.wear.duty.kernel import FULL_LEVEL, Batch
from dmdd.wire.life import LifetimeDuty, lifetime_duty

STRIP_ROWS = 32  # even, and part of the stored format

Floats = NDArray[np.float64]


class DutyMap:
    def __init__(self, grid: Grid, precision: DTypeLike = np.float64) -> None:
        self.grid = grid
        self.area_ms: dict[Area, float] = {}  # the time shown on each block of mirrors
        self.on_ms: NDArray[np.floating[Any]] = np.zeros((grid.rows, grid.columns), precision)

    @property
    def observed_ms(self) -> float:
        return sum(self.area_ms.values())

    @property
    def area(self) -> Area:
        """The mirrors in use: those of the display mode that has had the most time."""
        return max(self.area_ms, key=lambda area: (self.area_ms[area], area), default=Area(0, 0))

    def add(
        self, batch: Batch, area: Area, tick_ms: float = 1.0, also: "DutyMap | None" = None
    ) -> None:
        """Spread a batch over `area`, here and in `also`. Every mirror outside it was OFF."""
        if not batch.ticks:
            return
        height, width = batch.sums.shape
        maps = [self, also] if also else [self]
        blocks = [duty_map.on_ms[self.grid.slices(area)] for duty_map in maps]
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
                means = _box_means(lines[parity::2], columns)
                for on_ms in blocks:
                    on_ms[top + parity : top + rows : 2] += means
        for duty_map in maps:
            duty_map.add_time(area, batch.ticks * tick_ms)

    def add_time(self, area: Area, ms: float) -> None:
        self.area_ms[area] = self.area_ms.get(area, 0.0) + ms

    def add_even(self, ms: float) -> None:
        """Time for which every mirror in use is at 50/50."""
        self.on_ms[self.grid.slices(self.area)] += ms / 2
        self.add_time(self.area, ms)

    def absorb(self, other: "DutyMap") -> None:
        if other.area_ms:  # or memory would be taken for mirrors that are never ON
            self.on_ms += other.on_ms
        for area, ms in other.area_ms.items():
            self.add_time(area, ms)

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
        in_use = self.on_ms[self.grid.slices(self.area)]
        for rows in strips_of(self.area.rows):
            yield rows, (in_use[rows] / self.observed_ms).clip(0, 1)

    def summary(self) -> LifetimeDuty | None:
        if not self.observed_ms:
            return None
        in_use = self.on_ms[self.grid.slices(self.area)]
        mean, least, most = (
            min(1.0, round(float(on_ms) / self.observed_ms, 9))
            for on_ms in (in_use.mean(), in_use.min(), in_use.max())
        )
        return lifetime_duty(mean, least, most)


def strips_of(rows: int) -> Iterator[slice]:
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
