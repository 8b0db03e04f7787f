"""Telling a new sample from the same one read again. Only a new one can confirm anything."""

from collections.abc import Iterable
from math import inf, nan

# A chip's clock may run a tenth slow, and a kernel's cache ends on a whole tick.
SLOW_RATIO = 1.1


class Samples:
    """A reading that breaks a limit always comes by here, and so does the one that ends that."""

    def __init__(self) -> None:
        self.times_s: dict[str, float] = {}  # for how long each source may repeat a sample
        self._last: dict[str, tuple[float, float]] = {}  # a value, and when it first came

    def pace(self, names: Iterable[str], sample_s: float) -> None:
        self.times_s.update(dict.fromkeys(names, sample_s))

    def age_s(self, name: str) -> float:
        """How old a reading may be."""
        return self.times_s.get(name, 0.0)

    def is_new(self, name: str, value: float | None, now_s: float) -> bool:
        if value is None:
            return False
        last, since_s = self._last.get(name, (nan, -inf))
        if value == last and now_s - since_s < self.age_s(name) * SLOW_RATIO:
            return False
        self._last[name] = (value, now_s)
        return True
