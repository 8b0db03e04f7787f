"""Frames on a named pipe, from ffmpeg and from writers that misbehave."""

import os
import subprocess
import threading
import time

import numpy as np
import pytest

from dmdd.board.wear import FramesSettings
from dmdd.dmd.duty import landed_duty
from dmdd.system.clock import FakeClock
from dmdd.wear.duty.kernel import FULL_LEVEL
from dmdd.wear.frames.frame_timer import FrameTimer
from tests.support.tools import tool
from tests.support.waiting import wait_for

pytestmark = pytest.mark.slow

WIDTH, HEIGHT = 320, 180
FRAME_BYTES = WIDTH * HEIGHT * 3
WHITE, BLACK = b"\xff" * FRAME_BYTES, bytes(FRAME_BYTES)


@pytest.fixture
def pipe(tmp_path):
    return tmp_path / "frames" / "hud"


@pytest.fixture
def make_meter(pipe):
    meters = []

    def make(clock=time, **settings):
        settings = {"width": WIDTH, "height": HEIGHT, "hold_ms": 3_600_000, **settings}
        meters.append(timer := FrameTimer(FramesSettings(path=pipe, **settings), clock))
        timer.follow(True, None)
        wait_for(pipe.exists)
        return timer

    yield make
    for timer in meters:
        timer.close()


def received(timer, frames):
    counts = timer.source.counts
    wait_for(lambda: counts["counted"] + counts["dropped"] == frames, f"{frames} frames")


@pytest.mark.parametrize(
    "pix_fmt",
    ["rgb24", "bgr24", "rgba", "bgra", "argb", "abgr", "bgr0", "0rgb", "rgb565le", "gray"],
)
def test_ffmpeg_in_each_format(make_meter, pipe, pix_fmt):
    timer = make_meter(format=pix_fmt)
    timer.thread.start()
    colour = (0x84, 0x84, 0x84) if pix_fmt == "gray" else (0xFF, 0x82, 0x00)
    source = f"color=0x{bytes(colour).hex()}:size={WIDTH}x{HEIGHT},format=rgb24"
    command = ["-f", "lavfi", "-i", source, "-frames:v", "40", "-pix_fmt", pix_fmt]
    subprocess.run(
        [tool("ffmpeg"), "-v", "error", *command, "-f", "rawvideo", "-y", pipe], check=True
    )
    received(timer, 40)
    expected = landed_duty([level / 255 for level in colour])
    assert wait_for(lambda: timer.duty) == pytest.approx(expected, abs=0.005)
    assert timer.source.counts["torn"] == 0


def test_an_ffmpeg_that_is_killed_and_started_again(make_meter, pipe):
    timer = make_meter(width=1920, height=800)
    timer.thread.start()
    for colour, duty in ("red", 0.3), ("blue", 0.2), ("lime", 0.5):
        source = f"color={colour}:size=1920x800,format=rgb24"
        command = [tool("ffmpeg"), "-v", "error", "-f", "lavfi", "-i", source, "-f", "rawvideo"]
        with subprocess.Popen([*command, "-y", pipe]) as ffmpeg:
            try:
                wait_for(lambda duty=duty: timer.duty == duty, colour)
            finally:
                ffmpeg.kill()


def test_a_service_that_sums_nothing_drops_frames_and_holds_up_no_writer(make_meter, pipe):
    timer = make_meter()
    pipe.write_bytes(BLACK * 199 + WHITE)
    wait_for(lambda: timer.source.counts["dropped"] == 199)
    timer.step()
    assert (timer.duty, timer.source.counts) == (1, {"counted": 1, "dropped": 199, "torn": 0})


def test_frames_weigh_by_their_time_and_a_stopped_writer_leaves_none(make_meter, pipe):
    clock = FakeClock()
    timer = make_meter(clock, hold_ms=1000)
    with pipe.open("wb", buffering=0) as writer:
        for frame, duty, seconds in (WHITE, 1, 0.25), (BLACK, 0, 0.75):
            writer.write(frame)
            wait_for(lambda duty=duty: timer.step() or timer.duty == duty)
            clock.sleep(seconds)
            timer.step()
        clock.sleep(60)
        timer.step()
    assert timer.duty is None
    with timer.finished_batch() as batch:
        assert batch.ticks == 1000
        assert (batch.sums == 250 * FULL_LEVEL).all()


