"""Whether a record shows that a signal had come to rest.

Two shapes are fitted to its readings by least squares: a level that ends in a slope, and a level
that steps to another. Then the same for the readings after that step, until what is left is level.
The last comparison decides.
"""

import math
from itertools import pairwise, takewhile

Readings = list[tuple[float, float]]

SIGNIFICANT = 5**2  # in variances of the noise
LARGE_STEP = 10  # in its standard deviations
# A reading and its prompt re-read fit both shapes. This takes half a period more at the new level.
CLEARLY_BETTER = 1.04


def comes_to_rest(readings: Readings, until_s: float, least_noise: float) -> bool:
    """Later readings may show the park's own work, so they count only while they stay level."""
    shown = [reading for reading in readings if reading[0] <= until_s]
    if len(shown) < 2:
        return False
    noise, level = max(_noise(shown), least_noise), shown[-1][1]
    shown += takewhile(lambda later: abs(later[1] - level) <= 3 * noise, readings[len(shown) :])
    at_rest = True
    while True:
        slope, step, place = _fit(shown)
        if slope <= SIGNIFICANT * noise**2:
            return at_rest
        before, shown = shown[:place], shown[place:]
        # Any short piece of a slow slope may look like a small step.
        counts = at_rest or abs(_mean(shown) - _mean(before)) > LARGE_STEP * noise
        at_rest = counts and step > CLEARLY_BETTER * slope + noise**2


def _mean(readings: Readings) -> float:
    return sum(value for _, value in readings) / len(readings)


def _noise(readings: Readings) -> float:
    """The standard deviation, from the difference that three in four neighbours stay within."""
    changes = sorted(abs(second[1] - first[1]) for first, second in pairwise(readings))
    return changes[(len(changes) - 1) * 3 // 4] / (1.15 * math.sqrt(2))


def _fit(readings: Readings) -> tuple[float, float, int]:
    """The squared error that the best slope and the best step explain, and where that step is."""
    count, mean = len(readings), _mean(readings)
    slope, step = 0.0, (0.0, 0)
    sum_y = sum_x = sum_xx = sum_xy = 0.0  # x is the time since the slope began
    for index in range(count - 1, 0, -1):
        later, gap_s = count - index, readings[index][0] - readings[index - 1][0]
        sum_y += readings[index][1] - mean
        sum_xx += (2 * sum_x + later * gap_s) * gap_s
        sum_x += later * gap_s
        sum_xy += sum_y * gap_s
        if (spread := sum_xx - sum_x**2 / count) > 0:
            slope = max(slope, sum_xy**2 / spread)
        step = max(step, (sum_y**2 * count / (later * index), index))
    return slope, *step
