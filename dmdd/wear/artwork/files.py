"""From the paths that a user names to frames: each file goes to the reader of its kind."""

import os
import re
import struct
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import BinaryIO

import numpy as np

from dmdd.board.wear import PIXEL_BYTES, Layout, check_size, pixel_format
from dmdd.errors import InputError
from dmdd.wear.artwork.frame import Frame
from dmdd.wear.artwork.images import IMAGE_SUFFIXES, image_frames
from dmdd.wear.artwork.motion_jpeg import START_OF_IMAGE, is_motion_jpeg
from dmdd.wear.artwork.video import (
    BARE_SUFFIXES,
    MOTION_JPEG_SUFFIXES,
    VIDEO_SUFFIXES,
    video_frames,
)

STANDARD_INPUT = Path("-")
HEAD_BYTES = 1024
RAW_SUFFIXES = {".raw", ".rgb", ".bin"}
VECTOR_SUFFIXES = {".svg", ".svgz", ".pdf", ".ai", ".eps", ".emf", ".wmf"}
VECTOR_START = re.compile(rb"%PDF-|%!PS|(\xef\xbb\xbf)?\s*(<[?!].*)?<svg", re.DOTALL)
# FFmpeg takes a file for a bare stream by its name, and would search all of it for a picture.
STREAM_START = re.compile(rb"\xff\xd8\xff|\0\0\x01|ftyp|RIFF|\x1aE\xdf\xa3")
EXPORT_ADVICE = "export it as PNG, at the display's size"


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
    """The content decides how a file is read. Its name only says what the user took it for."""
    if not file.seekable():
        raise ValueError("a pipe can carry only raw frames: give --raw WxH:FORMAT")
    if not (start := file.read(HEAD_BYTES)):
        raise ValueError("is empty")
    if start.startswith(START_OF_IMAGE) and is_motion_jpeg(file):
        return video_frames(file, "mjpeg")
    if suffix not in MOTION_JPEG_SUFFIXES and (frames := image_frames(file)):
        return frames
    if suffix in VECTOR_SUFFIXES or VECTOR_START.match(start):
        raise ValueError(f"is vector artwork, which has no pixels: {EXPORT_ADVICE}")
    if suffix in IMAGE_SUFFIXES:
        raise ValueError("is damaged, or is not an image")
    if suffix in RAW_SUFFIXES:
        raise ValueError("raw frames need --raw WxH:FORMAT")
    if not any(start):
        raise ValueError("begins with zeros, as no image or video does; raw frames need --raw")
    if suffix in BARE_SUFFIXES and not STREAM_START.search(start):
        raise ValueError("is damaged, or is not a video")
    return video_frames(file)
