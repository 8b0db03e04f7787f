"""The verdict on one rule."""

from dataclasses import dataclass
from typing import Literal

Verdict = Literal["passed", "failed", "not_judgeable"]


@dataclass(frozen=True, slots=True)
class Result:
    rule: str
    requirement: str
    source: str  # in the data sheet
    rails: tuple[str, ...]
    verdict: Verdict = "not_judgeable"
    detail: str = ""
    time_s: float | None = None  # of the worst case
    margin_s: float | None = None  # a margin is negative where the rule is broken
    margin_volts: float | None = None
    span_s: tuple[float, float] | None = None  # the two edges that a timing rule measures between

    @property
    def margin(self) -> str:
        if self.margin_volts is not None:
            return f"{self.margin_volts:+.3f} V"
        return "" if self.margin_s is None else "+" * (self.margin_s >= 0) + duration(self.margin_s)


def time_unit(seconds: float) -> tuple[str, float]:
    """The unit in which `seconds` reads best, and its length."""
    units = (("s", 1.0), ("ms", 1e-3), ("µs", 1e-6))
    return next((u for u in units if abs(seconds) >= u[1] * 0.9995 or not seconds), ("ns", 1e-9))


def duration(seconds: float, digits: int = 4) -> str:
    unit, unit_s = time_unit(seconds)
    return f"{seconds / unit_s:.{digits}g} {unit}"


def missing(rails: list[str]) -> str:
    return f"{' and '.join(rails)} {'is' if len(rails) == 1 else 'are'} not in the capture"
