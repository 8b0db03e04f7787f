"""Artwork as frames: images, animations, folders of them, raw frames and video."""

import os
import re
import struct
import sys
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from PIL import Image, ImageOps, ImageSequence, UnidentifiedImageError

from dmdd.board.wear import MAX_PIXELS, PIXEL_BYTES, Layout, check_size, pixel_format
from dmdd.errors import InputError, import_extra
from dmdd.wear.artwork.frame import Frame

STANDARD_INPUT = Path("-")
# Named, so that no file can start Ghostscript or another of Pillow's outside helpers.
IMAGE_FORMATS = ("PNG", "JPEG", "BMP", "GIF", "TIFF", "WEBP", "AVIF", "PPM", "TGA", "QOI", "DDS")
IMAGE_SUFFIXES = {f".{name.lower()}" for name in IMAGE_FORMATS} | {
    *(".jpg", ".tif", ".apng", ".pgm", ".pbm", ".pnm")
}
# Containers only: a playlist or a script would have FFmpeg open whatever it names.
VIDEO_FORMATS = "mov,matroska,avi,mpegts,mpeg,nut,ogg,flv,asf,mxf,ivf,yuv4mpegpipe,h264,hevc"
VIDEO_SUFFIXES = {".mp4", ".m4v", ".mov", ".mkv", ".webm", ".avi", ".ts", ".mpg", ".nut", ".y4m"}
RAW_SUFFIXES = {".raw", ".rgb", ".bin"}
VECTOR_SUFFIXES = {".svg", ".svgz", ".pdf", ".ai", ".eps", ".emf", ".wmf"}
EXPORT_ADVICE = "export it as PNG, at the display's size"
TIMESTAMP_STEP_S = 0.0015  # some containers round their timestamps to a millisecond


def raw_layout(text: str) -> Layout:
    """From `1920x1080:rgb24`."""
    match = re.fullmatch(r"\s*(\d{1,9})\s*[x×]\s*(\d{1,9})\s*:(.+)", text, re.IGNORECASE)
    if not match:
        raise InputError(f"--raw: {text!r} is not a size and format, such as 1920x1080:rgb24")
    try:
        check_size(int(match[1]), int(match[2]))
        return Layout(int(match[1]), int(match[2]), pixel_format(match[3]))
    except ValueError as error:
        raise InputError(f"--raw: {error}") from None


def find_files(paths: Iterable[Path], *, raw: bool) -> tuple[list[Path], list[str]]:
    """The files to read, with folders opened out, and notes on those that are passed over."""
    files, drawings, others = [], [], []
    for path in paths:
        if not os.path.isdir(path):
            files.append(path)
            continue
        inside = sorted(
            file
            for file in path.rglob("*")
            if file.is_file() and not any(p.startswith(".") for p in file.relative_to(path).parts)
        )
        wanted = [file for file in inside if _is_content(file, raw)]
        drawn = [file for file in inside if file.suffix.lower() in VECTOR_SUFFIXES]
        if not wanted and drawn:
            raise InputError(f"{path} holds only vector artwork: {EXPORT_ADVICE}")
        if not wanted:
            raise InputError(f"{path} holds no {'raw frames' if raw else 'images or videos'}")
        files += wanted
        drawings += drawn
        others += sorted(set(inside).difference(wanted, drawn))
    notes = []
    if drawings:
        notes.append(
            f"Passed over, as vector artwork: {_some(drawings)}. To count it, {EXPORT_ADVICE}."
        )
    if others:
        notes.append(f"Passed over, as not artwork: {_some(others)}.")
    return files, notes


def _some(files: list[Path]) -> str:
    return f"{files[0]}" + f" and {len(files) - 1} more" * (len(files) > 1)


def _is_content(file: Path, raw: bool) -> bool:
    suffix = file.suffix.lower()
    if raw:
        return suffix in RAW_SUFFIXES or suffix[1:] in PIXEL_BYTES
    return suffix in IMAGE_SUFFIXES or suffix in VIDEO_SUFFIXES


def read_frames(path: Path, raw: Layout | None) -> Iterator[Frame]:
    try:
        with sys.stdin.buffer if path == STANDARD_INPUT else path.open("rb") as file:
            suffix = path.suffix.lower()
            if raw and suffix not in IMAGE_SUFFIXES | VIDEO_SUFFIXES:
                frames = _raw_frames(file, raw)
            else:
                frames = _decoded_frames(file, suffix)
            if (first := next(frames, None)) is None:
                raise ValueError("has no frames")
            yield first
            del first
            yield from frames
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}") from error
    except (ValueError, SyntaxError, EOFError, IndexError, TypeError, struct.error) as error:
        # Pillow's decoders report damage in all of these ways.
        raise InputError(f"{path}: {error}") from error


def _raw_frames(file: BinaryIO, layout: Layout) -> Iterator[Frame]:
    size = os.fstat(file.fileno()).st_size if file.seekable() else 0
    misfit = ValueError(
        f"is not a whole number of {layout.width} × {layout.height} {layout.format} frames, "
        f"which have {layout.frame_bytes} bytes each"
    )
    if size % layout.frame_bytes:
        raise misfit
    while data := file.read(layout.frame_bytes):
        if len(data) < layout.frame_bytes:
            raise misfit
        yield Frame(np.frombuffer(data, np.uint8), layout, None, file.tell() / size if size else 0)


