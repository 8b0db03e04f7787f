"""Judging stored hours against limits that were not in force when they were counted."""

from collections import Counter

from dmdd.wear.life.exposure import Exposure
from dmdd.wear.life.ledger import Ledger
from dmdd.wire.life import CELSIUS_STEP


def adopt_limits(ledger: Ledger, exposure: Exposure) -> None:
    """Work out again the totals whose curve or budget is new to this ledger."""
    if ledger.curve != exposure.curve:
        _adopt_curve(ledger, exposure)
    if ledger.sheet and ledger.sheet != exposure.sheet:
        known = {budget.name for budget in Exposure(ledger.sheet, ()).allowances}
        for budget in exposure.allowances:
            if budget.reading == "array" and budget.name not in known:
                within_ms, _ = _time_between(ledger, budget.min_celsius, budget.max_celsius)
                ledger.budget_ms[budget.name] = max(within_ms, ledger.budget_ms[budget.name])


def _adopt_curve(ledger: Ledger, exposure: Exposure) -> None:
    """The lifetime duty so far stands for the duty at the time."""
    counted_ms = ledger.above_curve_ms if ledger.curve == "unrecorded" else None
    ledger.curve = exposure.curve
    ledger.above_curve_ms, ledger.above_curve_unknown_ms = Counter(), Counter()
    for basis, celsius in exposure.curve_celsius(ledger.lifetime_duty).items():
        above_ms, unknown_ms = _time_between(ledger, celsius, float("inf"))
        # Format 1 did not say which curve it counted against. Its count stands if this one fits.
        if counted_ms is not None and (
            exposure.curve_is_approximate or above_ms <= counted_ms[basis] <= above_ms + unknown_ms
        ):
            above_ms, unknown_ms = counted_ms[basis], 0
        ledger.above_curve_ms[basis], ledger.above_curve_unknown_ms[basis] = above_ms, unknown_ms


def _time_between(ledger: Ledger, low_celsius: float, high_celsius: float) -> tuple[int, int]:
    """Operating time in the bands that lie within a range, and in those that it cuts through."""
    within_ms = cut_ms = 0
    coldest, hottest = ledger.operating_celsius or (float("-inf"), float("inf"))
    for band, row in ledger.by_celsius_ms.items():
        bottom, top = max(band, coldest), min(band + CELSIUS_STEP, hottest)
        if top <= low_celsius or bottom >= high_celsius:
            continue
        if low_celsius <= bottom and top <= high_celsius:
            within_ms += sum(row)
        else:
            cut_ms += sum(row)
    return within_ms, cut_ms
