"""Telling what size of frame a stream of bytes holds, when it is not the size that was expected."""

from collections import defaultdict

import numpy as np

from dmdd.board.wear import Layout
from dmdd.wear.duty.kernel import Pixels

COMMON_SIZES = (
    *((1920, 1080), (1920, 800), (1920, 720), (1920, 960), (1920, 1200), (3840, 2160)),
    *((2560, 1440), (1600, 900), (1366, 768), (1358, 566), (1280, 720), (1280, 800), (1280, 480)),
    *((1220, 610), (1152, 576), (1024, 768), (1024, 600), (960, 540), (960, 480), (864, 480)),
    *((854, 480), (800, 600), (800, 480), (640, 480), (640, 360), (608, 684), (480, 240)),
    *((320, 240), (320, 180)),
)
FORMAT_OF_BYTES = {3: "rgb24", 4: "bgra", 2: "rgb565", 1: "grey"}
SCALES = (1 / 2, 2, 1 / 3, 3, 1 / 4, 4)
NAMES_SHOWN = 3
SAMPLES = 20_000
PIXEL_LAG_BYTES = 12  # whole pixels in every format
FEWEST_EDGES = 8


class FrameSizes:
    """The frames that a writer might send by mistake, the likeliest first."""

    def __init__(self, expected: Layout) -> None:
        self._expected = expected
        own = expected.width, expected.height
        scaled = [(round(own[0] * scale), round(own[1] * scale)) for scale in SCALES]
        others = [name for n, name in FORMAT_OF_BYTES.items() if n != expected.pixel_bytes]
        layouts = [
            *(Layout(*own, name) for name in (expected.format, *others)),
            *(Layout(*size, expected.format) for size in (*scaled, *COMMON_SIZES)),
            *(Layout(*size, name) for size in COMMON_SIZES for name in others),
        ]
        self.by_bytes: dict[int, list[Layout]] = defaultdict(list)
        for layout in dict.fromkeys(layouts):
            if layout.frame_bytes not in (0, expected.frame_bytes):
                self.by_bytes[layout.frame_bytes].append(layout)
        self.dividing = [x[0] for n, x in self.by_bytes.items() if expected.frame_bytes % n == 0]

    def describe(self, frame_bytes: int) -> str:
        expected = self._expected
        layouts = self.by_bytes.get(frame_bytes) or self._nearest(frame_bytes)
        names = " or ".join(map(_name, layouts[:NAMES_SHOWN]))
        return (
            f"frames of {frame_bytes} bytes seem to be arriving{f', as {names}' * bool(names)}, "
            f"and [frames] says {_name(expected)}, which is {expected.frame_bytes} bytes. "
            "They are kept out of the map"
        )

    def _nearest(self, frame_bytes: int) -> list[Layout]:
        """Of the expected format: the one that keeps a side, or else the nearest in shape."""
        own = self._expected
        pixels, spare_bytes = divmod(frame_bytes, own.pixel_bytes)
        heights = [height for height in range(1, int(pixels**0.5) + 1) if pixels % height == 0]
        layouts = [Layout(pixels // height, height, own.format) for height in heights]
        layouts.sort(
            key=lambda layout: (
                layout.width != own.width and layout.height != own.height,
                abs(layout.width / layout.height - own.width / own.height),
            )
        )
        return [] if spare_bytes else layouts[:1]


def likeness(one: Pixels, other: Pixels) -> float | None:
    """The share of one run of bytes' edges that the other has too. None: it has too few."""
    step = max(1, len(one) // SAMPLES) | 1
    here, beside = slice(None, -PIXEL_LAG_BYTES, step), slice(PIXEL_LAG_BYTES, None, step)
    edges = one[here] != one[beside]
    if np.count_nonzero(edges) < FEWEST_EDGES:
        return None
    return float(np.mean(((one[here] == other[here]) & (one[beside] == other[beside]))[edges]))


def _name(layout: Layout) -> str:
    return f"{layout.width} × {layout.height} {layout.format}"
