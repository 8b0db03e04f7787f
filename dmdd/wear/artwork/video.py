"""Video, through FFmpeg's libraries: each picture as a player would show it."""

import errno
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType
from typing import Any, BinaryIO

import numpy as np
from PIL import Image

from dmdd.board.wear import MAX_PIXELS, Layout, check_size
from dmdd.errors import import_extra
from dmdd.wear.artwork.frame import Frame
from dmdd.wear.artwork.timing import Timeline

# Containers only: a playlist or a script would have FFmpeg open whatever it names.
VIDEO_FORMATS = (
    "mov,matroska,avi,mpegts,mpeg,nut,ogg,flv,asf,mxf,ivf,yuv4mpegpipe,"
    "h264,hevc,mpegvideo,mjpeg,jpeg_pipe"
)
MOTION_JPEG_SUFFIXES = {".mjpeg", ".mjpg"}
BARE_SUFFIXES = MOTION_JPEG_SUFFIXES | {".h264", ".h265", ".hevc", ".m2v"}
VIDEO_SUFFIXES = BARE_SUFFIXES | {
    *(".mp4", ".m4v", ".mov", ".mkv", ".webm", ".avi", ".ts", ".mts", ".m2ts", ".mpg", ".mpeg"),
    *(".nut", ".y4m", ".ogv", ".flv", ".wmv", ".mxf", ".ivf"),
}
# FFmpeg's own decoders for these pass over the alpha that WebM carries beside the picture.
ALPHA_DECODERS = {"vp8": "libvpx", "vp9": "libvpx-vp9"}
UNSPECIFIED_MATRIX = 2  # ITU-T H.273's code, as are the next
HDR_TRANSFERS = {16: "PQ", 18: "HLG"}
HD_WIDTH, SD_HEIGHT = 1280, 576
BT709_NOTE = "HD video with no colour tags was taken as BT.709."
_REFUSED_SIZE = re.compile(r"Picture size (\d+)x(\d+) (?:exceeds|is invalid)")


def video_frames(file: BinaryIO, kind: str | None = None) -> Iterator[Frame]:
    av = import_extra("av", "video")
    size = os.fstat(file.fileno()).st_size
    file.seek(0)
    with _naming_a_refused_size(av), _open(av, file, kind) as container:
        cover = av.stream.Disposition.attached_pic
        stream = next((s for s in container.streams.video if not s.disposition & cover), None)
        if stream is None:
            raise ValueError("has no video")
        if stream.codec_context is None:
            raise ValueError("is in a codec that FFmpeg cannot decode: export it as H.264")
        check_size(stream.width, stream.height)
        timeline = Timeline(file, container, stream)
        turn = None
        try:
            for picture, seconds in timeline.timed(_decoder(av, stream)):
                check_size(picture.width, picture.height)
                aspect = float(stream.sample_aspect_ratio or 1)
                # A container gives the turn with every picture, and H.264 only with some.
                turn = bytes(picture.side_data.get("DISPLAYMATRIX", b"")) or turn
                frame = _frame(av, picture, aspect, turn, seconds, file.tell() / size)
                yield frame._replace(notes=(*frame.notes, *timeline.notes(seconds)))
        except av.FFmpegError as error:
            if error.errno == errno.ENOTSUP:
                raise ValueError("has colours that cannot be read: export it as BT.709") from error
            raise ValueError(f"the video is damaged: {error.strerror}") from error


@contextmanager
def _naming_a_refused_size(av: ModuleType) -> Iterator[None]:
    """Only its log tells that FFmpeg gave up because of a picture's size."""
    level = av.logging.get_level()
    av.logging.set_level(av.logging.ERROR)
    av.logging.set_skip_repeated(False)
    try:
        with av.logging.Capture(local=False) as log:
            yield
    except ValueError:
        for match in filter(None, (_REFUSED_SIZE.search(entry[2]) for entry in log)):
            if width := int(match[1]):
                check_size(width, int(match[2]))
        raise
    finally:
        av.logging.set_level(level)


def _open(av: ModuleType, file: BinaryIO, kind: str | None) -> Any:
    options = {"format_whitelist": VIDEO_FORMATS, "max_pixels": str(MAX_PIXELS)}
    try:
        return av.open(file, format=kind, options=options, metadata_errors="ignore")
    except (av.FFmpegError, OSError):
        raise ValueError("is no image or video that can be read; raw frames need --raw") from None


def _decoder(av: ModuleType, stream: Any) -> Any:
    decoder = stream.codec_context
    has_alpha = {key.lower(): text for key, text in stream.metadata.items()}.get("alpha_mode")
    if has_alpha == "1" and decoder.name in ALPHA_DECODERS:
        decoder = av.CodecContext.create(ALPHA_DECODERS[decoder.name], "r")
        # Matroska may hold the colour tags in place of the stream.
        decoder.colorspace = stream.codec_context.colorspace
        decoder.color_range = stream.codec_context.color_range
    decoder.options = {**decoder.options, "max_pixels": str(MAX_PIXELS)}
    # Not across frames: such a thread could still be logging while the decoder is freed.
    decoder.thread_type = "SLICE"
    return decoder


def _frame(
    av: ModuleType,
    picture: Any,
    aspect: float,
    turn: bytes | None,
    seconds: float | None,
    progress: float,
) -> Frame:
    form, notes, matrix = picture.format, [], None
    is_hd = picture.width >= HD_WIDTH or picture.height > SD_HEIGHT
    is_yuv = not (form.is_rgb or form.has_palette) and len(form.components) > 2
    if is_yuv and is_hd and picture.colorspace == UNSPECIFIED_MATRIX:
        matrix = "ITU709"
        notes.append(BT709_NOTE)
    if transfer := HDR_TRANSFERS.get(picture.color_trc):
        notes.append(
            f"The levels of HDR video ({transfer}) were taken as they are, not tone-mapped."
        )
    has_alpha = form.has_palette or any(component.is_alpha for component in form.components)
    width = max(1, round(picture.width * aspect))
    check_size(width, picture.height)
    flags = av.video.reformatter.Interpolation
    shown = picture.reformat(
        width=width,
        format="rgba" if has_alpha else "rgb24",
        src_colorspace=matrix,
        # The quick way loses up to three levels of 255, and 10-bit white comes out tinted.
        interpolation=flags.BILINEAR | flags.ACCURATE_RND | flags.FULL_CHR_H_INT,
    )
    if turn is None and not has_alpha:
        plane = shown.planes[0]
        layout = Layout(plane.width, plane.height, "rgb24", plane.line_size - 3 * plane.width)
        return Frame(np.frombuffer(plane, np.uint8), layout, seconds, progress, tuple(notes))
    image = Image.fromarray(shown.to_ndarray())
    return Frame.of(image if turn is None else _turned(image, turn), seconds, progress, *notes)


def _turned(image: Image.Image, matrix: bytes) -> Image.Image:
    """The matrix takes a pixel at (x, y) to (ax + cy, bx + dy): a turn, a mirror or both."""
    a, b, _, c, d, *_ = np.frombuffer(matrix, np.int32).tolist()
    if (a or d) and (b or c):
        raise ValueError("is to be shown turned, and not by a right angle: export it upright")
    if b or c:
        image = image.transpose(Image.Transpose.TRANSPOSE)
    if a + c < 0:
        image = image.transpose(Image.Transpose.FLIP_LEFT_RIGHT)
    if b + d < 0:
        image = image.transpose(Image.Transpose.FLIP_TOP_BOTTOM)
    return image
