"""Landed duty: the share of time that a mirror lies ON (DLP391TP 6.9, DLP230NP 6.8)."""

from collections.abc import Sequence
from itertools import pairwise

from dmdd.dmd.limits import check_range, exceeds
from dmdd.errors import InputError

DEFAULT_CYCLE_PERCENT = (30.0, 50.0, 20.0)
DEFAULT_GAMMA = 2.2


def landed_duty(
    colour: Sequence[float],
    cycle_percent: Sequence[float] = DEFAULT_CYCLE_PERCENT,
    gamma: float = DEFAULT_GAMMA,
) -> float:
    """The duty, 0 to 1, of a mirror that shows `colour`: red, green and blue, each 0 to 1.

    `cycle_percent` is each colour's share of the frame. What it leaves of 100 is spent OFF.
    """
    if len(colour) != 3 or not all(0 <= level <= 1 for level in colour):
        raise InputError("a colour is three levels from 0 to 1: red, green and blue")
    if len(cycle_percent) != 3 or not all(share >= 0 for share in cycle_percent):
        raise InputError("a colour cycle is three percentages: red, green and blue")
    if exceeds(sum(cycle_percent), 100):
        raise InputError(f"the colour cycle adds up to {sum(cycle_percent):g} %, more than a frame")
    if not gamma > 0:
        raise InputError("gamma must be above 0")
    pairs = zip(cycle_percent, colour, strict=True)
    return float(sum(share * level**gamma for share, level in pairs) / 100)


def derated_max_celsius(points: Sequence[tuple[float, float]], duty: float) -> float:
    """The highest long-term array temperature at `duty`, 0 to 1.

    `points` are (percent ON, °C), as in `Profile.temperature.derating`. The curve is flat
    beyond its ends.
    """
    check_range("the duty", round(duty, 3), 0, 1)  # a long sum may end a hair outside
    return interpolate(points, 100 * duty)


def interpolate(points: Sequence[tuple[float, float]], x: float) -> float:
    """Read off the straight lines between `points`, whose x rises."""
    if x <= points[0][0]:
        return points[0][1]
    for (x0, y0), (x1, y1) in pairwise(points):
        if x <= x1:
            return y0 + (y1 - y0) * (x - x0) / (x1 - x0)
    return points[-1][1]
