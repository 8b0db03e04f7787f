"""`dmdd duty`, on the files that a designer would bring."""

import json
import os
import struct
import subprocess
import sys
import zlib

import numpy as np
import pytest
from PIL import Image

from tests.support.tools import tool
from tests.wear.artwork.command import GREY_40, duty, refusal, run

SIZE = (64, 36)


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def image(name, colour, mode="RGB", size=SIZE, **options):
    Image.new(mode, size, colour).save(name, **options)
    return name


def ffmpeg(source, *arguments):
    command = [tool("ffmpeg"), "-v", "error", "-f", "lavfi", "-i", source, *arguments]
    subprocess.run(command, check=True)
    return arguments[-1]


def test_the_findings_of_one_picture():
    picture = Image.new("RGB", (1920, 800))
    picture.paste("white", (0, 0, 480, 800))
    picture.save("hud.png")
    found = duty("hud.png", dmd="dlp3940s-q1")
    assert (found["frames"], found["min"], found["max"]) == (1, 0, 1)
    assert found["mean"] == pytest.approx(0.25, abs=1e-4)
    assert (found["mode"], found["mirrors"]) == ("1920x800", {"columns": 1358, "rows": 1130})
    assert found["histogram"][::9] == pytest.approx([0.75, 0.25], abs=0.001)
    assert [round(region["duty"]) for region in found["regions"]] == [1, 0]
    assert (found["derated_max_celsius"], found["notes"]) == (None, [])


def test_what_idle_hours_at_50_50_do_to_the_spread():
    picture = Image.new("RGB", (1920, 1080))
    picture.paste("white", (0, 0, 480, 1080))
    picture.save("hud.png")
    flags = "hud.png", "--shown-hours", "6000", "--idle-hours", "2000"
    found = duty(*flags, dmd="DLP230NP")
    assert (found["histogram"][0], found["derated_max_celsius"]) == (0.75, 40)
    # 1000 h ON of 8000 for a black mirror, and 7000 for a white one.
    assert found["with_idle"] == {
        "shown_hours": 6000,
        "idle_hours": 2000,
        "mean": 0.3125,
        "min": 0.125,
        "max": 0.875,
        "histogram": [0, 0.75, 0, 0, 0, 0, 0, 0, 0.25, 0],
        "derated_max_celsius": 47.5,
    }
    assert "least 12.5%, most 87.5%" in run(*flags, dmd="DLP230NP").stdout


def test_a_mode_that_the_controller_cannot_drive_is_noted():
    notes = duty(image("a.png", "red"), dmd="DLP3940S-Q1")["notes"]
    assert "DLPC231S-Q1 cannot drive" in notes[-1]


def test_the_text_for_people():
    text = run(image("[red].png", "red"), "--heat-map", "map.png", dmd="DLP230NP").stdout
    assert "Time ON: mean 30.0%, least 30.0%, most 30.0%" in text
    assert "30/70  100.00%  0% to 100%" in text
    assert "allows the worst mirror about 58 °C" in text
    assert "64 × 36 were stretched to fill the 1920x1080 mode" in text
    assert Image.open("map.png").width == 960


