"""What the service remembers of readings that are no longer the latest."""

import math
from collections import deque

from dmdd.wire.feed import Band

HISTORY_S = 600
RECENT_S = 30

Extremes = dict[str, Band]


def widened(extremes: Extremes, more: Extremes) -> Extremes:
    merged = extremes.copy()
    for rail, band in more.items():
        known = merged.get(rail, band)
        merged[rail] = {
            "min": min(known["min"], band["min"]),
            "max": max(known["max"], band["max"]),
        }
    return merged


class RecentExtremes:
    """Each rail's extremes over the last one to two `RECENT_S`, so that a dip meets a scrape."""

    def __init__(self) -> None:
        self._period = -math.inf
        self._earlier: Extremes = {}
        self._current: Extremes = {}

    def add(self, uptime_s: float, extremes: Extremes) -> None:
        period = uptime_s // RECENT_S
        if period != self._period:
            self._earlier = self._current if period == self._period + 1 else {}
            self._period, self._current = period, {}
        self._current = widened(self._current, extremes)

    def value(self) -> Extremes:
        return widened(self._earlier, self._current)


class History:
    """The array temperature, at the end of each second, for the status page's plot."""

    def __init__(self) -> None:
        self._points: deque[tuple[float, float | None]] = deque(maxlen=HISTORY_S)

    def add(self, uptime_s: float, celsius: float | None) -> None:
        if self._points and int(uptime_s) == int(self._points[-1][0]):
            self._points.pop()
        self._points.append((uptime_s, celsius))

    def by_age(self, uptime_s: float) -> list[tuple[float, float | None]]:
        ages = ((round(uptime_s - then_s, 1), celsius) for then_s, celsius in self._points)
        return [point for point in ages if point[0] <= HISTORY_S]
