"""A capture of any length, cut down for drawing so that no spike is lost."""

from collections.abc import Mapping

import numpy as np

from dmdd.tools.audit.capture.scope_file import Floats

MAX_BINS = 1 << 15


class Envelope:
    """Each rail's lowest and highest value in bins, which double in width as they fill up."""

    def __init__(self, rails: list[str]) -> None:
        self._rails = rails
        self._bin_rows = 1
        self.times_s: Floats = np.empty(0)
        self._lows: Floats = np.empty((len(rails), 0))
        self._highs: Floats = np.empty((len(rails), 0))

    def feed(self, times_s: Floats, volts: Mapping[str, Floats]) -> None:
        block = np.stack([volts[rail] for rail in self._rails])
        block[np.isinf(block)] = np.nan
        starts = np.arange(0, len(times_s), self._bin_rows)
        self.times_s = np.append(self.times_s, times_s[starts])
        self._lows = np.hstack([self._lows, np.fmin.reduceat(block, starts, axis=1)])
        self._highs = np.hstack([self._highs, np.fmax.reduceat(block, starts, axis=1)])
        while len(self.times_s) > MAX_BINS:
            pairs = np.arange(0, len(self.times_s), 2)
            self._bin_rows *= 2
            self.times_s = self.times_s[pairs]
            self._lows = np.fmin.reduceat(self._lows, pairs, axis=1)
            self._highs = np.fmax.reduceat(self._highs, pairs, axis=1)

    def bounds(self, rail: str) -> tuple[Floats, Floats]:
        index = self._rails.index(rail)
        return self._lows[index], self._highs[index]

    def extremes(self, rail: str) -> tuple[float, float]:
        lows, highs = self.bounds(rail)
        return float(np.nanmin(lows)), float(np.nanmax(highs))