@pytest.mark.parametrize(
    ("name", "mode", "colour", "options", "expected"),
    [
        ("a.png", "L", 102, {}, GREY_40),
        ("a.png", "1", 1, {}, 1),
        ("a.png", "I;16", 102 * 257, {}, GREY_40),
        ("a.tif", "I;16B", 102 * 257, {}, GREY_40),
        ("a.pgm", "I;16", 102 * 257, {}, GREY_40),
        ("a.png", "I;16", 65_535, {"transparency": 65_535}, 0),
        ("a.tif", "F", 0.4, {}, GREY_40),
        ("a.png", "P", (0, 255, 0), {}, 0.5),
        ("a.png", "P", (255, 255, 255), {"transparency": 0}, 0),
        ("a.png", "P", (255, 255, 255), {"transparency": bytes([102])}, GREY_40),
        ("a.gif", "P", (0, 0, 255), {}, 0.2),
        ("a.png", "RGBA", (255, 255, 255, 102), {}, GREY_40),
        ("a.png", "RGBA", (255, 255, 255, 0), {}, 0),
        ("a.png", "LA", (255, 102), {}, GREY_40),
        ("a.png", "RGB", (255, 0, 0), {"transparency": (255, 0, 0)}, 0),
        ("a.tif", "CMYK", (0, 255, 255, 0), {}, 0.3),
        ("A.JPG", "RGB", (102, 102, 102), {}, GREY_40),
        ("a.bmp", "RGB", (0, 0, 255), {}, 0.2),
        ("a.webp", "RGB", (255, 0, 0), {"lossless": True}, 0.3),
        ("no suffix", "RGB", (255, 0, 0), {"format": "PNG"}, 0.3),
    ],
)
def test_each_kind_of_image(name, mode, colour, options, expected):
    found = duty(image(name, colour, mode, **options))
    assert [found["mean"], found["min"], found["max"]] == pytest.approx([expected] * 3, abs=1e-4)


@pytest.mark.parametrize(
    ("pix_fmt", "expected"), [("rgb48be", 0.3), ("rgba64be", 0.3 * GREY_40), ("ya16be", None)]
)
def test_sixteen_bit_colour(pix_fmt, expected):
    source = f"color={'white' if expected is None else 'red'}@0.4:size=64x36,format=rgba"
    name = ffmpeg(source, "-frames:v", "1", "-pix_fmt", pix_fmt, "deep.png")
    assert duty(name)["mean"] == pytest.approx(expected or GREY_40, abs=0.004)


def test_a_photo_is_turned_as_its_camera_says():
    picture, exif = Image.new("L", (36, 64)), Image.Exif()
    picture.paste(255, (0, 0, 36, 16))
    exif[0x0112] = 6  # its top is to go on the right
    picture.save("turned.png", exif=exif)
    assert duty("turned.png")["regions"][0]["left"] == pytest.approx(0.75, abs=0.02)


@pytest.mark.parametrize("name", ["blink.gif", "blink.png", "blink.webp"])
def test_an_animation_weighs_its_frames_by_their_time(name):
    rest = [Image.new("RGB", SIZE), Image.new("RGB", SIZE, "red")]
    image(
        name, "white", save_all=True, append_images=rest, duration=[20, 30_000, 9980], lossless=True
    )
    found = duty(name)
    assert (found["frames"], found["seconds"]) == (3, 40)
    assert found["mean"] == pytest.approx((20 + 0.3 * 9980) / 40_000, abs=2e-4)


def test_a_folder_of_mixed_sizes_and_other_files():
    os.makedirs("art/night")
    image("art/a.png", "white", size=(10, 70))
    image("art/night/b.PNG", "black", size=(300, 20))
    for other in "art/notes.txt", "art/._a.png":
        with open(other, "w") as file:
            file.write("not a picture")
    for _ in range(2):  # the second run finds the first one's heat map among the artwork
        found = duty("art", "--heat-map", "art/map.png")
        assert (found["frames"], found["min"], found["max"]) == (2, 0.5, 0.5)
    assert "art/notes.txt" in found["notes"][-1]


@pytest.mark.parametrize(
    ("name", "codec", "tolerance"),
    [
        ("a.mkv", ["-c:v", "ffv1"], 1e-4),
        ("a.mp4", ["-c:v", "mpeg4", "-pix_fmt", "yuv420p"], 0.01),
        ("a.mkv", ["-c:v", "ffv1", "-pix_fmt", "yuv420p10le"], 0.01),
        ("a.mkv", ["-c:v", "ffv1", "-pix_fmt", "yuvj444p", "-strict", "-1"], 0.01),
        ("a.mov", ["-c:v", "qtrle", "-pix_fmt", "argb"], 1e-4),
    ],
)
def test_video(name, codec, tolerance):
    source = "color=0x666666:size=66x38:rate=30:duration=2,format=rgb24"
    found = duty(ffmpeg(source, *codec, name))
    assert (found["frames"], found["seconds"]) == (60, 2)
    assert found["mean"] == pytest.approx(GREY_40, abs=tolerance)