def _decoded_frames(file: BinaryIO, suffix: str) -> Iterator[Frame]:
    if not file.seekable():
        raise ValueError("a pipe can carry only raw frames: give --raw WxH:FORMAT")
    if not file.read(1):
        raise ValueError("is empty")
    try:
        with warnings.catch_warnings(action="ignore", category=Image.DecompressionBombWarning):
            image = Image.open(file, formats=_known_image_formats())
    except Image.DecompressionBombError:
        raise ValueError(
            f"is too large: the limit is {MAX_PIXELS // 10**6} million pixels"
        ) from None
    except UnidentifiedImageError:
        if suffix in IMAGE_SUFFIXES:
            raise ValueError("is damaged, or is not an image") from None
        if suffix in RAW_SUFFIXES:
            raise ValueError("raw frames need --raw WxH:FORMAT") from None
        file.seek(0)
        return _video_frames(file)
    return _image_frames(image)


def _known_image_formats() -> list[str]:
    Image.init()
    return [name for name in IMAGE_FORMATS if name in Image.OPEN]


def _image_frames(image: Image.Image) -> Iterator[Frame]:
    check_size(*image.size)
    # A camera's JPEG may carry a preview or a depth map as a second picture.
    count = 1 if image.format == "MPO" else getattr(image, "n_frames", 1)
    for number, page in zip(range(1, count + 1), ImageSequence.Iterator(image), strict=False):
        check_size(*page.size)
        if count > 1 and number == 1 and page.info.get("default_image"):
            continue  # an animated PNG's stand-in, which is never shown
        shown = _over_black(ImageOps.exif_transpose(page) or page)
        milliseconds = page.info.get("duration") if count > 1 else None
        yield _frame(shown, milliseconds / 1000 if milliseconds else None, number / count)


def _over_black(image: Image.Image) -> Image.Image:
    """The image as 8-bit RGB or grey, which is what a display controller is sent."""
    if image.mode == "F" or image.mode.startswith("I"):
        # Pillow would clip these to 255 instead of scaling them.
        samples = np.asarray(image)
        levels = np.nan_to_num(samples * np.float32(255 if image.mode == "F" else 255 / 65_535))
        if (clear := image.info.get("transparency")) is not None:
            levels[samples == clear] = 0
        return Image.fromarray(np.rint(levels.clip(0, 255)).astype(np.uint8))
    if not image.has_transparency_data:
        return image if image.mode in ("RGB", "L") else image.convert("RGB")
    if isinstance(key := image.info.get("transparency"), tuple) and max(key) > 255:
        image.info["transparency"] = tuple(part >> 8 for part in key)  # as Pillow cut the pixels
    backdrop, artwork = Image.new("RGB", image.size), image.convert("RGBA")
    backdrop.paste(artwork, mask=artwork)
    return backdrop


def _frame(image: Image.Image, seconds: float | None, progress: float) -> Frame:
    layout = Layout(*image.size, "grey" if image.mode == "L" else "rgb24")
    return Frame(np.asarray(image), layout, seconds, progress)


def _video_frames(file: BinaryIO) -> Iterator[Frame]:
    av = import_extra("av", "video")
    size = os.fstat(file.fileno()).st_size
    options = {"format_whitelist": VIDEO_FORMATS, "max_pixels": str(MAX_PIXELS)}
    try:
        container = av.open(file, options=options, metadata_errors="ignore")
    except (av.FFmpegError, OSError):
        raise ValueError("is no image or video that can be read; raw frames need --raw") from None
    with container:
        if not container.streams.video:
            raise ValueError("has no video")
        stream = container.streams.video[0]
        check_size(stream.width, stream.height)
        stream.thread_type = "AUTO"
        period_s = 1 / float(stream.guessed_rate) if stream.guessed_rate else None
        try:
            for picture, seconds in _timed(container.decode(stream), period_s):
                check_size(picture.width, picture.height)
                yield _video_frame(picture, seconds, file.tell() / size)
        except av.FFmpegError as error:
            raise ValueError(f"the video is damaged: {error.strerror}") from error


def _timed(pictures: Iterator[Any], period_s: float | None) -> Iterator[tuple[Any, float | None]]:
    """Each picture with the time until the next. A screen recording's frames are uneven."""
    picture = next(pictures, None)
    while picture is not None:
        following, seconds = next(pictures, None), period_s
        if following is not None and None not in (picture.time, following.time):
            gap_s = following.time - picture.time
            if gap_s > 0 and abs(gap_s - (period_s or 0)) > TIMESTAMP_STEP_S:
                seconds = gap_s
        yield picture, seconds
        picture = following


def _video_frame(picture: Any, seconds: float | None, progress: float) -> Frame:
    if any(component.is_alpha for component in picture.format.components):
        image = Image.fromarray(picture.to_ndarray(format="rgba"))
        return _frame(_over_black(image), seconds, progress)
    plane = picture.reformat(format="rgb24").planes[0]
    layout = Layout(plane.width, plane.height, "rgb24", plane.line_size - 3 * plane.width)
    return Frame(np.frombuffer(plane, np.uint8), layout, seconds, progress)
