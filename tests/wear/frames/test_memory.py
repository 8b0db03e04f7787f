"""Frames in a shared-memory file, mapped for the C loops and read for NumPy's."""

import os

import numpy as np
import pytest
from pydantic import ValidationError

from dmdd.board.wear import FramesSettings
from dmdd.system.clock import FakeClock
from dmdd.wear.duty.kernel import BEST_LOOP, FULL_LEVEL
from dmdd.wear.frames.frame_timer import FrameTimer
from dmdd.wear.frames.memory import MemorySource

WIDTH, HEIGHT, STRIDE, OFFSET = 100, 30, 448, 64
RED, BLUE = (0, 0, 255, 255), (255, 0, 0, 255)


class Screen:
    """A renderer's file: a counter, then BGRA rows whose padding is white."""

    def __init__(self, path, loop, **settings):
        self.path, self.clock = path, FakeClock()
        self.draw(RED)
        layout = {"width": WIDTH, "height": HEIGHT, "format": "BGRx", "stride_bytes": STRIDE}
        settings = FramesSettings(
            source="memory", path=path, offset_bytes=OFFSET, rate_hz=8, **layout, **settings
        )
        self.source = MemorySource(settings, self.clock, loop)
        self.timer = FrameTimer(settings, self.clock, self.source)
        self.timer.follow(True, None)

    def draw(self, pixel, counter=0):
        rows = np.full((HEIGHT, STRIDE), 255, np.uint8)
        rows[:, : 4 * WIDTH] = np.tile(pixel, WIDTH)
        self.path.touch()
        with self.path.open("r+b") as file:
            file.write(counter.to_bytes(OFFSET, "little") + rows.tobytes())

    def step(self, times=1):
        for _ in range(times):
            self.timer.step()
        return self.timer.duty


@pytest.fixture(params=[BEST_LOOP, "numpy"])
def make_screen(request, tmp_path):
    screens = []
    yield (
        lambda **settings: (
            screens.append(Screen(tmp_path / "screen", request.param, **settings)) or screens[-1]
        )
    )
    for screen in screens:
        screen.timer.close()


def test_stride_and_offset_leave_out_what_is_not_picture(make_screen):
    screen = make_screen()
    assert screen.step() == 0.3
    screen.draw(BLUE)
    assert screen.step() == 0.2


def test_a_late_service_counts_what_it_missed_and_weighs_the_rest_by_time(make_screen):
    screen = make_screen()
    screen.step(4)
    screen.draw(BLUE)
    screen.clock.sleep(1.5)
    screen.step()
    assert screen.source.counts == {"counted": 5, "dropped": 11, "torn": 0}
    with screen.timer.finished_batch() as batch:
        assert (batch.sums == round((500 * 0.3 + 1500 * 0.2) * FULL_LEVEL)).all()


def test_the_writers_counter_tells_of_drops_restarts_and_a_stop(make_screen):
    screen = make_screen(counter_offset_bytes=0, hold_ms=1000)
    assert screen.step(3) is None, "a counter that has never moved is a dead writer's"
    for counter, counts in (1, (1, 0)), (5, (2, 3)), (2**32 - 1, (3, 3)), (0, (4, 3)):
        screen.draw(BLUE, counter)
        assert screen.step() == 0.2
        assert (screen.source.counts["counted"], screen.source.counts["dropped"]) == counts
    assert screen.step(3) == 0.2
    assert screen.step(2) is None


@pytest.mark.parametrize("size", [0, 3, OFFSET + STRIDE * HEIGHT // 2])
@pytest.mark.parametrize("settings", [{}, {"counter_offset_bytes": 0}], ids=["timed", "counted"])
def test_a_file_that_is_cut_short_is_reported_until_it_grows_again(make_screen, size, settings):
    screen = make_screen(**settings)
    screen.step()
    os.truncate(screen.path, size)
    assert screen.step(2) is None
    assert f"has {size} bytes" in screen.source.problem
    for counter in 1, 2:
        screen.draw(BLUE, counter)
        screen.step()
    assert (screen.timer.duty, screen.source.problem) == (0.2, None)


def test_a_file_that_shrinks_after_its_size_was_checked_is_a_torn_frame(tmp_path, monkeypatch):
    screen = Screen(tmp_path / "screen", BEST_LOOP)
    pixels = screen.source.wait()
    monkeypatch.setattr(screen.source, "wait", lambda: pixels)
    os.truncate(screen.path, 0)
    assert screen.step() is None
    assert screen.source.counts["torn"] == 1
    screen.timer.close()


def test_a_writer_that_makes_a_new_file_is_followed(make_screen):
    screen = make_screen()
    screen.step()
    screen.path.rename(screen.path.with_name("old"))
    screen.draw(BLUE)
    assert screen.step() == 0.2


@pytest.mark.parametrize("settings", [{}, {"counter_offset_bytes": 0}], ids=["timed", "counted"])
def test_a_source_that_has_never_changed_is_a_warning_until_it_does(make_screen, settings):
    screen = make_screen(**settings)
    screen.timer.follow(False, None)
    screen.step(300)
    screen.timer.follow(True, None)
    screen.step(100)
    assert screen.source.notices() == []
    screen.step(150)
    (notice,) = screen.source.notices()
    assert (notice["name"], "DRM" in notice["message"]) == ("frames_never_changed", True)
    screen.draw(BLUE, 1)
    screen.step(300)
    assert screen.source.notices() == []


def test_a_device_is_read_like_a_file(make_screen):
    screen = make_screen()
    screen.path.unlink()
    screen.path.symlink_to("/dev/zero")
    assert screen.step() == 0


def test_a_pipe_in_the_files_place_is_named(make_screen):
    screen = make_screen()
    screen.path.unlink()
    os.mkfifo(screen.path)
    assert screen.step() is None
    assert 'source = "pipe"' in screen.source.problem


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"format": "rgb42"}, "did you mean 'rgb24'"),
        ({"width": 20_000}, "too large"),
        ({"stride_bytes": 29}, "less than a row"),
        ({"offset_bytes": 4}, 'need source = "memory"'),
        ({"source": "memory", "counter_offset_bytes": 8}, "inside the frame"),
        ({"gamma": 2, "degamma": [0, 1]}, "not both"),
        ({"cycle_percent": [60, 60, 60]}, "add up to 180 %"),
    ],
)
def test_bad_settings_are_refused(settings, words):
    with pytest.raises(ValidationError, match=words):
        FramesSettings(**{"path": "frames", "width": 10, "height": 10, **settings})
