"""How long each picture of a video stands. A screen recording has one only for each change."""

import math
import os
import re
from collections import deque
from collections.abc import Iterator
from typing import Any, BinaryIO

from dmdd.wear.artwork.length import stated_bytes

TIMESTAMP_STEP_S = 0.0015  # some containers round their timestamps to a millisecond
CUT_SHORT = "is cut short: it ends before its own header says. Copy or export it again"
# AVI and ASF store no times of showing, and for these codecs FFmpeg guesses them out of order.
REORDERING_CODECS = {"h264", "hevc"}
JOIN_S = 10  # FFmpeg's players take a longer gap in an MPEG stream for a new start of its clock
LAST_NOTE = (
    "The frame rate varies, and the file does not say how long its last picture stands. "
    "It was counted as one frame: export as MP4 or Matroska if it is held."
)
JOIN_NOTE = (
    f"A picture in an MPEG stream stands for over {JOIN_S} s, and was counted so. "
    "If recordings were joined there, give them as separate files."
)


class Timeline:
    def __init__(self, file: BinaryIO, container: Any, stream: Any) -> None:
        self._container, self._stream = container, stream
        self._kinds = container.format.name.split(",")
        self._period_s = 1 / float(stream.guessed_rate) if stream.guessed_rate else None
        self._last_stored: int | None = None
        reorders = stream.codec_context.name in REORDERING_CODECS
        self._in_turn = reorders and self._kinds[0] in ("avi", "asf")
        # Otherwise the missing part would count as the last picture, held to the stated end.
        self._size_bytes = stated_bytes(file, self._kinds[0], stream)
        if self._size_bytes > os.fstat(file.fileno()).st_size:
            raise ValueError(CUT_SHORT)

    def timed(self, decoder: Any) -> Iterator[tuple[Any, float | None]]:
        """Each picture with the time until the next, or until the end."""
        pictures = self._pictures(decoder)
        picture = next(pictures, None)
        while picture is not None:
            following, seconds = next(pictures, None), self._period_s
            start_s = self._seconds(picture.pts)
            end_s = self._end_s(picture) if following is None else self._seconds(following.pts)
            if start_s is not None and end_s is not None:
                gap_s = end_s - start_s
                if gap_s > 0 and abs(gap_s - (seconds or 0)) > TIMESTAMP_STEP_S:
                    seconds = gap_s
            yield picture, seconds
            picture = following

    def notes(self, seconds: float | None) -> list[str]:
        is_held = (seconds or 0) > 2 * (self._period_s or math.inf)
        if is_held and self._kinds[0] in ("nut", "flv", "asf") and not self._ends_with_the_file():
            return [LAST_NOTE]
        may_be_joined = "mpegts" in self._kinds or "mpeg" in self._kinds
        return [JOIN_NOTE] if may_be_joined and (seconds or 0) > JOIN_S else []

    def _ends_with_the_file(self) -> bool:
        """FLV and ASF state one length for all their streams, which may be the sound's."""
        is_alone = len(self._container.streams) == 1 and not self._in_turn
        return self._kinds[0] in ("flv", "asf") and is_alone and self._size_bytes > 0

    def _pictures(self, decoder: Any) -> Iterator[Any]:
        turns: deque[int | None] = deque()
        for packet in self._container.demux(self._stream):
            if not packet.size and packet.pts is not None:
                continue  # "the same picture again", which a decoder would take for the end
            if packet.size:
                self._last_stored = packet.pts
            if self._in_turn:
                turns.append(packet.dts)
            for picture in decoder.decode(packet):
                if turns:
                    picture.pts = turns.popleft()
                yield picture

    def _seconds(self, ticks: int | None) -> float | None:
        return None if ticks is None else float(ticks * self._stream.time_base)

    def _end_s(self, last: Any) -> float | None:
        """With pictures stored out of order, only the header knows how long the last stands."""
        stream = self._stream
        own_s = self._seconds(last.pts + last.duration) if last.pts and last.duration else None
        if own_s and "mov" in self._kinds and last.pts != self._last_stored:
            # Its duration is then the wait for the next picture stored, which was shown before it.
            own_s = float(last.pts * stream.time_base) + (self._period_s or 0)
        stated_s = None
        if "mov" in self._kinds and stream.duration:
            stated_s = self._seconds((stream.start_time or 0) + stream.duration)
        elif "avi" in self._kinds and self._size_bytes:
            stated_s = self._seconds(stream.frames)  # which counts the repeats too
        elif "matroska" in self._kinds:
            if tag := re.fullmatch(r"(\d+):(\d+):(\d+\.?\d*)", stream.metadata.get("DURATION", "")):
                stated_s = 3600 * int(tag[1]) + 60 * int(tag[2]) + float(tag[3])
            elif len(self._container.streams) == 1 and self._container.duration:
                stated_s = self._container.duration / 1e6
        elif self._ends_with_the_file():
            stated_s = (self._container.duration or 0) / 1e6
        return max(filter(None, (own_s, stated_s)), default=None)
