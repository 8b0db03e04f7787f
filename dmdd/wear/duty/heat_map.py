"""A duty map as a picture, in the array's true proportions, with its scale underneath."""

import io
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw, ImageFont
from PIL.PngImagePlugin import PngInfo

from dmdd.wear.duty.duty_map import DutyMap

# From 50/50 to 0/100 or 100/0. Lightness rises all the way, so the worst mirrors are the brightest,
# in grey and to colour-blind eyes too.
RAMP = [(8, 10, 36), (52, 22, 104), (122, 34, 116), (190, 58, 92), (236, 110, 52), (252, 190, 84)]
HEAT_COLOURS = 224  # the rest of the palette is greys
GREYS = 256 - HEAT_COLOURS
UNUSED = HEAT_COLOURS + GREYS // 3
TITLE = "dmdd heat map"
HEAD_BYTES = 1024  # the title comes within these
SCALE_MIN_WIDTH = 480
SCALE_MARKS_PERCENT = (50, 25, 10, 2, 0)  # the lesser of ON and OFF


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
    """0 at 50/50 and 1 at either end, and stretched there, where most head-up mirrors are."""
    places: NDArray[np.float64] = 1 - np.sqrt(2 * np.minimum(duty, 1 - duty))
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
    # Two diamond rows are as tall as a column is wide. Each pair shows its worse mirror.
    pairs: NDArray[np.uint8] = np.maximum.reduceat(colours, np.arange(0, grid.rows, 2))
    return pairs


def _scale(width: int) -> NDArray[np.uint8]:
    em = max(14, width // 45)  # so that it can be read when the picture is shown small
    left, right, top, bottom = 2 * em, width - 2 * em, 2 * em, 3 * em
    labels = Image.new("L", (width, 5 * em))
    draw, font = ImageDraw.Draw(labels), ImageFont.load_default(em)
    draw.text(
        (left, em // 2), "Distance from 50/50, ON or OFF. Grey mirrors are not in use.", 220, font
    )
    for label, place in scale_marks().items():
        x = left + (right - 1 - left) * place
        draw.line([(x, bottom), (x, bottom + em // 3)], 220)
        draw.text((x, bottom + em // 2), label, 220, font, anchor="ma")
    scale: NDArray[np.uint8] = (np.asarray(labels) // (256 // GREYS) + HEAT_COLOURS).astype(
        np.uint8
    )
    scale[top:bottom, left:right] = _colours(np.linspace(0, 1, right - left))
    return scale


def _palette() -> bytes:
    places, stops = np.linspace(0, 1, HEAT_COLOURS), np.linspace(0, 1, len(RAMP))
    heat = np.array([np.interp(places, stops, channel) for channel in np.transpose(RAMP)]).T
    greys = np.linspace((0, 0, 0), (255, 255, 255), GREYS)
    return np.vstack([heat, greys]).round().astype(np.uint8).tobytes()
