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
LEVEL_WORDS = {"level", "in", "input", "index", "idx", "address", "addr", "entry"}
COLOUR_WORDS = (
    {"r", "red", "rot", "rouge"},
    {"g", "green", "grün", "gruen", "vert"},
    {"b", "blue", "blau", "bleu"},
)
SHAPES = (
    "give the light from black to full in one column, or in three for red, green and blue, "
    "with or without a column of levels"
)


class Degamma(NamedTuple):
    light: tuple[tuple[float, ...], ...]  # one curve or three: 0 to 1, at evenly spaced levels
    note: str  # how the file was read


def read_degamma(path: Path) -> Degamma:
    table, rows = read_table(path, MAX_BYTES)
    for line, numbers in rows:
        if not all(math.isfinite(number) and number >= 0 for number in numbers):
            raise table.error(line, "has a number that is missing, negative or not finite")
    # The last two lines of the heading, since one of units may lie under the titles.
    lines = [cells for cells in table.heading if any(cells[table.columns[-1] :])][-2:]
    titles = [" ".join(cells[at] for cells in lines if at < len(cells)) for at in table.columns]
    if len(rows) == 1:  # a list on one line
        rows, titles = [(rows[0][0], [number]) for number in rows[0][1]], titles[:1]
    columns = list(zip(*(numbers for _, numbers in rows), strict=True))
    level_at, lights_at = _roles(path, titles, columns[0])
    if not 2 <= len(rows) <= MAX_DEGAMMA_POINTS:
        raise InputError(f"{path} has {len(rows)} levels; give 2 to {MAX_DEGAMMA_POINTS}")
    levels = range(len(rows)) if level_at is None else columns[level_at]
    for (line, _), (before, level) in zip(rows[1:], pairwise(levels), strict=True):
        if level <= before:
            hint = ". If the commas are decimal marks, save the file with points"
            hint *= table.separator == ","
            raise table.error(line, f"the level must rise from each row to the next{hint}")
    if levels[0]:
        raise table.error(rows[0][0], f"the first level must be 0, for black; {SHAPES}")
    curves = [columns[at] for at in lights_at]
    if any(each[-1] <= each[0] for each in curves):
        raise InputError(f"{path} gives no more light at its last level than at its first")
    if curve := next((curve for curve in curves if curve[-1] < max(curve) / 2), None):
        raise InputError(
            f"{path}: the light falls from {max(curve):g} to {curve[-1]:g}. "
            "If its numbers have thousands separators, save it without them"
        )
    # Tables come in shares of 1, in percent, and in a controller's own codes of any width.
    # The colours have one scale, since a white point is set by holding some of them back.
    full_scale = max(1.0, *map(max, curves))
    points = [list(zip(levels, curve, strict=True)) for curve in curves]
    light = tuple(
        tuple(interpolate(each, levels[-1] * level / 255) / full_scale for level in range(256))
        for each in points
    )
    where = ", ".join(str(table.columns[at] + 1) for at in lights_at)
    colours = f", with red, green and blue in columns {where}" * (len(curves) > 1)
    note = (
        f"{path} has {len(rows)} levels{colours}. Black is {max(c[0] for c in curves):g}, "
        f"and {full_scale:g} was taken as fully ON."
    )
    return Degamma(light, note)


def _roles(path: Path, titles: list[str], first: tuple[float, ...]) -> tuple[int | None, list[int]]:
    """Which column holds the levels, if any does, and which the light: by title, else by place."""
    words = [re.findall(r"[^\W\d_]+", fold(title)) for title in titles]
    colours = [[at for at, w in enumerate(words) if names & set(w)] for names in COLOUR_WORDS]
    lights = [at for found in colours for at in found]
    if len(titles) > 4:
        raise InputError(f"{path} has {len(titles)} columns; {SHAPES}")
    if len(set(lights)) == 3 and all(len(found) == 1 for found in colours):
        return next((at for at in range(len(titles)) if at not in lights), None), lights
    titled = [at for at, w in enumerate(words) if w and w[0] in LEVEL_WORDS]
    if len(titles) == 1 and titled:
        raise InputError(f"{path} has levels and no light; {SHAPES}")
    counts_rows = first == tuple(range(len(first))) and len(first) > 2
    if len(titles) > 2 and (any(words) or (len(titles) == 3 and counts_rows)):
        raise InputError(
            f"{path} has {len(titles)} columns, and it is not clear which is which: "
            "title them level, R, G and B, or keep one column of light"
        )
    level_at = None if len(titles) % 2 else min(titled, default=0)
    return level_at, [at for at in range(len(titles)) if at != level_at]
