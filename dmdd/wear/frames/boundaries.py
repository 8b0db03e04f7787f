"""Finding where frames begin, and whether they are of the right size, in a stream with no marks.

A writer rests between frames, so the bytes between two pauses, a burst, are usually one frame. But
a writer may stall inside a frame or send it in pieces, and a late reader sees two bursts as one. So
one odd burst proves nothing, and where the lengths cannot tell, the pictures do: one frame is much
like the next.
"""

from collections import deque

from dmdd.board.wear import Layout
from dmdd.wear.duty.kernel import Pixels
from dmdd.wear.frames.frame_sizes import FrameSizes, likeness

PAUSES_TO_REALIGN = 3
BURSTS_KEPT = 8
BURSTS_TO_JUDGE = 3
FRAMES_TO_TRUST = 16  # or to forgive
LOOK_EVERY_FRAMES = 8  # at the pictures of a writer that never rests
SAME, ALIKE, UNLIKE = 0.95, 0.9, 0.3


class Framer:
    def __init__(self, layout: Layout) -> None:
        self.filled = 0
        self.wrong_bytes: int | None = None  # the frames that seem to come in place of ours
        self.sizes = FrameSizes(layout)
        self._layout, self._frame_bytes = layout, layout.frame_bytes
        self._bursts: deque[int] = deque(maxlen=BURSTS_KEPT)
        self._burst = self._paused_at = self._pauses = 0
        self._since_wrong_bytes = 0
        self._frames = 0  # from this writer
        self._proven = self._in_doubt = False

    @property
    def trusted(self) -> bool:
        """A new writer that rests inside a frame is not believed until more is known."""
        return self.wrong_bytes is None and not self._in_doubt

    def received(self, count: int) -> bool:
        """Whether these bytes finished a frame."""
        self._burst += count
        self._since_wrong_bytes += count
        self.filled = (self.filled + count) % self._frame_bytes
        if self.filled:
            return False
        self._frames += 1
        longest = max(self._frame_bytes, self.wrong_bytes or 0)
        if min(self._frames, self._since_wrong_bytes // longest) >= FRAMES_TO_TRUST:
            self._accept()
        return True

    def compare(self, before: Pixels, after: Pixels) -> None:
        """Take the frame that was just finished, and the one before it."""
        if self._burst in self.sizes.by_bytes and self._burst in self._bursts:
            self._compare_nested(before, after)
        elif self._burst >= 3 * self._frame_bytes and self._frames % LOOK_EVERY_FRAMES == 3:
            self._compare_unbroken(before, after)

    def paused(self) -> bool:
        """Whether part of a frame has now been thrown away.

        One writer can follow another too closely for the reader to see an end-of-file. When it
        keeps resting at the same place inside our frame, that place is the real boundary.
        """
        self._pauses = self._pauses + 1 if self.filled == self._paused_at else 1
        self._paused_at = self.filled
        self._end_burst(last=False)
        return self._pauses >= PAUSES_TO_REALIGN and self._realign()

    def rested(self) -> bool:
        """The pause has lasted, and a still picture is sent only once. Throws nothing away."""
        if self.filled and (not self._proven or self._bursts[-1] in self.sizes.by_bytes):
            self._reject(self.wrong_bytes or self._bursts[-1])
        return False

    def ended(self) -> bool:
        """Whether the writer left part of a frame."""
        self._end_burst(last=True)
        if self.filled and self._bursts[-1] in self.sizes.by_bytes:
            self._reject(self._bursts[-1])
        self._frames, self._proven = 0, False
        return self._realign()

    def _end_burst(self, *, last: bool) -> None:
        burst, self._burst = self._burst, 0
        if not burst:
            return
        again = bool(self._bursts) and self._bursts[-1] == burst
        self._bursts.append(burst)
        usual = self._usual_burst()
        is_habit = burst == usual or (again and burst in self.sizes.by_bytes)
        # A writer that sends our frame in pieces begins each frame with a new piece.
        ignores_our_boundary = self.filled > 0 and (last or self.filled < burst)
        could_be_a_frame = burst % self._frame_bytes > 0 and burst.bit_count() > 1  # not a buffer
        was_only_slow = self.wrong_bytes and not usual and self._frames == 1 and not self.filled
        if burst == self.wrong_bytes or (is_habit and ignores_our_boundary and could_be_a_frame):
            self._reject(burst)
        elif burst == self._frame_bytes or was_only_slow:
            self._accept()
        self._in_doubt = self.filled > 0 and (burst == self._frame_bytes or not self._proven)

    def _usual_burst(self) -> int | None:
        usual = max(self._bursts, key=self._bursts.count, default=0)
        times = self._bursts.count(usual)
        return usual if times >= BURSTS_TO_JUDGE and 2 * times > len(self._bursts) else None

    def _compare_nested(self, before: Pixels, after: Pixels) -> None:
        """Bursts that divide our frame, or that it divides, do rest on its boundary."""
        burst, frame_bytes = self._burst, self._frame_bytes
        if frame_bytes % burst == 0:
            alike = likeness(after[:-burst], after[burst:])
            wrong = bool(after[:burst].any()) if alike is None else alike > UNLIKE
        else:
            alike = _sameness(before, after)
            alike = _sameness(after, before) if alike is None else alike
            wrong = burst % frame_bytes == 0 and alike is not None and alike < UNLIKE
        if wrong:
            self._reject(burst)

    def _compare_unbroken(self, before: Pixels, after: Pixels) -> None:
        """With no pauses, look for another size at which the pictures repeat."""
        if (at_ours := _sameness(before, after)) is None:
            return
        if at_ours > ALIKE:
            sizes = [x.frame_bytes for x in self.sizes.dividing if _holds(x, self._layout, after)]
        else:
            sizes = [size for size in self.sizes.by_bytes if _repeats_after(size, before, after)]
        if single := [size for size in sizes if all(size % n or size == n for n in sizes)]:
            self._reject(single[0])

    def _accept(self) -> None:
        self.wrong_bytes, self._proven, self._in_doubt = None, True, False

    def _reject(self, frame_bytes: int) -> None:
        self.wrong_bytes, self._proven, self._since_wrong_bytes = frame_bytes, False, 0

    def _realign(self) -> bool:
        torn, self.filled, self._in_doubt = self.filled > 0, 0, False
        return torn


def _sameness(before: Pixels, after: Pixels) -> float | None:
    """A 50/50 pattern is a picture and its negative in turn, so those count as alike."""
    alike = likeness(before, after)
    return alike if alike is None or alike > ALIKE else max(alike, likeness(before, ~after) or 0)


def _holds(smaller: Layout, ours: Layout, frame: Pixels) -> bool:
    """Whether one of our frames is really several smaller ones.

    A test pattern repeats too. But if the frames are smaller, each of our rows holds neighbouring
    rows of theirs: more alike than our own rows are, and yet not copies.
    """
    size, row_bytes = smaller.frame_bytes, smaller.width * smaller.pixel_bytes
    rows = frame.reshape(ours.height, -1)
    if 2 * row_bytes > rows.shape[1] or (likeness(frame[:-size], frame[size:]) or 0) <= SAME:
        return False
    across = likeness(rows[:, :row_bytes].ravel(), rows[:, row_bytes : 2 * row_bytes].ravel())
    down = likeness(rows[:-1].ravel(), rows[1:].ravel())
    return UNLIKE < (down or 0) < (across or 0) < 1


def _repeats_after(size: int, before: Pixels, after: Pixels) -> bool:
    """Whether bytes of one of our frames come again, `size` bytes on, in the next."""
    shift = size - len(before)
    if abs(shift) >= len(before):
        return False
    pair = (before[:-shift], after[shift:]) if shift > 0 else (before[-shift:], after[:shift])
    return (likeness(*pair) or 0) > SAME
