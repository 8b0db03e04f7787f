"""What it means to be past a limit."""

import math

from dmdd.errors import InputError

# Far below any instrument's resolution, and far above the rounding in a sum such as
# 1.95 − 1.65, which comes to 0.30000000000000004.
ROUNDING = 1e-9


def exceeds(value: float, limit: float) -> bool:
    """A value exactly on a limit is inside it."""
    return value > limit + ROUNDING


def check_range(what: str, value: float, low: float, high: float = math.inf) -> None:
    if not (math.isfinite(value) and low <= value <= high):
        allowed = f"no less than {low:g}" if high == math.inf else f"from {low:g} to {high:g}"
        raise InputError(f"{what} must be a number {allowed}, not {value:g}")