@pytest.mark.parametrize("colour_range", ["tv", "pc"])
def test_video_keeps_its_own_colour_matrix_and_range(colour_range):
    source = "color=0x20c020:size=64x36:duration=0.2,format=rgb24"
    convert = f"scale=out_color_matrix=bt709:out_range={colour_range},format=yuv444p"
    tags = ["-colorspace", "bt709", "-color_range", colour_range]
    found = duty(ffmpeg(source, "-vf", convert, *tags, "-c:v", "ffv1", "hd.mkv"), "--gamma", "1")
    assert found["mean"] == pytest.approx((0x20 + 0xC0) / 2 / 255, abs=0.006)


def test_a_screen_recording_with_uneven_frames():
    source = "color=white:size=64x36:rate=10:duration=4,format=rgb24"
    keep = r"drawbox=c=black:t=fill:enable='gte(n,30)',select='eq(n,0)+gte(n,30)'"
    found = duty(ffmpeg(source, "-vf", keep, "-fps_mode", "vfr", "-c:v", "ffv1", "a.mkv"))
    assert (found["frames"], found["mean"]) == (11, pytest.approx(0.75, abs=0.01))


def test_a_still_beside_video_stands_for_as_long_as_it_is_told():
    video = ffmpeg("color=black:size=64x36:duration=1", "-c:v", "ffv1", "a.mkv")
    assert duty(video, image("a.png", "white"), "--still-seconds", "3")["mean"] == 0.75


def test_more_raw_frames_than_one_batch_holds():
    frames = np.zeros((600, 2, 4, 4), np.uint8)
    frames[:150, ..., 0] = 255
    frames.tofile("frames.raw")
    found = duty("frames.raw", "--raw", "4X2:BGRA")
    assert (found["frames"], found["mean"]) == (600, 0.05)


def test_raw_frames_on_standard_input_with_no_c_extension():
    script = "import sys; sys.modules['dmdd.wear.duty._native'] = None; import dmdd.__main__"
    flags = ["duty", "-", "--raw", "2x1:grey", "--dmd", "DLP230NP", "--json"]
    printed = subprocess.check_output([sys.executable, "-c", script, *flags], input=b"\xff\0\0\0")
    assert [json.loads(printed)[key] for key in ("frames", "mean", "max")] == [2, 0.25, 0.5]


@pytest.mark.parametrize(
    "cycle", ["40.5,30,20", " 40.5, 30, 20 ", "40.5/30/20", "40,5 %; 30 %; 20 %", "[40.5, 30, 20]"]
)
def test_a_cycle_as_people_type_it(cycle):
    assert duty(image("a.png", "magenta"), "--cycle", cycle)["mean"] == 0.605


