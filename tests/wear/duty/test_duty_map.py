"""From pixels to mirrors, on each profile's grid and over a whole life."""

import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from dmdd.board.wear import Layout, display_mode
from dmdd.dmd.profile import builtin_names, load_profile
from dmdd.errors import InputError
from dmdd.wear.duty.duty_map import DutyMap
from dmdd.wear.duty.grid import Area, Grid, area_of
from dmdd.wear.duty.heat_map import RAMP, heat_map_png
from dmdd.wear.duty.kernel import MAX_TICKS, Batch, Tone
from dmdd.wear.duty.map_format import decode_whole, encode_whole
from dmdd.wear.duty.regions import histogram, lopsided_regions
from dmdd.wear.life.ledger import MS_PER_HOUR
from dmdd.wear.record_file import RecordFile, pack

LINEAR = Tone((0.3, 0.5, 0.2), 1)
MODES = [
    (name, mode.name) for name in builtin_names() for mode in load_profile(name).geometry.modes
]


def batch_of(levels, ticks=1):
    pixels = np.array(levels, np.uint8)
    layout = Layout(*pixels.shape[::-1], "grey")
    batch = Batch(layout.width, layout.height)
    batch.add(pixels, layout, LINEAR, ticks)
    return batch


def mapped(levels, grid, area=None):
    duty_map = DutyMap(grid)
    duty_map.add(batch_of(levels), area or Area(grid.columns, grid.rows))
    return duty_map


def duties(duty_map):
    return np.vstack([duty for _, duty in duty_map.strips()])