def test_half_a_frame_is_thrown_away_when_its_writer_goes(make_meter, pipe):
    timer = make_meter()
    timer.thread.start()
    pipe.write_bytes(WHITE[: FRAME_BYTES // 2 + 1])
    wait_for(lambda: timer.source.counts["torn"])
    pipe.write_bytes(b"\xff\0\0" * (WIDTH * HEIGHT))
    assert wait_for(lambda: timer.duty) == 0.3
    assert timer.source.counts == {"counted": 1, "dropped": 0, "torn": 1}


def test_half_a_frame_in_the_middle_of_a_stream_is_found_by_the_pauses(make_meter, pipe):
    timer = make_meter()
    timer.thread.start()
    with pipe.open("wb", buffering=0) as writer:
        writer.write(bytes(1000))
        wait_for(lambda: writer.write(b"\xff\0\0" * (WIDTH * HEIGHT)) and timer.duty == 0.3)
    assert timer.source.counts["torn"] >= 1


def test_frames_of_the_wrong_size_are_named_and_never_reach_the_sums(make_meter, pipe):
    clock = FakeClock()
    timer = make_meter(clock)
    with pipe.open("wb", buffering=0) as writer:
        wait_for(lambda: writer.write(b"\xff" * (320 * 240 * 3)) and timer.source.notices())
        clock.sleep(1)
        timer.step()
        (notice,) = timer.source.notices()
        assert (notice["name"], timer.duty, timer.waiting_ms) == ("frames_wrong_size", None, 0)
        assert "320 × 240 rgb24" in notice["message"]
    wait_for(lambda: pipe.write_bytes(WHITE) and (timer.step() or timer.duty == 1))
    assert timer.source.notices() == []


def test_a_still_picture_stands_for_as_long_as_its_writer_is_there(make_meter, pipe):
    clock = FakeClock()
    timer = make_meter(clock, hold_ms=None)
    with pipe.open("wb", buffering=0) as writer:
        for frame, duty, seconds in (BLACK, 0, 2), (WHITE, 1, 8):
            writer.write(frame)
            wait_for(lambda duty=duty: timer.step() or timer.duty == duty)
            for _ in range(seconds):
                clock.sleep(1)
                timer.step()
    wait_for(lambda: timer.step() or timer.duty is None)
    with pipe.open("wb"):  # a new renderer has drawn nothing yet
        clock.sleep(1)
        timer.step()
    with timer.finished_batch() as batch:
        assert batch.ticks == 10_000
        assert (batch.sums == 0.8 * 10_000 * FULL_LEVEL).all()


def test_a_pipe_that_is_deleted_is_made_again(make_meter, pipe):
    timer = make_meter()
    timer.thread.start()
    pipe.unlink()
    wait_for(pipe.exists)
    pipe.write_bytes(WHITE)
    assert wait_for(lambda: timer.duty) == 1


def test_a_file_in_the_pipes_place_is_reported_and_left_alone(make_meter, pipe):
    pipe.parent.mkdir()
    pipe.write_text("mine")
    source = make_meter().source
    assert "not a named pipe" in wait_for(lambda: source.problem)
    assert pipe.read_text() == "mine"
    pipe.unlink()
    wait_for(lambda: source.problem is None)


def test_many_writers_leak_no_descriptor_or_thread(make_meter, pipe):
    timer = make_meter(width=4, height=4)
    timer.thread.start()

    def visit(number):
        pipe.write_bytes(np.full(48, number, np.uint8))
        received(timer, number)
        return len(os.listdir("/proc/self/fd")), threading.active_count()

    first, *_, last = map(visit, range(1, 21))
    assert last[0] <= first[0] + 1
    assert last[1] <= first[1]
