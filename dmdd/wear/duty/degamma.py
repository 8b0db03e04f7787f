"""A de-gamma table from a file: the light that the controller makes of each input level."""

import math
import re
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from dmdd.board.wear import MAX_DEGAMMA_POINTS
from dmdd.dmd.duty import interpolate
from dmdd.errors import InputError
from dmdd.files.table import fold, read_table

MAX_BYTES = 1 << 20
LEVEL_TITLE = re.compile(r"(level|in|input|index)(?![a-z])")
SHAPES = "give one column of light from black to full, or two columns: level and light"


class Degamma(NamedTuple):
    light: tuple[float, ...]  # 0 to 1, at evenly spaced levels
    note: str  # how the file was read


def read_degamma(path: Path) -> Degamma:
    table, rows = read_table(path, MAX_BYTES)
    for line, numbers in rows:
        if not all(math.isfinite(number) and number >= 0 for number in numbers):
            raise table.error(line, "has a number that is missing, negative or not finite")
    titles = next((cells for cells in reversed(table.heading) if any(cells)), [])
    is_level = [c < len(titles) and bool(LEVEL_TITLE.match(fold(titles[c]))) for c in table.columns]
    if is_level == [True]:
        raise InputError(f"{path} has levels and no light; {SHAPES}")
    if is_level == [False, True]:
        rows = [(line, numbers[::-1]) for line, numbers in rows]
    if len(rows) == 1:  # a list on one line
        rows = [(rows[0][0], [number]) for number in rows[0][1]]
    if len(rows[0][1]) > 2:
        raise InputError(f"{path} has {len(rows[0][1])} columns; {SHAPES}")
    if not 2 <= len(rows) <= MAX_DEGAMMA_POINTS:
        raise InputError(f"{path} has {len(rows)} levels; give 2 to {MAX_DEGAMMA_POINTS}")
    points = [(row[0] if len(row) == 2 else at, row[-1]) for at, (_, row) in enumerate(rows)]
    for (line, _), (before, point) in zip(rows[1:], pairwise(points), strict=True):
        if point[0] <= before[0]:
            hint = ". If the commas are decimal marks, save the file with points"
            hint *= table.separator == ","
            raise table.error(line, f"the level must rise from each row to the next{hint}")
    if points[0][0]:
        raise table.error(rows[0][0], f"the first level must be 0, for black; {SHAPES}")
    if points[-1][1] <= points[0][1]:
        raise InputError(f"{path} gives no more light at its last level than at its first")
    # Tables come in shares of 1, in percent, and in a controller's own codes of any width.
    full_scale = max(1.0, *(light for _, light in points))
    top_level = points[-1][0]
    light = (interpolate(points, top_level * level / 255) / full_scale for level in range(256))
    note = (
        f"{path} has {len(points)} levels. Black is {points[0][1]:g}, "
        f"and {full_scale:g} was taken as fully ON."
    )
    return Degamma(tuple(light), note)
