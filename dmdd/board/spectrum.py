"""What a spectrometer or light meter saves, as power against wavelength in any linear unit."""

import math
import re
from bisect import bisect_left
from contextlib import suppress
from itertools import accumulate, pairwise
from pathlib import Path
from typing import NamedTuple

from dmdd.errors import InputError
from dmdd.files.table import Part, Table, fold, read_tables

MAX_BYTES = 8 << 20
# A column outside this is in another unit, or is not wavelength.
SHORTEST_NM, LONGEST_NM, RED_NM = 100, 30_000, 780
_LENGTHS = {
    "nm": (r"\bnm\b|nanomet", 1.0),
    "µm": (r"\bum\b|micro", 1000.0),
    "Å": (r"\bå\b|[aå]ngstr|[(\[]a[)\]]", 0.1),
    "m": (r"[(\[]m[)\]]", 1e9),
}
_WAVELENGTH = re.compile(
    r"wave ?l|wellenl|longueur|longitud|lambda|λ|波长|波長|^(wave|wl|wvl)\b|^w$|^\W*[nu]m\W*$"
)
_NOT_WAVELENGTH = {
    "wavenumbers": r"wave ?num|wellenzahl|raman|(?<![/a-z] )\bcm\^?[-−]1|1/cm",
    "frequencies": r"frequen|\b[tg]hz\b",
    "photon energies": r"\bev\b",
    "pixel numbers": r"^(pixel|index|n[or]\b\W*$)",
}
_NOT_POWER = {
    "is in decibels; export it on a linear scale": r"\bdb[mw]?\b",
    "is a logarithm; export it on a linear scale": r"(^|\t)(log(10)?|ln)[ (]",
    "is a ratio to a reference, and not a lamp's power": (
        r"transmi(?:ss|tt)|reflect(?:ance|ion|ivity)|absor(?:bance|ption)"
        r"|(^|\t|= ?)((abs\.?|od)( ?\(a\.?u\.?\))?|% ?[tr]|[tr] ?[(\[]?%[)\]]?)$"
    ),
    "is per wavenumber or energy; export it per nm": r"/ ?\(?(cm\^?[-−]1|ev\b|t?hz\b)",
    "is weighted for the eye; export radiometric power": r"\b(lm|lx|lux|cd) ?/.*nm",
}
_PHOTON_UNITS = (
    r"\b[mun]?mol(es?)?(\b|m-?[2²]|s-1)|\bue ?[/ ] ?m|einstein|qntm|quanta\b"
    r"|photons? ?(/|flux|irr)|\bph(ot)? ?(/ ?(s|c?m)|s-1|c?m-2)"
)
_PHOTONS = re.compile(rf"{_PHOTON_UNITS}|photon|quantum|\bp?pfd\b|\bq\.irrad")
_WATTS = re.compile(r"\b[mun]?(w|watts?)(?= ?[/*·)\]]| c?m\b| sr\b)")
_POWER = re.compile(rf"power|radian|irrad|flux|spd|leistung|{_WATTS.pattern}")
_PROCESSED = re.compile(r"process|correct|subtracted|calibrated|^p$|^scope")
_SIGNAL = re.compile(r"intensit|sample|spectrum|value|count|^s$")
_NOT_LIGHT = re.compile(r"dark|background|^ref(erence)?\b|\braw\b|^[dr]$|error|uncert|\bstd|\bsd\b")
_DARK_REMOVED = re.compile(r"correct|subtracted")
_READING = re.compile(r"[:=\t] *[-+]?[0-9]")
_X_SETTING = re.compile(r"\W*x[- ]?(axis)? ?(units?|label)")
_Y_SETTING = re.compile(
    r"\W*(y[- ]?(axis)? ?(units?|label)|units?\b|(\w+ )?mode\b|(data )?type\b|technique\b)"
)


class Spectrum(NamedTuple):
    points: list[tuple[float, float]]  # (nm, power), by rising wavelength
    note: str  # which lines, columns and units were used
    rank: int  # 2 for what the file calls power, 1 for photons, and 0 where it does not say


