"""Where a duty map is lopsided: its histogram, and the regions furthest from 50/50."""

from collections.abc import Iterator
from typing import TypedDict

import numpy as np
from numpy.typing import NDArray

from dmdd.wear.dutymap import DutyMap
from dmdd.wear.ledger import BAND_TOLERANCE
from dmdd.wear.payload import DUTY_BANDS

TILES_ACROSS, TILES_DOWN = 64, 36
REGIONS_EACH_WAY = 3

Tile = tuple[int, int]


class Region(TypedDict):
    """Touching tiles in one band of duty. The box around them is in shares of the picture."""

    duty: float
    share: float  # of the mirrors in use
    left: float
    top: float
    right: float
    bottom: float


def _bands(duty: NDArray[np.float64]) -> NDArray[np.intp]:
    return np.minimum(((duty + BAND_TOLERANCE) * DUTY_BANDS).astype(np.intp), DUTY_BANDS - 1)


def histogram(duty_map: DutyMap) -> list[float]:
    """The share of the mirrors in use in each tenth of duty."""
    counts = np.zeros(DUTY_BANDS)
    for _, duty in duty_map.strips():
        counts += np.bincount(_bands(duty).ravel(), minlength=DUTY_BANDS)
    return [float(count) for count in counts / counts.sum()]


def lopsided_regions(duty_map: DutyMap) -> list[Region]:
    """The regions that are most ON, then those that are most OFF."""
    area = duty_map.area
    column_edges = np.unique(np.linspace(0, area.columns, TILES_ACROSS + 1).astype(np.intp))
    row_edges = np.unique(np.linspace(0, area.rows, TILES_DOWN + 1).astype(np.intp))
    by_row = np.vstack([np.add.reduceat(d, column_edges[:-1], 1) for _, d in duty_map.strips()])
    totals = np.add.reduceat(by_row, row_edges[:-1])
    mirrors = np.outer(np.diff(row_edges), np.diff(column_edges))

    regions: list[Region] = []
    for tiles in _patches(_bands(totals / mirrors)):
        rows, columns = np.transpose(tiles)
        regions.append(
            {
                "duty": float(totals[rows, columns].sum() / mirrors[rows, columns].sum()),
                "share": float(mirrors[rows, columns].sum() / mirrors.sum()),
                "left": float(column_edges[columns.min()] / area.columns),
                "top": float(row_edges[rows.min()] / area.rows),
                "right": float(column_edges[columns.max() + 1] / area.columns),
                "bottom": float(row_edges[rows.max() + 1] / area.rows),
            }
        )
    # Among regions that are about as lopsided, the large one matters more.
    regions.sort(key=lambda region: (-round(abs(region["duty"] - 0.5), 1), -region["share"]))
    most_on = [region for region in regions if region["duty"] > 0.5]
    most_off = [region for region in regions if region["duty"] <= 0.5]
    return most_on[:REGIONS_EACH_WAY] + most_off[:REGIONS_EACH_WAY]


def _patches(bands: NDArray[np.intp]) -> Iterator[list[Tile]]:
    unvisited = {(row, column): band for (row, column), band in np.ndenumerate(bands)}
    while unvisited:
        seed, band = unvisited.popitem()
        patch = [seed]
        for row, column in patch:  # it grows as it is walked
            for near in (row - 1, column), (row + 1, column), (row, column - 1), (row, column + 1):
                if unvisited.get(near) == band:
                    del unvisited[near]
                    patch.append(near)
        yield patch
