"""Samples of more than 8 bits, or in floating point, as the 8 bits that a controller takes."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from dmdd.wear.duty.kernel import Pixels

# Resampling rings a little past white. More than this means that white is not at 1.
BRIGHTEST_FLOAT = 1.25


def to_8_bits(
    samples: NDArray[Any], bits: int, *, zero_is_white: bool = False
) -> tuple[Pixels, list[str]]:
    """The levels, and any note on them. Of signed samples, those under 0 count as 0."""
    samples = np.nan_to_num(samples, posinf=1, copy=samples.dtype.kind == "f")
    peak, notes = float(samples.max()), []
    full_scale = 1 if samples.dtype.kind == "f" else 2 ** (bits - (samples.dtype.kind == "i")) - 1
    if peak > BRIGHTEST_FLOAT * full_scale:
        raise ValueError(
            f"has values up to {peak:g}, where {full_scale} is white: "
            "export it with 8 or 16 bits, as the display would be sent it"
        )
    # A camera's 10 or 12 bits in a wider field look like a dim picture, and nothing tells which.
    if bits > 8 and 1 <= peak <= full_scale / 16:
        notes.append(
            f"A {bits}-bit image uses only the lowest {int(peak).bit_length()} of its bits, and "
            "was taken to be that dim. If it is not, export it at full scale."
        )
    levels = np.rint(samples.clip(0, full_scale) * np.float32(255 / full_scale)).astype(np.uint8)
    return (255 - levels if zero_is_white else levels), notes