def read_spectrum(path: Path) -> Spectrum:
    parts = read_tables(path, MAX_BYTES)
    heading = _description(parts[0].table)
    spectra = [_read(parts[0], heading)]
    for part in parts[1:]:
        with suppress(InputError):  # such as calibration data, or indices of colour rendering
            spectra.append(_read(part, _description(part.table) or heading))
    best = max(spectra, key=lambda spectrum: (spectrum.rank, len(spectrum.points)))
    if not all(_agree(best, other) for other in spectra if other.rank == best.rank):
        raise InputError(f"{path} holds spectra that differ. Save one measurement in a file")
    others = " The file's other tables are left out." * (len(parts) > 1)
    return best._replace(note=best.note + others)


def _read(part: Part, heading: list[str]) -> Spectrum:
    table, rows = part
    x = _pick_wavelength(part)
    x_title = " ".join([table.titles[x], *filter(_X_SETTING.match, heading)]).replace("_", " ")
    for name, pattern in _NOT_WAVELENGTH.items():
        if re.search(pattern, x_title):
            raise InputError(f"{table.path} has {name}. Export power against wavelength")
    unit = next((u for u, (pattern, _) in _LENGTHS.items() if re.search(pattern, x_title)), "nm")
    y = _pick_light(part, x)
    rank, meaning = _meaning(table, y, heading)
    dark = _pick_dark(table, y)
    points = sorted(
        (row[x] * _LENGTHS[unit][1], line_number, row[y] - sum(row[i] for i in dark))
        for line_number, row in rows
    )
    _check(table, points)
    light = " less ".join(_name(table, index) for index in (y, *dark))
    note = (
        f"The spectrum is lines {rows[0][0]} to {rows[-1][0]} of {table.path.name}: "
        f"{_name(table, x)} as wavelength in {unit}, and {light} as {meaning}."
    )
    # A photon's energy goes as 1/λ. Only shares of the power are used, so no constant is needed.
    return Spectrum([(nm, p / nm if rank == 1 else p) for nm, _, p in points], note, rank)


def _description(table: Table) -> list[str]:
    """The heading, without its readings: a meter may state a photon flux above a table of watts."""
    rows = [row for row in table.heading if any(row)]
    if len(table.columns) > 2:  # what one column's title says does not hold for the next
        rows[-2:] = [row for row in rows[-2:] if len(row) < table.width]
    lines = (fold("\t".join(filter(None, row))) for row in rows)
    labels = [quantity.label for quantity in table.stuck.values() if "/" in quantity.label]
    return [line for line in lines if _X_SETTING.match(line) or not _READING.search(line)] + labels


def _pick_wavelength(part: Part) -> int:
    titles = part.table.titles
    if named := [i for i, title in enumerate(titles) if _WAVELENGTH.search(title)]:
        return named[0]
    return next((i for i in range(len(titles) - 1) if len(titles) == 2 or not _counts(part, i)), 0)


def _pick_light(part: Part, x: int) -> int:
    """The most finished of the other columns, if one stands out."""
    table, titles = part.table, part.table.titles
    others = [
        i for i in range(len(titles)) if i != x and (len(titles) == 2 or not _counts(part, i))
    ]
    lit = [i for i in others if _DARK_REMOVED.search(titles[i]) or not _NOT_LIGHT.search(titles[i])]
    ratios = [i for i in lit if any(re.search(p, titles[i]) for p in _NOT_POWER.values())]
    power = [i for i in lit if _POWER.search(titles[i]) and not _PHOTONS.search(titles[i])]
    named = ([i for i in lit if kind.search(titles[i])] for kind in (_PHOTONS, _PROCESSED, _SIGNAL))
    best = next(filter(None, ([i for i in power if i not in ratios], ratios, *named)), lit)
    if len(best) != 1:
        found = f": {', '.join(repr(title) for title in titles[:8])}" * any(titles)
        raise InputError(
            f"{table.path} has {len(titles)} column(s) of numbers{found}. Keep two, "
            "or head one 'wavelength' and one 'power'"
        )
    if titles[best[0]] == "p" and "r" in titles:  # Ocean's processed column, beside a reference
        raise InputError(f"{table.path} is a ratio to a reference, and not a lamp's power")
    return best[0]


