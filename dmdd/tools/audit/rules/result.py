"""The verdict on one rule."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Literal

Verdict = Literal["passed", "failed", "not_judgeable"]
_SEVERITY: dict[Verdict, int] = {"failed": 0, "not_judgeable": 1, "passed": 2}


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
    capture: int = 0  # which of them shows it
    unseen: tuple[str, ...] = ()  # the rule's rails that this capture lacks

    @property
    def margin(self) -> str:
        if self.margin_volts is not None:
            return f"{self.margin_volts:+.3f} V"
        return "" if self.margin_s is None else "+" * (self.margin_s >= 0) + duration(self.margin_s)


def worst(cases: Iterable[Result]) -> Result:
    def margin(case: Result) -> float:
        return case.margin_s or case.margin_volts or 0

    return min(cases, key=lambda case: (_SEVERITY[case.verdict], margin(case), case.time_s or 0))


def combine(results: Sequence[Result]) -> Result:
    """One rule's verdict from several captures. A pass in one hides no fault in another."""
    if suspect := [r for r in results if r.verdict == "failed" or _is_past_its_limit(r)]:
        return worst(suspect)
    passed = [result for result in results if result.verdict == "passed"]
    unseen = [
        rail for r in passed[:1] for rail in r.unseen if all(rail in p.unseen for p in passed)
    ]
    if passed and not unseen:
        return worst(passed)
    if shown := [r for r in results if r.verdict != "passed" and r.time_s is not None]:
        return worst(shown)
    if passed:
        detail = f"{missing(unseen)}. The others pass: {worst(passed).detail}"
        return replace(worst(passed), verdict="not_judgeable", detail=detail)
    nearest = min(results, key=lambda result: len(result.unseen))
    if nearest.unseen and not any(all(rail in r.unseen for r in results) for rail in nearest.rails):
        return replace(nearest, detail=f"no one capture shows it: {nearest.detail}")
    return nearest


def _is_past_its_limit(result: Result) -> bool:
    return result.verdict != "passed" and min(result.margin_s or 0, result.margin_volts or 0) < 0


def time_unit(seconds: float) -> tuple[str, float]:
    """The unit in which `seconds` reads best, and its length."""
    units = (("s", 1.0), ("ms", 1e-3), ("µs", 1e-6))
    return next((u for u in units if abs(seconds) >= u[1] * 0.9995 or not seconds), ("ns", 1e-9))


def duration(seconds: float, digits: int = 4) -> str:
    unit, unit_s = time_unit(seconds)
    return f"{seconds / unit_s:.{digits}g} {unit}"


def missing(rails: list[str]) -> str:
    return f"{' and '.join(rails)} {'is' if len(rails) == 1 else 'are'} not in the capture"