@pytest.mark.parametrize(
    "content",
    [
        b"0\n0.1\n0.4\n1\n",
        b"0, 0.1, 0.4, 1",
        b"Output,Input\n0,0\n10,85\n40,170\n100,255\n",
        b"level,light\n0,0\n85,10\n170,40\n255,100\n",
        b"0\t0\n341\t409.5\n682\t1638\n1023\t4095\n",
        "De-gamma\r\n\r\nStufe;Licht\r\n0;0,0\r\n1;0,1\r\n2;0,4\r\n3;1,0\r\n".encode("utf-16"),
    ],
)
def test_a_degamma_table_as_people_save_it(in_scratch_folder, content):
    (in_scratch_folder / "table.csv").write_bytes(content)
    found = duty(image("a.png", (85, 170, 255)), "--degamma", "table.csv")
    assert found["mean"] == pytest.approx(0.3 * 0.1 + 0.5 * 0.4 + 0.2)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "no rows of numbers"),
        ("1\n", "has 1 levels"),
        ("level,light\n0,\n255,\n", "no light"),
        ("0\n-1\n1\n", "line 2"),
        ("0\nnan\n1\n", "line 2"),
        ("0,0,0,0,0\n1,1,1,1,1\n", "has 5 columns"),
        ("0,0\n0,25\n1,0\n", "decimal marks"),
        ("16,0\n255,1\n", "first level must be 0"),
        ("1\n0.5\n0\n", "no more light"),
        ("1\n" * 5000, "give 2 to 4096"),
    ],
    ids=lambda value: value[:16],
)
def test_a_bad_degamma_table(in_scratch_folder, content, words):
    (in_scratch_folder / "table.csv").write_text(content)
    assert words in refusal(image("a.png", "red"), "--degamma", "table.csv")


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--cycle 30,50", "three percentages"),
        ("--cycle nan,1,1", "three percentages"),
        ("--cycle 30,-50,20", "three percentages"),
        ("--cycle 90,90,90", "add up to 270 %"),
        ("--cycle 0,0,0", "add up to 0 %"),
        ("--gamma 0", "--gamma must be"),
        ("--gamma nan", "--gamma must be"),
        ("--gamma 2 --degamma t.csv", "not both"),
        ("--still-seconds 0", "--still-seconds must be"),
        ("--mode 1x1", "choose from 864x480"),
        ("--raw 64x36", "such as 1920x1080:rgb24"),
        ("--raw 64x36:yuv420p", "unknown pixel format"),
        ("--raw 99999x99999:rgb24", "too large"),
        ("--idle-hours 5", "--shown-hours together"),
        ("--idle-hours nan --shown-hours 1", "--idle-hours must be"),
        ("--idle-hours 1 --shown-hours 0", "--shown-hours must be"),
        ("--heat-map a.png", "one of the inputs"),
        ("--heat-map nowhere/map.png", "no folder"),
        ("--heat-map .", "is a folder"),
    ],
)
def test_bad_flags(flags, words):
    assert words in refusal(image("a.png", "red"), *flags.split())


def png(width, height, depth, *chunks):
    header = b"IHDR" + struct.pack(">IIBBBBB", width, height, depth, 2, 0, 0, 0)
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        struct.pack(">I", len(body) - 4) + body + struct.pack(">I", zlib.crc32(body))
        for body in (header, *chunks)
    )


def png_claiming(width, height):
    return png(width, height, 8, b"IDAT" + zlib.compress(bytes(999))[:-8])


def test_a_sixteen_bit_colour_key_is_black(in_scratch_folder):
    key, white = b"\x80\x12" * 3, b"\xff" * 6
    chunks = b"tRNS" + key, b"IDAT" + zlib.compress(b"\0" + key + white), b"IEND"
    (in_scratch_folder / "a.png").write_bytes(png(2, 1, 16, *chunks))
    assert duty("a.png")["mean"] == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("a.png", png_claiming(100_000, 100_000), "too large"),
        ("a.png", png_claiming(9000, 9000), "too large"),
        ("a.png", png_claiming(2_000_000, 1), "too large"),
        ("a.png", png_claiming(64, 36), "truncated"),
        ("a.png", b"", "is empty"),
        ("a.png", b"hello", "not an image"),
        ("a.mp4", b"hello", "no image or video"),
        ("a.y4m", b"YUV4MPEG2 W16000 H16000 F30:1\nFRAME\n", "too large"),
        ("a.m3u8", b"#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:1,\nb.ts\n", "no image or video"),
        ("a.raw", bytes(100), "need --raw"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_files_are_refused_by_name(in_scratch_folder, name, content, words):
    (in_scratch_folder / name).write_bytes(content)
    message = refusal(image("good.png", "red"), name)
    assert f"{name}: " in message
    assert words in message


def test_what_is_missing_empty_or_not_whole_frames(in_scratch_folder):
    (in_scratch_folder / "a.raw").write_bytes(bytes(13))
    (in_scratch_folder / "none.raw").touch()
    os.mkdir("empty")
    assert "No such file" in refusal("gone.png")
    assert "holds no images" in refusal("empty")
    assert "12 bytes each" in refusal("a.raw", "--raw", "2x2:rgb24")
    assert "has no frames" in refusal("none.raw", "--raw", "2x2:rgb24")
