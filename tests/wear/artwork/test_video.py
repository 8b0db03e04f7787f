"""Video counts as a player would show it."""

import io
import os
import subprocess
from pathlib import Path

import av
import numpy as np
import pytest
from PIL import Image

from tests.support.tools import tool
from tests.wear.artwork.command import GREY_40, duty, refusal


def ffmpeg(source, *arguments):
    command = [tool("ffmpeg"), "-v", "error", "-f", "lavfi", "-i", source, *arguments]
    subprocess.run(command, check=True)
    return arguments[-1]


def write(name, pictures, codec="libx264", last_ticks=1, turn=None, **options):
    """`pictures` are by their time in tenths of a second."""
    with av.open(name, "w", options=options) as container:
        height, width = pictures[0].shape
        stream = container.add_stream(codec, rate=10, width=width, height=height)
        if turn:
            stream.set_display_rotation(**turn)
        packets = []
        for ticks, picture in pictures.items():
            frame = av.VideoFrame.from_ndarray(picture, "gray")
            frame.pts = ticks
            packets += stream.encode(frame)
        for packet in (*packets, *stream.encode()):
            packet.duration = last_ticks if packet.pts == max(pictures) else 1
            container.mux(packet)
    return name


def shade(level):
    return np.full((32, 64), level, np.uint8)


@pytest.mark.parametrize(
    ("name", "codec"),
    [
        ("a.webm", "libvpx-vp9 -pix_fmt yuva420p"),
        ("a.webm", "libvpx -auto-alt-ref 0 -pix_fmt yuva420p"),
        ("a.mov", "prores_ks -pix_fmt yuva444p10le"),
        ("a.mov", "png"),
    ],
)
def test_alpha(name, codec):
    source = "color=white@0.4:size=64x32:rate=10:duration=0.5,format=rgba"
    found = duty(ffmpeg(source, "-c:v", *codec.split(), name))
    assert (found["seconds"], found["mean"]) == (0.5, pytest.approx(GREY_40, abs=0.005))


@pytest.mark.parametrize(
    "pix_fmt", ["yuv420p10le", "yuv422p12le", "yuv444p16le", "gbrp10le", "gray12le"]
)
@pytest.mark.parametrize(("colour", "expected"), [("white", 1), ("black", 0)])
def test_deep_video_reaches_white_and_black(pix_fmt, colour, expected):
    source = f"color={colour}:size=64x32:duration=0.1,format=rgb24"
    name = ffmpeg(source, "-c:v", "ffv1", "-pix_fmt", pix_fmt, "a.mkv")
    assert duty(name)["mean"] == pytest.approx(expected, abs=0.005)


@pytest.mark.parametrize(("size", "matrix"), [("1280x720", "bt709"), ("720x576", "bt601")])
def test_untagged_video_has_the_matrix_of_its_size(size, matrix):
    source = f"color=0x20c020:size={size}:duration=0.04,format=rgb24"
    convert = f"scale=out_color_matrix={matrix},format=yuv420p"
    found = duty(ffmpeg(source, "-vf", convert, "a.y4m"), "--gamma", "1")
    assert found["mean"] == pytest.approx((0x20 + 0xC0) / 2 / 255, abs=0.006)
    assert any("BT.709" in note for note in found["notes"]) == (matrix == "bt709")


@pytest.mark.parametrize(
    ("turn", "left", "top"),
    [
        ({"degrees": 0}, 0, 0),
        ({"degrees": 90}, 0, 0.75),  # anticlockwise
        ({"degrees": 180}, 0.75, 0.5),
        ({"degrees": 270}, 0.5, 0),
        ({"degrees": 0, "hflip": True}, 0.75, 0),
        ({"degrees": 0, "vflip": True}, 0, 0.5),
    ],
)
def test_a_video_is_turned_as_its_container_says(turn, left, top):
    picture = shade(0)
    picture[:16, :16] = 255
    regions = duty(write("a.mp4", {0: picture}, turn=turn))["regions"]
    lit = next(region for region in regions if region["duty"] > 0.9)
    assert (lit["left"], lit["top"]) == pytest.approx((left, top), abs=0.03)


