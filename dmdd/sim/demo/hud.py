"""The picture that the demo's display shows, and the pipe that takes it to the service."""

import asyncio
import math
import os
from functools import cache
from pathlib import Path

from PIL import Image, ImageDraw, ImageFont

WIDTH, HEIGHT = 480, 240
FRAME_PERIOD_S = 0.1
TURN_PERIOD_S = 12.0
WHITE, CYAN, AMBER = (255, 255, 255), (0, 220, 255), (255, 170, 0)
# A right turn: up the stem, then along the shaft and around the head.
ARROW = [(-45, 70), (-45, -40), (10, -40), (10, -70), (62, -26), (10, 18), (10, -12), (-17, -12)]
ARROW_FOOT = (-17, 70)


@cache
def _font(pixels: int) -> ImageFont.FreeTypeFont | ImageFont.ImageFont:
    return ImageFont.load_default(pixels)


def draw(time_s: float) -> Image.Image:
    """The speed, the next turn and the distance to it. Like any HUD, it is mostly black."""
    frame = Image.new("RGB", (WIDTH, HEIGHT))
    pen = ImageDraw.Draw(frame)
    speed = round(72 + 16 * math.sin(time_s / 4))
    pen.text((135, 172), str(speed), WHITE, _font(190), anchor="ms")
    pen.text((135, 218), "km/h", WHITE, _font(28), anchor="ms")
    turns, progress = divmod(time_s / TURN_PERIOD_S, 1)
    side = -1 if turns % 2 else 1
    pen.polygon([(375 + side * x, 102 + y) for x, y in (*ARROW, ARROW_FOOT)], CYAN)
    pen.text((375, 218), f"{round(25 * (1 - progress)) * 10} m", AMBER, _font(28), anchor="ms")
    return frame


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