@pytest.mark.parametrize(("dmd", "name"), MODES)
def test_every_mode_puts_a_corner_on_the_same_corner_of_its_mirrors(dmd, name):
    profile = load_profile(dmd)
    mode = display_mode(profile, *map(int, name.split("x")))
    levels = np.zeros((mode.height, mode.width))
    levels[: mode.height // 2, : mode.width // 2] = 255
    duty = duties(mapped(levels, Grid.of(profile), area_of(mode)))
    assert (mode.name, duty.shape) == (name, (mode.rows, mode.columns))
    rows, columns = mode.rows // 2, mode.columns // 2
    np.testing.assert_allclose(duty[: rows - 1, : columns - 1], 1)
    assert not duty[rows + 1 :].any()
    assert not duty[:, columns + 1 :].any()
    assert duty.mean() == pytest.approx(0.25, abs=1e-3)


def test_a_mode_goes_by_name_then_size_then_shape():
    profile = load_profile("DLP3940S-Q1")
    assert display_mode(profile, 1920, 800, " 1920 × 1080").name == "1920x1080"
    assert display_mode(profile, 480, 200).name == "1920x800"
    assert display_mode(profile, 1280, 720).name == "1920x1080"
    with pytest.raises(InputError, match="choose from 1920x800, 1920x1080"):
        display_mode(profile, 1, 1, "4k")


def test_four_pixels_share_a_mirror():
    levels = [[255, 0, 255, 255], [0, 0, 255, 0]]
    assert duties(mapped(levels, Grid(2, 1, diamond=False))).tolist() == [[0.25, 0.75]]


def test_odd_diamond_rows_lie_half_a_mirror_to_the_right():
    levels = [[255, 0, 0, 0, 0], [255, 0, 0, 0, 255]]
    assert duties(mapped(levels, Grid(2, 2, diamond=True))).tolist() == [[0.5, 0], [0, 0.5]]


sides = st.integers(1, 90)


@given(sides, sides, sides, sides, st.integers(0, 2**32))
def test_each_mirror_has_the_mean_of_the_pixels_that_it_covers(width, height, columns, rows, seed):
    levels = np.random.default_rng(seed).integers(0, 256, (height, width))

    def overlaps(mirrors, pixels):
        return np.eye(pixels).repeat(mirrors, axis=0).reshape(mirrors, pixels, pixels).mean(axis=1)

    expected = overlaps(rows, height) @ (levels / 255) @ overlaps(columns, width).T
    found = duties(mapped(levels, Grid(columns, rows, diamond=False)))
    np.testing.assert_allclose(found, expected, atol=1e-5)


def test_the_mirrors_in_use_are_those_of_the_mode_with_the_most_time():
    duty_map = DutyMap(Grid(4, 4, diamond=False))
    duty_map.add(batch_of([[255]], 9), Area(2, 2))
    duty_map.add(batch_of([[255]], 3), Area(4, 2))
    assert duty_map.summary() == {"mean": 1, "min": 1, "max": 1, "worst": 1}
    duty_map.add(batch_of([[255]], 24), Area(4, 2))
    assert duties(duty_map).tolist() == [[0.75, 1, 1, 0.75]] * 2


def test_twenty_thousand_hours_lose_nothing(tmp_path):
    """A drive of 20 hours, saved and loaded a thousand times. Then one more millisecond."""
    grid, area, file = Grid(4, 1, diamond=False), Area(4, 1), RecordFile(tmp_path / "map")
    duty_map, batch = DutyMap(grid), batch_of([[0, 51, 153, 255]], MAX_TICKS)
    for _ in range(1000):
        for _ in range(2):
            duty_map.add(batch, area, tick_ms=10 * MS_PER_HOUR / MAX_TICKS)
        header, planes = encode_whole(duty_map, DutyMap(grid), 0)
        duty_map, _ = decode_whole(grid, header | {"version": 2}, io.BytesIO(b"".join(planes)))
    file.save(pack(*encode_whole(duty_map, DutyMap(grid), 0)))
    duty_map, _ = file.load(lambda header, data: decode_whole(grid, header, data))
    assert duty_map.observed_ms == pytest.approx(20_000 * MS_PER_HOUR, abs=1)
    np.testing.assert_allclose(duties(duty_map), [[0, 0.2, 0.6, 1]], rtol=1e-10)

    before_ms = duties(duty_map) * duty_map.observed_ms
    duty_map.add(batch_of([[255, 255, 51, 0]]), area)
    gained_ms = duties(duty_map) * duty_map.observed_ms - before_ms
    np.testing.assert_allclose(gained_ms, [[1, 1, 0.2, 0]], atol=1e-3)


def test_the_histogram_puts_an_exact_tenth_in_the_band_that_it_starts():
    duty_map = mapped([[0, 51, 153, 255]], Grid(4, 1, diamond=False))
    assert histogram(duty_map) == [0.25, 0, 0.25, 0, 0, 0, 0.25, 0, 0, 0.25]


def test_a_thin_line_is_a_lopsided_region():
    levels = np.full((360, 640), 128)
    levels[105, 320:480], levels[180:, :160], levels[10, 10] = 255, 0, 230
    line, dot, dark = lopsided_regions(mapped(levels, Grid(640, 360, diamond=False)))
    assert (line["duty"], line["left"], line["right"]) == (1, 0.5, 0.75)
    assert line["top"] <= 105 / 360 < line["bottom"] < 0.35
    assert dot["duty"] == pytest.approx(0.9, abs=0.01)
    assert dark == {"duty": 0, "share": 0.125, "left": 0, "top": 0.5, "right": 0.25, "bottom": 1}


def test_an_even_map_has_no_lopsided_region():
    assert lopsided_regions(mapped([[0, 255]], Grid(1, 1, diamond=False))) == []


def test_the_heat_map_has_the_arrays_shape_and_greys_what_is_not_in_use():
    profile = load_profile("DLP3940S-Q1")
    duty_map = mapped([[255, 0]], Grid.of(profile), area_of(profile.geometry.modes[0]))
    image = Image.open(io.BytesIO(heat_map_png(duty_map, with_scale=False))).convert("RGB")
    geometry = profile.geometry
    shape = geometry.width_mm / geometry.height_mm
    assert image.width / image.height == pytest.approx(shape, rel=0.01)
    assert (image.getpixel((300, 384)), image.getpixel((1000, 384))) == (RAMP[-1], RAMP[0])
    assert len(set(image.getpixel((300, 20)))) == 1


def test_the_heat_map_is_brighter_the_further_a_mirror_is_from_50_50():
    duty_map = mapped([[0, 20, 60, 127, 195, 235, 255]], Grid(7, 1, diamond=False))
    image = Image.open(io.BytesIO(heat_map_png(duty_map, with_scale=False))).convert("L")
    greys = np.asarray(image)[0].tolist()
    assert greys == pytest.approx(greys[::-1], abs=6)
    assert greys[0] > greys[1] > greys[2] > greys[3]
