"""One picture of the artwork, as the display controller would be sent it."""

from typing import NamedTuple, Self

import numpy as np
from PIL import Image

from dmdd.board.wear import Layout
from dmdd.wear.duty.kernel import Pixels


class Frame(NamedTuple):
    pixels: Pixels
    layout: Layout
    seconds: float | None  # None where the file does not say
    progress: float  # through its file, 0 to 1
    notes: tuple[str, ...] = ()  # what had to be assumed

    @classmethod
    def of(cls, image: Image.Image, seconds: float | None, progress: float, *notes: str) -> Self:
        """From an image of 8-bit samples. What is transparent shows as black."""
        if image.has_transparency_data:
            artwork, image = image.convert("RGBA"), Image.new("RGB", image.size)
            image.paste(artwork, mask=artwork)
        elif image.mode not in ("RGB", "L"):
            image = image.convert("RGB")
        layout = Layout(*image.size, "grey" if image.mode == "L" else "rgb24")
        return cls(np.asarray(image), layout, seconds, progress, notes)
