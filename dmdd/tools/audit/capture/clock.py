"""A capture's time axis, found by what the columns mean and not by where they stand."""

import math
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from dmdd.errors import InputError
from dmdd.files.cells import fold
from dmdd.tools.audit.capture.column import SECONDS, VOLTS, Column
from dmdd.tools.audit.capture.heading import Heading

Floats = NDArray[np.float64]

_FEWEST_TO_COUNT = 3
_TIME_UNITS = ("horizontalunits", "xunits", "xunit", "hunit", "timeunit", "timeunits")


@dataclass(frozen=True, slots=True)
class TimeOptions:
    """What the user says, in place of the file."""

    unit: str | None = None
    sample_rate_hz: float | None = None
    countdown: bool = False


@dataclass(frozen=True, slots=True)
class Clock:
    """Time is `start_s` + `tick_s` × the number in `columns`, or × the row's own number."""

    columns: list[int]  # some scopes give each channel its own
    tick_s: float  # negative where the file counts down to the trigger
    origin: str  # for the report
    start_s: float = 0.0
    unit_assumed: bool = False
    order_assumed: bool = False


def find_clock(
    path: Path, heading: Heading, values: Floats, options: TimeOptions
) -> tuple[Clock | None, list[Column]]:
    """The time axis, and the columns that are left. `values` are the first rows."""
    settings = heading.settings
    series = {column: values[:, place] for place, column in enumerate(heading.columns)}
    intervals_s = settings.intervals_s()
    interval_s = intervals_s[0] if intervals_s else None
    counters = [c for c, numbers in series.items() if c.is_count or _counts(c, numbers, options)]
    others = [column for column in series if column not in counters]
    times = [column for column in others if column.is_time]
    if not times and len(others) > 1 and _could_be_time(others[0], series[others[0]], interval_s):
        times = [c for c in others if np.array_equal(series[c], series[others[0]]) and not c.names]
    channels = [column for column in others if column not in times]
    start_s = next(iter(settings.numbers("t0", "xorg", "hoffset", "start", "starttime")), 0.0)
    if options.sample_rate_hz:
        return Clock([], 1 / options.sample_rate_hz, "--sample-rate", start_s), channels
    # sigrok rounds its period down to a whole unit: 2 µs at 400 kHz.
    if times and not ("sigrok" in settings and interval_s):
        clock = _time_column(path, heading, times, series[times[0]], options.unit)
        if not _step(series[times[0]]) < 0:
            return clock, channels
        numbered = [_step(series[counter]) for counter in counters]
        if any(step < 0 for step in numbered):
            raise InputError(f"{path}: the rows are in reverse order. Sort them by time")
        assumed = not numbered and not options.countdown
        origin = f"{clock.origin}, counting down"
        return replace(clock, tick_s=-clock.tick_s, origin=origin, order_assumed=assumed), channels
    if interval_s is None:
        return None, channels
    if not 0 < min(intervals_s) <= max(intervals_s) < 1.001 * min(intervals_s) < math.inf:
        raise InputError(f"{path}: the sample interval must be above 0, and one for all channels")
    # Some scopes give the unit of their screen there, and the interval in seconds.
    for unit in settings.values(*_TIME_UNITS)[:1]:
        if SECONDS.get(fold(unit), 1) != 1 and settings.interval_is_bare():
            raise InputError(
                f"{path}: the sample interval may be in seconds or in {unit}. Give --sample-rate"
            )
    numbered_by = [] if "sigrok" in settings else [counter.index for counter in counters[:1]]
    return Clock(numbered_by, interval_s, "the interval in the heading", start_s), channels


def _time_column(
    path: Path, heading: Heading, times: list[Column], ticks: Floats, given_unit: str | None
) -> Clock:
    settings = heading.settings
    clock = Clock([column.index for column in times], 1.0, f"column {times[0].index + 1}")
    unit = given_unit or times[0].unit
    if not unit and (intervals_s := settings.intervals_s()) and (step := abs(_step(ticks))):
        ratio = intervals_s[0] / step
        unit = next((u for u, s in SECONDS.items() if math.isclose(ratio, s, rel_tol=0.05)), "")
    unit = unit or fold("".join(settings.values(*_TIME_UNITS)[:1]))
    if not unit:
        return replace(clock, unit_assumed="timebase" not in settings)
    if unit not in SECONDS:
        raise InputError(f"{path}: {unit!r} is no unit of time; give --time-unit")
    return replace(clock, tick_s=SECONDS[unit], origin=f"{clock.origin}, in {unit}")


def _counts(column: Column, numbers: Floats, options: TimeOptions) -> bool:
    """Whole numbers in steps of one are a row counter, whatever the title, if it has no unit."""
    if column.unit in SECONDS or column.unit in VOLTS or (column.is_time and options.unit):
        return False
    if options.unit and not column.names and not column.index:
        return False
    if len(numbers) < _FEWEST_TO_COUNT or numbers[0] % 1:
        return False
    steps = np.diff(numbers)
    return abs(steps[0]) == 1 and bool((steps == steps[0]).all())


def _could_be_time(column: Column, numbers: Floats, interval_s: float | None) -> bool:
    """A column with no name is time if it rises, and by the interval where one is stated."""
    if column.names or column.unit or len(numbers) < 2:
        return False
    steps = np.diff(numbers)
    if not ((steps >= 0).all() and np.count_nonzero(steps) >= len(steps) / 2):
        return False
    ratio = (interval_s or 0) / _step(numbers)
    return not interval_s or any(math.isclose(ratio, s, rel_tol=0.05) for s in SECONDS.values())


def _step(numbers: Floats) -> float:
    """The mean step, if the first rows all run one way. Otherwise the size of the first."""
    steps = np.diff(numbers[np.isfinite(numbers)])
    if not steps.any():
        return 0.0
    return float(steps.mean() if (steps >= 0).all() or (steps <= 0).all() else abs(steps[0]))
