"""A spectrometer's CSV: wavelength, and spectral power in any linear unit."""

import math
import re
from itertools import pairwise
from pathlib import Path

from dmdd.errors import InputError
from dmdd.files.table import Table, fold, read_table

MAX_BYTES = 8 << 20
# A column outside this is in another unit, or is not wavelength.
SHORTEST_NM, LONGEST_NM = 100, 30_000
_NM_PER_UNIT = {r"\bnm\b": 1.0, r"\bum\b|micro": 1000.0, r"\bå\b|[aå]ngstr": 0.1}
_WAVELENGTH = re.compile(r"wave ?l|wellenl|longueur|lambda|λ|^\W*(nm|um)\W*$")
_POWER = re.compile(r"power|radian|intensit|flux|spd|\b[mu]?w\b")


def read_spectrum(path: Path) -> list[tuple[float, float]]:
    """(nm, power), by rising wavelength."""
    table, rows = read_table(path, MAX_BYTES)
    titles = _titles(table)
    x, y = _pick_columns(table, titles)
    if re.search(r"\bdbm?\b", titles[y]):
        raise InputError(f"{path}: the power is in decibels; export it on a linear scale")
    nm_per_unit = next((nm for unit, nm in _NM_PER_UNIT.items() if re.search(unit, titles[x])), 1)
    points = sorted((row[x] * nm_per_unit, line_number, row[y]) for line_number, row in rows)
    for nm, line_number, power in points:
        if not math.isfinite(nm + power):
            raise table.error(line_number, "needs a wavelength and a power")
        if not SHORTEST_NM <= nm <= LONGEST_NM:
            raise table.error(
                line_number,
                f"{nm:g} nm is no wavelength of a lamp. If the unit is not nm, "
                "name it in the heading: 'wavelength (µm)'",
            )
    for (nm, first_number, _), (next_nm, line_number, _) in pairwise(points):
        if nm == next_nm:
            raise table.error(line_number, f"{nm:g} nm is on line {first_number} too")
    if not any(power > 0 for _, _, power in points) or len(points) < 2:
        raise InputError(f"{path}: a spectrum needs two rows or more, and some light")
    return [(nm, power) for nm, _, power in points]


def _titles(table: Table) -> list[str]:
    """Each numeric column's name and unit, from the last two lines that head every column."""
    heading = [row for row in table.heading if any(row)][-2:]
    full = [r for r in heading if len(r) > table.columns[-1] and all(r[c] for c in table.columns)]
    return [
        fold(" ".join(row[column] for row in full)).replace("_", " ") for column in table.columns
    ]


def _pick_columns(table: Table, titles: list[str]) -> tuple[int, int]:
    x = next((i for i, title in enumerate(titles) if _WAVELENGTH.search(title)), 0)
    others = [i for i in range(len(titles)) if i != x]
    if len(others) > 1:
        others = [i for i in others if _POWER.search(titles[i])]
    if len(others) != 1:
        raise InputError(
            f"{table.path} has {len(titles)} column(s) of numbers. Keep two, "
            "or head one 'wavelength' and one 'power'"
        )
    return x, others[0]
