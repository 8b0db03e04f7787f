"""Where a duty map is lopsided: its histogram, and the regions furthest from 50/50."""

from collections.abc import Iterator
from typing import TypedDict

import numpy as np
from numpy.typing import NDArray

from dmdd.wear.duty.duty_map import DutyMap
from dmdd.wire.life import BAND_TOLERANCE, DUTY_BANDS

TILES_ACROSS, TILES_DOWN = 64, 36
REGIONS_EACH_WAY = 3

Tile = tuple[int, int]


class Region(TypedDict):
    """Neighbouring mirrors that are at least half as far from 50/50 as the furthest on their side.

    The box around them is in shares of the picture, to the nearest tile.
    """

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
    return [_rounded(share) for share in counts / counts.sum()]


def lopsided_regions(duty_map: DutyMap) -> list[Region]:
    """The regions that are most ON, then those that are most OFF."""
    duty = duty_map.summary()
    regions = []
    for side, extreme in ((1, duty["max"]), (-1, duty["min"])) if duty else ():
        if (lead := side * (extreme - 0.5)) > BAND_TOLERANCE:
            # Among regions that are about as lopsided, the large one matters more.
            regions += sorted(
                _regions(duty_map, side, lead / 2),
                key=lambda region: (-round(abs(region["duty"] - 0.5), 1), -region["share"]),
            )[:REGIONS_EACH_WAY]
    return regions


def _regions(duty_map: DutyMap, side: int, least_lead: float) -> Iterator[Region]:
    """Only the lopsided mirrors count. A tile's mean would hide a thin white line on black."""
    area = duty_map.area
    column_edges = np.unique(np.linspace(0, area.columns, TILES_ACROSS + 1).astype(np.intp))
    row_edges = np.unique(np.linspace(0, area.rows, TILES_DOWN + 1).astype(np.intp))
    by_row = np.zeros((2, area.rows, len(column_edges) - 1))
    for strip, duty in duty_map.strips():
        chosen = side * (duty - 0.5) >= least_lead
        by_row[:, strip] = np.add.reduceat([chosen, duty * chosen], column_edges[:-1], axis=2)
    mirrors, totals = np.add.reduceat(by_row, row_edges[:-1], axis=1)
    for tiles in _patches(mirrors > 0):
        rows, columns = np.transpose(tiles)
        count = mirrors[rows, columns].sum()
        yield {
            "duty": _rounded(totals[rows, columns].sum() / count),
            "share": _rounded(count / (area.columns * area.rows)),
            "left": _rounded(column_edges[columns.min()] / area.columns),
            "top": _rounded(row_edges[rows.min()] / area.rows),
            "right": _rounded(column_edges[columns.max() + 1] / area.columns),
            "bottom": _rounded(row_edges[rows.max() + 1] / area.rows),
        }


def _patches(marked: NDArray[np.bool_]) -> Iterator[list[Tile]]:
    unvisited = {(row, column) for row, column in np.argwhere(marked).tolist()}
    while unvisited:
        patch = [unvisited.pop()]
        for row, column in patch:  # it grows as it is walked
            near = {(row - 1, column), (row + 1, column), (row, column - 1), (row, column + 1)}
            patch += near & unvisited
            unvisited -= near
        yield patch


def _rounded(share: float) -> float:
    return round(float(share), 9)
