"""How long each picture of a video stands. A screen recording has one only for each change."""

import os
import re
from collections import deque
from collections.abc import Iterator
from typing import Any, BinaryIO

TIMESTAMP_STEP_S = 0.0015  # some containers round their timestamps to a millisecond
CUT_SHORT = "is cut short: it ends before its own header says. Copy or export it again"
MATROSKA_SEGMENT = b"\x18\x53\x80\x67"
HEAD_BYTES = 256
UNKNOWN_RIFF_BYTES = (0, 0xFFFFFFFF)  # of an AVI that was never finished, or went down a pipe
# AVI and ASF store no times of showing, and for these codecs FFmpeg guesses them out of order.
REORDERING_CODECS = {"h264", "hevc"}
JOIN_S = 10  # FFmpeg's players take a longer gap in an MPEG stream for a new start of its clock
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
        # Otherwise the missing part would count as the last picture, held to the stated end.
        self._size_bytes = self._stated_bytes(file)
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
        may_be_joined = "mpegts" in self._kinds or "mpeg" in self._kinds
        return [JOIN_NOTE] if may_be_joined and (seconds or 0) > JOIN_S else []

    def _pictures(self, decoder: Any) -> Iterator[Any]:
        in_turn = decoder.name in REORDERING_CODECS and self._kinds[0] in ("avi", "asf")
        turns: deque[int | None] = deque()
        for packet in self._container.demux(self._stream):
            if not packet.size and packet.pts is not None:
                continue  # "the same picture again", which a decoder would take for the end
            if packet.size:
                self._last_stored = packet.pts
            if in_turn:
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
        return max(filter(None, (own_s, stated_s)), default=None)

    def _stated_bytes(self, file: BinaryIO) -> int:
        if "mov" in self._kinds:
            return max((entry.pos + entry.size for entry in self._stream.index_entries), default=0)
        head = os.pread(file.fileno(), HEAD_BYTES, 0)
        if "avi" in self._kinds:
            size = int.from_bytes(head[4:8], "little")
            return 0 if size in UNKNOWN_RIFF_BYTES else 8 + size
        _, found, rest = head.partition(MATROSKA_SEGMENT)
        if "matroska" not in self._kinds or not (found and rest):
            return 0
        # The size's leading zeros count its further bytes. All ones is a stream of unknown length.
        length = 9 - rest[0].bit_length()
        unknown = (1 << 7 * length) - 1
        size = int.from_bytes(rest[:length]) & unknown
        return 0 if size == unknown else len(head) - len(rest) + length + size
