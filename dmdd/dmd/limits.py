"""What it means to be past a limit."""

# Far below any instrument's resolution, and far above the rounding in a sum such as
# 1.95 − 1.65, which comes to 0.30000000000000004.
ROUNDING = 1e-9


def exceeds(value: float, limit: float) -> bool:
    """A value exactly on a limit is inside it."""
    return value > limit + ROUNDING
