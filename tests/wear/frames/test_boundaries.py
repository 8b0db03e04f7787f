"""Streams of the wrong size of frame, and streams of the right size that could be taken for one."""

import numpy as np
import pytest

from dmdd.board.wear import Layout
from dmdd.wear.frames.boundaries import Framer

OURS = Layout(640, 360, "rgb24")


def picture(width=640, height=360, pixel_bytes=3, shift=0):
    """A bright disc on black, left of the middle."""
    y, x = np.mgrid[:height, :width]
    disc = (x - width / 3 - shift) ** 2 + (y - height / 3) ** 2 < (height / 4) ** 2
    return (disc * np.uint8(255)).repeat(pixel_bytes).tobytes()


class Reader:
    def __init__(self):
        self.framer, self.believed = Framer(OURS), 0
        self._before, self._filling = bytes(OURS.frame_bytes), b""

    def read(self, *bursts):
        for burst in bursts:
            finished = False
            while burst:
                room = OURS.frame_bytes - self.framer.filled
                piece, burst = burst[:room], burst[room:]
                self._filling = self._filling[: self.framer.filled] + piece
                if self.framer.received(len(piece)):
                    frames = (np.frombuffer(f, np.uint8) for f in (self._before, self._filling))
                    self.framer.compare(*frames)
                    self._before, finished = self._filling, True
            self.framer.paused()
            self.believed += finished and self.framer.trusted
        return self

    @property
    def complaint(self):
        return self.framer.wrong_bytes and self.framer.sizes.describe(self.framer.wrong_bytes)


@pytest.mark.parametrize(
    ("size", "name", "believed"),
    [
        ((640, 480, 3), "640 × 480 rgb24", 0),
        ((640, 300, 3), "640 × 300 rgb24", 0),
        ((700, 394, 3), "700 × 394 rgb24", 0),
        ((640, 360, 4), "640 × 360 bgra", 0),
        ((640, 360, 2), "640 × 360 rgb565", 0),
        ((640, 360, 1), "640 × 360 grey", 0),
        ((320, 180, 3), "320 × 180 rgb24", 0),
        ((1280, 720, 3), "1280 × 720 rgb24", 1),  # four of ours, so it takes a second to tell
    ],
)
def test_a_wrong_size_is_named_and_kept_out_until_the_right_one_comes(size, name, believed):
    reader = Reader().read(*[picture(*size)] * 40)
    assert (name in reader.complaint, reader.believed) == (True, believed)
    assert reader.read(*[picture()] * 5).framer.trusted


@pytest.mark.parametrize("size", [(640, 480, 3), (640, 360, 4), (640, 360, 2)])
def test_a_writer_that_never_rests_is_found_out_by_its_pictures(size):
    frame = picture(*size)
    assert Reader().read(frame * 20).framer.wrong_bytes == len(frame)


@pytest.mark.parametrize("size", [(640, 480, 3), (500, 200, 3)])
def test_a_still_picture_that_is_sent_once(size):
    reader = Reader().read(picture(*size))
    reader.framer.rested()
    assert (reader.framer.wrong_bytes, reader.believed) == (len(picture(*size)), 0)


def test_a_writer_that_opens_the_pipe_for_each_frame():
    framer = Framer(OURS)
    for _ in range(3):
        framer.received(300_000)
        framer.ended()
    assert framer.wrong_bytes == 300_000


@pytest.mark.parametrize("piece_bytes", [65_536, 100_000, 172_800, 230_400, 345_600, 500_000])
def test_our_frames_in_pieces_are_not_mistaken(piece_bytes):
    reader = Reader()
    for frame in (picture(shift=n) for n in range(20)):
        for at in range(0, len(frame), piece_bytes):
            assert not reader.read(frame[at : at + piece_bytes]).complaint
    assert (reader.believed, reader.framer.filled) == (20, 0)


@pytest.mark.parametrize("together", [2, 4, 30])
def test_our_frames_read_late_are_not_mistaken(together):
    frames = [picture(shift=n % 2) for n in range(together)]
    assert Reader().read(*[b"".join(frames)] * 5).believed == 5


def test_a_first_frame_that_is_slow_to_come_is_forgiven():
    reader = Reader().read(picture()[:1000])
    reader.framer.rested()
    assert reader.read(picture()[1000:]).believed == 1


@pytest.mark.parametrize("size", [(320, 180, 3), (640, 360, 1)])
def test_a_size_that_divides_ours_from_a_writer_that_never_rests(size):
    frame = picture(*size)
    reader = Reader().read(frame * 48)
    assert (reader.framer.wrong_bytes, reader.believed) == (len(frame), 0)


def chequers(width, height):
    y, x = np.mgrid[:360, :640]
    return ((x // width + y // height) % 2 * 255).astype(np.uint8).repeat(3)


CELLS = [(1, 1), (7, 5), (8, 360), (40, 40), (80, 45), (320, 60), (640, 15)]


@pytest.mark.parametrize("cell", CELLS)
@pytest.mark.parametrize("inverted_in_turn", [False, True])
def test_test_patterns_of_our_size_are_not_mistaken(cell, inverted_in_turn):
    pattern = chequers(*cell)
    pair = pattern.tobytes() + (~pattern if inverted_in_turn else pattern).tobytes()
    assert not Reader().read(pair * 6).complaint
    assert not Reader().read(*[pair * 2] * 4).complaint


@pytest.mark.parametrize("tile", [(320, 180), (160, 90), (640, 120), (640, 90)])
def test_a_picture_of_our_size_that_is_tiled_is_not_mistaken(tile):
    one = np.frombuffer(picture(*tile), np.uint8).reshape(tile[1], -1)
    frame = np.tile(one, (360 // tile[1], 640 // tile[0])).tobytes()
    assert not Reader().read(frame * 12).complaint
