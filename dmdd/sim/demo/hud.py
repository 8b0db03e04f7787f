"""The picture that the demo's display shows, and the pipe that takes it to the service."""

import asyncio
import math
import os
from pathlib import Path

from PIL import Image, ImageDraw

# It is drawn in blocks, so that a terminal can show it whole.
COLUMNS, ROWS, BLOCK_PIXELS = 32, 16, 15
WIDTH, HEIGHT = COLUMNS * BLOCK_PIXELS, ROWS * BLOCK_PIXELS
FRAME_PERIOD_S = 0.1
TURN_PERIOD_S = 12.0
WHITE, CYAN, AMBER = (255, 255, 255), (0, 220, 255), (255, 170, 0)

# The seven segments of a digit, as lines, and which of them each digit lights.
SEGMENTS = {
    "a": (0, 0, 4, 0),
    "b": (4, 0, 4, 4),
    "c": (4, 4, 4, 8),
    "d": (0, 8, 4, 8),
    "e": (0, 4, 0, 8),
    "f": (0, 0, 0, 4),
    "g": (0, 4, 4, 4),
}
DIGITS = ("abcdef", "bc", "abdeg", "abcdg", "bcfg", "acdfg", "acdefg", "abc", "abcdefg", "abcdfg")
# A right turn, about its middle column: the stem, the shaft, and the head's three steps.
ARROW = ((-4, 4, -3, 10), (-4, 4, 1, 5), (2, 2, 2, 7), (3, 3, 3, 6), (4, 4, 4, 5))


def draw(time_s: float) -> Image.Image:
    """The speed, the next turn and the distance to it. Like any HUD, it is mostly black."""
    blocks = Image.new("RGB", (COLUMNS, ROWS))
    pen = ImageDraw.Draw(blocks)
    speed = round(72 + 16 * math.sin(time_s / 4))
    for left, digit in zip((3, 10), divmod(speed, 10), strict=True):
        for x0, y0, x1, y1 in (SEGMENTS[segment] for segment in DIGITS[digit]):
            pen.line((left + x0, 2 + y0, left + x1, 2 + y1), WHITE)
    turns, progress = divmod(time_s / TURN_PERIOD_S, 1)
    side = -1 if turns % 2 else 1
    for x0, y0, x1, y1 in ARROW:
        left, right = sorted((24 + side * x0, 24 + side * x1))
        pen.rectangle((left, y0, right, y1), CYAN)
    pen.line((3, 13, 3 + round(25 * (1 - progress)), 13), AMBER)
    return blocks.resize((WIDTH, HEIGHT), Image.Resampling.NEAREST)


class FramePipe:
    """Drops a frame whenever the service is away or behind, as a compositor would."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._transport: asyncio.WriteTransport | None = None

    async def send(self, frame: Image.Image) -> None:
        if self._transport is None or self._transport.is_closing():
            try:
                stream = os.fdopen(os.open(self._path, os.O_WRONLY | os.O_NONBLOCK), "wb")
            except OSError:  # no reader yet, or no longer
                return
            loop = asyncio.get_running_loop()
            self._transport, _ = await loop.connect_write_pipe(asyncio.Protocol, stream)
        if not self._transport.get_write_buffer_size():
            self._transport.write(frame.tobytes())

    def close(self) -> None:
        if self._transport is not None and not self._transport.is_closing():
            self._transport.abort()