def test_a_slanted_video_is_refused():
    assert "right angle" in refusal(write("a.mp4", {0: shade(0)}, turn={"degrees": 30}))


def test_wide_pixels_pick_the_mode_by_the_shape_shown():
    name = ffmpeg("color=white:size=144x80:duration=0.04,setsar=4/3", "-c:v", "ffv1", "a.mkv")
    assert duty(name, dmd="DLP3940S-Q1")["mode"] == "1920x800"


@pytest.mark.parametrize(
    ("name", "codec"),
    [
        ("a.mp4", "mpeg4"),
        ("a.mkv", "libx264"),
        ("a.webm", "libvpx-vp9"),
        ("a.avi", "mpeg4"),
        ("a.flv", "flv"),
        ("a.flv", "libx264"),
        ("a.wmv", "wmv2"),
    ],
)
def test_a_held_last_frame_counts_to_the_end(name, codec):
    pictures = {ticks: shade(255 * (ticks == 10)) for ticks in (0, 1, 2, 5, 6, 10)}
    found = duty(write(name, pictures, codec, last_ticks=90))
    assert (found["seconds"], found["mean"]) == (10, pytest.approx(0.9, abs=0.005))


@pytest.mark.parametrize(("last", "noted"), [(3, False), (10, True)])
def test_a_last_frame_that_may_be_held_for_a_time_not_stored_is_noted(last, noted):
    found = duty(write("a.nut", {ticks: shade(0) for ticks in (0, 1, 2, last)}, "ffv1"))
    assert any("last picture" in note for note in found["notes"]) == noted


def test_sound_that_runs_on_does_not_hold_the_picture():
    source = "color=white:size=64x32:rate=10:duration=1[out0];anullsrc=duration=5[out1]"
    for name in "a.mkv", "a.mp4":
        assert duty(ffmpeg(source, name))["seconds"] == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("name", ["a.mkv", "a.mp4", "a.avi"])
