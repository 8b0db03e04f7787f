"""A duty map as a picture, in the array's true proportions, with its scale underneath."""

import io
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw, ImageFont
from PIL.PngImagePlugin import PngInfo

from dmdd.wear.duty.duty_map import DutyMap

# From 0/100, in blue, to 100/0, in amber. Lightness rises alike on both sides of 50/50, so the
# worst mirrors are the brightest, in grey and to colour-blind eyes too.
RAMP = [
    *((128, 204, 250), (56, 144, 216), (34, 84, 160), (24, 40, 92)),
    (12, 10, 20),
    *((84, 24, 30), (154, 48, 30), (214, 100, 30), (250, 176, 72)),
]
HEAT_COLOURS = 225  # odd, so that 50/50 has one. The rest of the palette is greys
GREYS = 256 - HEAT_COLOURS
UNUSED = HEAT_COLOURS + GREYS // 3
TITLE = "dmdd heat map"
HEAD_BYTES = 1024  # the title comes within these
SCALE_MIN_WIDTH = 480
SCALE_MARKS_PERCENT = (0, 10, 25, 50, 75, 90, 100)


def heat_map_png(duty_map: DutyMap, *, with_scale: bool = True) -> bytes:
    colours = _mirrors(duty_map)
    if with_scale:
        spare = max(0, SCALE_MIN_WIDTH - colours.shape[1])
        sides = (0, 0), (spare // 2, spare - spare // 2)
        colours = np.pad(colours, sides, constant_values=HEAT_COLOURS)
        colours = np.vstack([colours, _scale(colours.shape[1])])
    image = Image.frombytes("P", colours.shape[::-1], colours.tobytes())
    image.putpalette(_palette())
    png, text = io.BytesIO(), PngInfo()
    text.add_text("Title", TITLE)
    image.save(png, "PNG", pnginfo=text)
    return png.getvalue()


def is_heat_map(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return f"Title\0{TITLE}".encode() in file.read(HEAD_BYTES)
    except OSError:
        return False


def scale_marks() -> dict[str, float]:
    """Each label, and its place along the scale."""
    return {f"{p}/{100 - p}": float(_places(np.array(p / 100))) for p in SCALE_MARKS_PERCENT}


def _places(duty: NDArray[np.float64]) -> NDArray[np.float64]:
    """From 0 to 1, and stretched at the ends, where most head-up mirrors are."""
    from_end = np.sqrt(np.minimum(duty, 1 - duty) / 2)
    places: NDArray[np.float64] = np.where(duty < 0.5, from_end, 1 - from_end)
    return places


def _colours(places: NDArray[np.float64]) -> NDArray[np.uint8]:
    colours: NDArray[np.uint8] = np.rint(places * (HEAT_COLOURS - 1)).astype(np.uint8)
    return colours


def _mirrors(duty_map: DutyMap) -> NDArray[np.uint8]:
    grid = duty_map.grid
    colours = np.full((grid.rows, grid.columns), UNUSED, np.uint8)
    in_use = colours[grid.slices(duty_map.area)]
    for rows, duty in duty_map.strips():
        in_use[rows] = _colours(_places(duty))
    if not grid.diamond:
        return colours
    # Two diamond rows are as tall as a column is wide. The more ON of each pair keeps thin lines.
    pairs: NDArray[np.uint8] = np.maximum.reduceat(colours, np.arange(0, grid.rows, 2))
    return pairs


def _scale(width: int) -> NDArray[np.uint8]:
    em = max(14, width // 45)  # so that it can be read when the picture is shown small
    left, right, top, bottom = 2 * em, width - 2 * em, 2 * em, 3 * em
    labels = Image.new("L", (width, 5 * em))
    draw, font = ImageDraw.Draw(labels), ImageFont.load_default(em)
    draw.text(
        (left, em // 2), "ON/OFF: brighter is further from 50/50. Grey is not in use.", 220, font
    )
    for label, place in scale_marks().items():
        x = left + (right - 1 - left) * place
        draw.line([(x, bottom), (x, bottom + em // 3)], 220)
        draw.text((x, bottom + em // 2), label, 220, font, anchor="ma")
    greys = np.rint(np.asarray(labels) / 255 * (GREYS - 1))
    scale: NDArray[np.uint8] = (HEAT_COLOURS + greys).astype(np.uint8)
    scale[top:bottom, left:right] = _colours(np.linspace(0, 1, right - left))
    return scale


def _palette() -> bytes:
    places, stops = np.linspace(0, 1, HEAT_COLOURS), np.linspace(0, 1, len(RAMP))
    heat = np.array([np.interp(places, stops, channel) for channel in np.transpose(RAMP)]).T
    greys = np.linspace((0, 0, 0), (255, 255, 255), GREYS)
    return np.vstack([heat, greys]).round().astype(np.uint8).tobytes()
