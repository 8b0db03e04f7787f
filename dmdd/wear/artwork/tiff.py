"""The TIFFs that Pillow cannot read, such as 10-bit grey and floating-point colour."""

import math
from collections.abc import Iterator
from typing import Any, BinaryIO

import numpy as np
from PIL import Image, ImageOps
from PIL.ExifTags import Base as Tag

from dmdd.board.wear import check_size
from dmdd.errors import import_extra
from dmdd.wear.artwork.depth import to_8_bits
from dmdd.wear.artwork.frame import Frame

SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
NOT_A_PAGE = 0b101  # of NewSubfileType: a smaller copy of another image, or a mask
WHITE_IS_ZERO, BLACK_IS_ZERO, RGB = 0, 1, 2
COLOURS = {WHITE_IS_ZERO: 1, BLACK_IS_ZERO: 1, RGB: 3}
STRAIGHT_ALPHA = 2  # of ExtraSamples. Colours that were multiplied by theirs are over black already
SEPARATE_PLANES = 2
MAX_SAMPLES = 4


def is_tiff(file: BinaryIO) -> bool:
    file.seek(0)
    return file.read(4) in SIGNATURES


def pillow_misreads(image: Image.Image) -> bool:
    """It takes deep planes for 8-bit ones, and swaps the bytes that libtiff has put in order."""
    tags = getattr(image, "tag_v2", None)
    if tags is None or tags.get(Tag.BitsPerSample, (1,))[0] <= 8:
        return False
    compressed = tags.get(Tag.Compression, 1) != 1
    swapped_twice = tags.prefix == b"MM" and compressed and image.mode in ("I", "F")
    return bool(swapped_twice or tags.get(Tag.PlanarConfiguration) == SEPARATE_PLANES)


def rare_tiff_frames(file: BinaryIO) -> Iterator[Frame]:
    tifffile = import_extra("tifffile", "video")
    file.seek(0)
    try:
        with tifffile.TiffFile(file, name="artwork") as tiff:
            count = len(tiff.pages)
            for number, page in enumerate(tiff.pages, 1):
                if count == 1 or not page.subfiletype & NOT_A_PAGE:
                    yield _frame(page, number / count)
    except (RuntimeError, KeyError, ArithmeticError) as error:  # its codecs' words for damage
        raise ValueError(f"is damaged: {error}") from error


def _frame(page: Any, progress: float) -> Frame:
    check_size(page.imagewidth, page.imagelength)
    colours = COLOURS.get(page.photometric)
    size = page.imagelength, page.imagewidth, page.samplesperpixel
    plain = colours and colours <= size[2] <= MAX_SAMPLES and page.size == math.prod(size)
    if not plain or page.dtype is None or page.dtype.kind not in "uif":
        raise ValueError("is a TIFF that is neither plain grey nor RGB: export it as PNG")
    samples = page.asarray()
    if page.axes.startswith("S"):
        samples = np.moveaxis(samples, 0, -1)
    samples, bits = samples.reshape(size), max(np.atleast_1d(page.bitspersample))
    inverted = page.photometric == WHITE_IS_ZERO
    levels, notes = to_8_bits(samples[..., :colours], int(bits), zero_is_white=inverted)
    image = Image.fromarray(levels[..., 0] if colours == 1 else levels)
    if page.extrasamples[:1] == (STRAIGHT_ALPHA,):
        image.putalpha(Image.fromarray(to_8_bits(samples[..., colours], int(bits))[0]))
    image.getexif()[Tag.Orientation] = int(page.tags.valueof(Tag.Orientation, 1))
    return Frame.of(ImageOps.exif_transpose(image) or image, None, progress, *notes)
