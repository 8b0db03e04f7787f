"""Images mean what they say: their depth, their polarity and their timing."""

import os
import struct
import zlib
from itertools import product
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image

from dmdd.wear.artwork.files import read_frames
from tests.wear.artwork.command import GREY_40, duty, refusal

SVG = '<svg xmlns="http://www.w3.org/2000/svg" width="8" height="8"/>'


def levels(name):
    [frame] = read_frames(Path(name), None)
    return set(frame.pixels.ravel().tolist())


def flat(share, dtype, bits, *channels):
    full = 1 if dtype[0] == "f" else 2 ** (bits - (dtype[0] == "i")) - 1
    return np.full((6, 8, *channels), np.multiply(share, full)).astype(dtype)


def grey_40(photometric, dtype, bits):
    """Not just 0.4, whose bytes are all alike."""
    return flat(
        0.599 if photometric == "miniswhite" else 0.401, dtype, bits, *[3] * (photometric == "rgb")
    )


@pytest.mark.parametrize("photometric", ["minisblack", "miniswhite", "rgb"])
@pytest.mark.parametrize("dtype", ["u2", "u4", "i2", "i4", "f2", "f4", "f8"])
def test_a_tiff_of_any_depth_and_polarity(dtype, photometric):
    samples, found = grey_40(photometric, dtype, 8 * int(dtype[1])), {}
    planes = ["contig", "separate"] if photometric == "rgb" else [None]
    for case in product("<>", [None, "deflate"], planes):
        options = dict(zip(("byteorder", "compression", "planarconfig"), case, strict=True))
        stored = np.moveaxis(samples, 2, 0) if "separate" in case else samples
        tifffile.imwrite("a.tif", stored, photometric=photometric, **options)
        found[case] = levels("a.tif")
    assert found == {case: {102} for case in found}


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("photometric", ["minisblack", "miniswhite", "rgb"])
@pytest.mark.parametrize("bits", [10, 12, 14])
def test_a_tiff_with_packed_samples(bits, photometric, order):
    samples = grey_40(photometric, "u2", bits)
    options = {"photometric": photometric, "bitspersample": bits, "byteorder": order}
    tifffile.imwrite("a.tif", np.zeros_like(samples), **options)
    # The bits run from the highest to the lowest in either byte order.
    packed = int(f"{samples.flat[0]:0{bits}b}" * samples.size, 2).to_bytes(bits * samples.size // 8)
    Path("a.tif").write_bytes(Path("a.tif").read_bytes()[: -len(packed)] + packed)
    assert levels("a.tif") == {102}


@pytest.mark.parametrize(("alpha", "expected"), [("unassalpha", GREY_40), ("assocalpha", 1)])
@pytest.mark.parametrize("planes", ["contig", "separate"])
def test_a_floating_point_tiff_with_alpha(alpha, expected, planes):
    samples = flat([1, 0, 0, 0.4], "f4", 32, 4)
    samples = samples if planes == "contig" else np.moveaxis(samples, 2, 0)
    options = {"planarconfig": planes, "extrasamples": [alpha], "compression": "lzw"}
    tifffile.imwrite("a.tif", samples, photometric="rgb", **options)
    assert duty("a.tif")["mean"] == pytest.approx(0.3 * expected, abs=1e-4)


@pytest.mark.parametrize("dtype", ["u1", "u2", "f8"])
def test_a_tiff_is_turned_as_it_says_and_its_thumbnail_is_no_page(dtype):
    page = flat(1, dtype, 8 * int(dtype[1]), 1).repeat(2, axis=0)[..., 0]
    page[3:] = 0
    with tifffile.TiffWriter("a.tif") as tiff:
        tiff.write(page, extratags=[(274, "H", 1, 6)])  # its top is to go on the right
        tiff.write(page[:2, :2], subfiletype=1)
    found = duty("a.tif")
    assert (found["frames"], found["mean"]) == (1, pytest.approx(0.25, abs=0.002))
    assert found["regions"][0]["left"] == pytest.approx(0.75, abs=0.02)


@pytest.mark.parametrize("top", [1023, 4095])
@pytest.mark.parametrize(("kind", "channels"), [("P5", 1), ("P6", 3)])
def test_a_pnm_has_its_own_white(kind, channels, top):
    samples = struct.pack(">H", round(0.4 * top)) * channels
    Path("a.pnm").write_bytes(f"{kind} 1 1 {top}\n".encode() + samples)
    assert duty("a.pnm")["mean"] == pytest.approx(GREY_40, abs=1e-4)


def test_floating_point_whose_white_is_not_1_is_refused():
    Image.new("F", (4, 4), 102.0).save("a.tif")
    assert "values up to 102, where 1 is white" in refusal("a.tif")


def test_few_bits_in_a_wide_field_are_noted():
    Image.new("I;16", (4, 4), 4095).save("a.png")
    assert "only the lowest 12 of its bits" in duty("a.png")["notes"][0]


@pytest.mark.parametrize("bits", [2, 4])
def test_the_transparent_shade_of_a_shallow_png(bits):
    header = b"IHDR" + struct.pack(">IIBBBBB", 8 // bits, 1, bits, 0, 0, 0, 0)
    key, white = b"tRNS" + struct.pack(">H", 2**bits - 1), b"IDAT" + zlib.compress(b"\0\xff")
    chunks = [
        struct.pack(">I", len(body) - 4) + body + struct.pack(">I", zlib.crc32(body))
        for body in (header, key, white, b"IEND")
    ]
    Path("a.png").write_bytes(b"\x89PNG\r\n\x1a\n" + b"".join(chunks))
    assert duty("a.png")["mean"] == 0


@pytest.mark.parametrize("name", ["a.gif", "a.png", "a.webp"])
def test_a_delay_of_zero_plays_as_in_a_browser(name):
    white, black = (Image.new("RGB", (16, 16), colour) for colour in ("white", "black"))
    white.save(name, save_all=True, append_images=[black], duration=[0, 900], lossless=True)
    found = duty(name)
    assert (found["seconds"], found["mean"]) == (1, pytest.approx(0.1, abs=1e-3))
    assert "as browsers" in found["notes"][0]


@pytest.mark.parametrize(("name", "delay_ms"), [("a.gif", 10), ("a.avif", 1)])
def test_a_delay_that_a_browser_would_lengthen_is_kept_and_noted(name, delay_ms):
    white, black = (Image.new("RGB", (16, 16), colour) for colour in ("white", "black"))
    white.save(name, save_all=True, append_images=[black], duration=[delay_ms, 1000 - delay_ms])
    found = duty(name)
    assert found["seconds"] == 1
    assert "10 ms or less" in found["notes"][0]


def test_the_pages_of_a_tiff_are_stills():
    Image.new("L", (4, 4)).save("a.tif", save_all=True, append_images=[Image.new("L", (4, 4))])
    assert duty("a.tif", "--still-seconds", "3")["seconds"] == 6


@pytest.mark.parametrize(
    ("name", "content"),
    [("a.SVG", SVG), ("a.png", f'<?xml version="1.0"?>\n{SVG}'), ("drawing", "%PDF-1.7\n")],
)
def test_the_owner_of_vector_artwork_is_told_what_to_do(name, content):
    Path(name).write_text(content)
    assert "export it as PNG" in refusal(name)


def test_vector_artwork_in_a_folder():
    os.mkdir("art")
    Path("art/a.svg").write_text(SVG)
    assert "export it as PNG" in refusal("art")
    Image.new("L", (864, 480)).save("art/b.png")
    assert "art/a.svg. To count it, export it as PNG" in duty("art")["notes"][0]


@pytest.mark.parametrize("kept_bytes", [6, 20, 150, 300])
def test_a_rare_tiff_that_is_cut_short_is_refused(kept_bytes):
    tifffile.imwrite("a.tif", flat(1, "f4", 32, 3), photometric="rgb")
    os.truncate("a.tif", kept_bytes)
    assert refusal("a.tif").count("\n") == 1
