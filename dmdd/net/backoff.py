"""How long to wait before trying again."""

import random

FIRST_RETRY_S = 0.5


def retry_delay_s(failures: int, longest_s: float) -> float:
    """Doubles with each failure. The jitter keeps a fleet from returning all at once."""
    return min(longest_s, FIRST_RETRY_S * (1 << min(failures, 16))) * random.uniform(0.5, 1)