def _pick_dark(table: Table, y: int) -> list[int]:
    """A column of raw counts still holds the dark signal that is saved beside it."""
    if not re.match(r"sample\b|s$", table.titles[y]) or _POWER.search(table.titles[y]):
        return []
    return [i for i, title in enumerate(table.titles) if re.fullmatch(r"d|dark( \W.*)?", title)][:1]


def _meaning(table: Table, y: int, heading: list[str]) -> tuple[int, str]:
    """What the column measures: by its title, or else by the lines above."""
    title = table.titles[y]
    settings = list(filter(_Y_SETTING.match, heading))
    stated = "\n".join([title, *settings])
    for problem, pattern in _NOT_POWER.items():
        if re.search(pattern, title if _WATTS.search(title) else stated, re.MULTILINE):
            raise InputError(f"{table.path}: {_name(table, y)} {problem}")
    photons, watts = bool(_PHOTONS.search(title)), bool(_WATTS.search(title))
    if not photons and not watts:
        photons = any(re.search(_PHOTON_UNITS, line) for line in heading)
        photons |= any("photon" in line for line in settings)
        watts = any(map(_WATTS.search, heading))
    if photons and watts:
        raise InputError(
            f"{table.path} names both watts and photon flux. Head the column with its own unit"
        )
    if photons:
        return 1, "photon flux, which is converted to power"
    if watts or _POWER.search(title):
        return 2, "power"
    if "count" in stated:
        return 0, "power. Counts are not calibrated, and may understate the ultraviolet"
    return 0, "power, since the file names no unit for it"


def _check(table: Table, points: list[tuple[float, int, float]]) -> None:
    for nm, line_number, power in points:
        if not math.isfinite(nm + power * LONGEST_NM * len(points)):
            raise table.error(line_number, "needs a wavelength and a power")
    for nm, line_number, _ in points:
        if not SHORTEST_NM <= nm <= LONGEST_NM or points[0][0] > RED_NM:
            raise table.error(
                line_number,
                f"{nm:g} nm is no wavelength of a lamp. If the unit is not nm, name it in the "
                "heading: 'wavelength (µm)'. Wavenumbers and pixel numbers are not read",
            )
    for (nm, first_number, _), (next_nm, line_number, _) in pairwise(points):
        if nm == next_nm:
            raise table.error(line_number, f"{nm:g} nm is on line {first_number} too")
    if sum(power for _, _, power in points) <= 0 or len(points) < 2:
        raise InputError(f"{table.path}: a spectrum needs two rows or more, and some light")


def _counts(part: Part, index: int) -> bool:
    """Whether a column only numbers the rows."""
    origin = part.rows[0][1][index]
    return origin in (0, 1) and all(
        row[index] == origin + n for n, (_, row) in enumerate(part.rows)
    )


def _agree(fine: Spectrum, other: Spectrum) -> bool:
    """Whether both are one measurement, which a meter may save at two resolutions."""

    def shares(points: list[tuple[float, float]]) -> list[float]:
        areas = ((b[0] - a[0]) * max(0, a[1] + b[1]) for a, b in pairwise(points))
        sums = list(accumulate(areas, initial=0))
        return [area / (sums[-1] or 1) for area in sums]

    tolerance = 1e-5 if len(fine.points) == len(other.points) else 0.03
    own, last = shares(fine.points), len(fine.points) - 1
    return all(
        abs(own[min(last, bisect_left(fine.points, (nm,)))] - share) <= tolerance
        for (nm, _), share in zip(other.points, shares(other.points), strict=True)
    )


def _name(table: Table, index: int) -> str:
    title = table.titles[index]
    return f"column {table.columns[index] + 1}" + f" ({title!r})" * bool(title.strip("(nm)"))
