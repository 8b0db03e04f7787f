"""Images and animations, through Pillow."""

import warnings
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np
from PIL import Image, ImageOps, ImageSequence, UnidentifiedImageError
from PIL.ExifTags import Base as Tag

from dmdd.board.wear import MAX_PIXELS, check_size
from dmdd.wear.artwork.depth import to_8_bits
from dmdd.wear.artwork.frame import Frame
from dmdd.wear.artwork.tiff import (
    NOT_A_PAGE,
    WHITE_IS_ZERO,
    is_tiff,
    pillow_misreads,
    rare_tiff_frames,
)

# Named, so that no file can start Ghostscript or another of Pillow's outside helpers.
IMAGE_FORMATS = ("PNG", "JPEG", "BMP", "GIF", "TIFF", "WEBP", "AVIF", "PPM", "TGA", "QOI", "DDS")
IMAGE_SUFFIXES = {f".{name.lower()}" for name in IMAGE_FORMATS} | {
    *(".jpg", ".jfif", ".tif", ".apng", ".pgm", ".pbm", ".pnm")
}
NO_DELAY_S = 0.1
NO_DELAY_NOTE = "Frames with a delay of zero were shown for 100 ms each, as browsers show them."
SHORT_DELAY_S = 0.01
SHORT_DELAY_NOTE = "Delays of 10 ms or less were kept. A browser would show each for 100 ms."
UNSIGNED = 1  # TIFF's SampleFormat
# From a PNG's own samples to the 8 bits that Pillow makes of them, by its name for their layout.
KEY_SCALES = {"L;2": 85, "L;4": 17, "RGB;16B": 1 / 256}


def image_frames(file: BinaryIO) -> Iterator[Frame] | None:
    """None if the file is no image."""
    Image.init()
    try:
        # Pillow warns of large images and of odd metadata. Neither is the user's concern.
        with warnings.catch_warnings(action="ignore"):
            image = Image.open(file, formats=[name for name in IMAGE_FORMATS if name in Image.OPEN])
    except Image.DecompressionBombError:
        limit = f"{MAX_PIXELS // 10**6} million pixels"
        raise ValueError(f"is too large: the limit is {limit}") from None
    except UnidentifiedImageError:
        return rare_tiff_frames(file) if is_tiff(file) else None
    check_size(*image.size)
    return rare_tiff_frames(file) if pillow_misreads(image) else _frames(image)


def _frames(image: Image.Image) -> Iterator[Frame]:
    # A camera's JPEG may carry a preview or a depth map as a second picture.
    count = 1 if image.format == "MPO" else getattr(image, "n_frames", 1)
    animated = count > 1 and image.format != "TIFF"
    _mend_colour_key(image)
    for number, page in zip(range(1, count + 1), ImageSequence.Iterator(image), strict=False):
        if count > 1 and _is_never_shown(page, number):
            continue
        check_size(*page.size)
        shown, notes = _in_8_bits(page)
        seconds = page.info.get("duration", 0) / 1000 if animated else None
        if seconds == 0:
            seconds, notes = NO_DELAY_S, [*notes, NO_DELAY_NOTE]
        elif seconds and seconds <= SHORT_DELAY_S:
            notes.append(SHORT_DELAY_NOTE)
        yield Frame.of(shown, seconds, number / count, *notes)


def _is_never_shown(page: Image.Image, number: int) -> bool:
    """An animated PNG's stand-in, or a TIFF's thumbnail or mask."""
    kind = getattr(page, "tag_v2", {}).get(Tag.NewSubfileType, 0)
    return bool(kind & NOT_A_PAGE or (number == 1 and page.info.get("default_image")))


def _mend_colour_key(image: Image.Image) -> None:
    """Pillow brings a PNG's pixels to 8 bits, and may leave its transparent colour as it was."""
    key, tiles = image.info.get("transparency"), getattr(image, "tile", None)
    if image.format != "PNG" or key is None or not tiles:
        return
    scale = KEY_SCALES.get(tiles[0][3], 1)
    if isinstance(key, tuple):
        image.info["transparency"] = tuple(int(part * scale) for part in key)
    elif isinstance(key, int) and scale > 1 and key * scale <= 255:
        image.info["transparency"] = int(key * scale)


def _in_8_bits(page: Image.Image) -> tuple[Image.Image, list[str]]:
    """Pillow hands over deep grey as it is stored: not scaled, and not inverted."""
    upright = ImageOps.exif_transpose(page) or page
    if page.mode != "F" and not page.mode.startswith("I"):
        return upright, []
    samples, tags = np.asarray(upright), getattr(page, "tag_v2", {})
    bits = tags.get(Tag.BitsPerSample, (16,))[0]
    if samples.dtype.kind == "i" and tags.get(Tag.SampleFormat, (UNSIGNED,))[0] == UNSIGNED:
        samples = samples.view(np.uint32)
    zero_is_white = tags.get(Tag.PhotometricInterpretation) == WHITE_IS_ZERO
    levels, notes = to_8_bits(samples, bits, zero_is_white=zero_is_white)
    if (clear := page.info.get("transparency")) is not None:
        levels[samples == clear] = 0
    return Image.fromarray(levels), notes