def test_a_file_that_was_cut_short_is_not_taken_for_a_held_frame(name):
    noise = np.random.default_rng(1).integers(0, 256, (20, 32, 64), np.uint8)
    write(name, dict(enumerate(noise)), **{"movflags": "faststart"} if name == "a.mp4" else {})
    os.truncate(name, os.path.getsize(name) * 3 // 4)
    assert "cut short" in refusal(name)


@pytest.mark.parametrize("name", ["a.flv", "a.wmv", "a.mxf"])
def test_a_file_is_held_to_the_size_that_it_states(name):
    assert duty(ffmpeg("testsrc=size=320x240:rate=25:duration=0.4", name))["seconds"] == 0.4
    os.truncate(name, os.path.getsize(name) * 3 // 4)
    assert "cut short" in refusal(name)


def test_a_recording_whose_length_was_never_written_counts():
    assert duty(write("a.webm", {0: shade(0), 1: shade(0)}, "libvpx", live="1"))["frames"] == 2


def jpeg(level, size):
    Image.new("L", size, level).save(buffer := io.BytesIO(), "JPEG")
    return buffer.getvalue()


@pytest.mark.parametrize("name", ["a.mjpeg", "a.jpg", "a"])
@pytest.mark.parametrize("gap", [b"", b"\r\n--frame\r\nContent-Type: image/jpeg\r\n\r\n"])
def test_a_motion_jpeg_stream_is_all_of_its_frames(name, gap):
    Path(name).write_bytes(jpeg(255, (64, 32)) + 3 * (gap + jpeg(0, (64, 32))))
    found = duty(name)
    assert (found["frames"], found["mean"]) == (4, pytest.approx(0.25, abs=0.002))


def test_a_photograph_with_a_thumbnail_or_a_gain_map_is_one_frame():
    white, small = Image.new("L", (64, 32), 255), jpeg(0, (16, 8))
    white.save("thumbnail.jpg", comment=2 * small)
    white.save(buffer := io.BytesIO(), "JPEG", xmp=b"<x:xmpmeta/>")
    Path("gain.jpg").write_bytes(buffer.getvalue() + small)
    found = duty("thumbnail.jpg", "gain.jpg")
    assert (found["frames"], found["mean"]) == (2, pytest.approx(1, abs=0.002))


@pytest.mark.parametrize("name", ["a.mjpeg", "a.h264", "a.m2v"])
def test_a_file_that_is_only_named_as_a_stream_is_refused_unread(name):
    Path(name).write_bytes(b"1,2.5" * 1000)
    os.truncate(name, 3 << 30)
    assert "is not a video" in refusal(name)


@pytest.mark.parametrize("name", ["a.avi", "a.mkv", "a.mov", "a.mjpeg"])
@pytest.mark.parametrize("small_frames_first", [0, 3])
def test_a_motion_jpeg_that_is_too_large_is_refused_for_its_size(name, small_frames_first):
    Path("in.mjpeg").write_bytes(small_frames_first * jpeg(0, (64, 32)) + jpeg(0, (8192, 8192)))
    copy = ["-v", "error", "-f", "mjpeg", "-i", "in.mjpeg", "-c", "copy", name]
    subprocess.run([tool("ffmpeg"), *copy], check=True)
    assert "8192 × 8192 is too large" in refusal(name)


def test_a_recording_that_is_all_zeros_is_refused_unread():
    Path("a.mp4").touch()
    os.truncate("a.mp4", 3 << 30)
    assert "begins with zeros" in refusal("a.mp4")


WHITE_QUARTER = (
    "color=white:size=64x32:rate=24:duration=0.5[white];"
    "color=black:size=64x32:rate=24:duration=1.5[black];[white][black]concat"
)


@pytest.mark.parametrize(
    ("name", "codec"), [("a.avi", "libx264"), ("a.wmv", "libx264"), ("a.m2v", "mpeg2video")]
)
def test_pictures_stored_out_of_order_and_without_their_times(name, codec):
    found = duty(ffmpeg(WHITE_QUARTER, "-c:v", codec, "-bf", "3", name))
    assert (found["seconds"], found["mean"]) == pytest.approx((2, 0.25), abs=0.003)


def test_an_empty_packet_repeats_the_picture():
    found = duty(ffmpeg(WHITE_QUARTER, "-c:v", "libtheora", "a.ogv"))
    assert found["seconds"] * found["mean"] == pytest.approx(0.5, abs=0.01)


def test_an_avi_from_a_pipe_is_not_held_to_its_made_up_length():
    assert duty(ffmpeg(WHITE_QUARTER, "-seekable", "0", "a.avi"))["seconds"] == 2


@pytest.mark.parametrize(("name", "noted"), [("a.ts", True), ("a.mkv", False)])
def test_a_jump_in_time_that_may_be_a_join_is_noted(name, noted):
    found = duty(write(name, {ticks: shade(0) for ticks in (0, 1, 2, 600, 601, 602)}))
    assert any("joined" in note for note in found["notes"]) == noted


def test_a_turn_that_is_given_once_holds_for_the_pictures_after():
    source = "color=black:size=64x32:duration=0.4,drawbox=w=16:h=16:color=white:t=fill"
    turn = "h264_metadata=display_orientation=insert:rotate=180"
    regions = duty(ffmpeg(source, "-bsf:v", turn, "a.mp4"))["regions"]
    lit = next(region for region in regions if region["duty"] > 0.9)
    assert (lit["left"], lit["top"]) == pytest.approx((0.75, 0.5), abs=0.03)


def test_colours_that_cannot_be_converted_are_not_called_damage():
    name = ffmpeg("color=size=64x32:duration=0.04", "-colorspace", "bt2020c", "a.mp4")
    assert "export it as BT.709" in refusal(name)


def test_a_last_picture_stored_early_is_not_held_for_the_wait_after_it():
    changes = "select='not(mod(n,12))+eq(n,1)+eq(n,47)'"
    found = duty(ffmpeg(WHITE_QUARTER, "-vf", changes, "-vsync", "vfr", "a.mp4"))
    assert (found["seconds"], found["mean"]) == pytest.approx((2, 0.25), abs=0.003)
