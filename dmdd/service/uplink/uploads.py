"""Sending the guard's black boxes to the fleet, newest first, a piece at a time.

The guard's folder is the queue, so nothing is copied. `UploadLog` holds how far each has come.
"""

import asyncio
import os
from collections.abc import Awaitable, Callable
from itertools import count
from pathlib import Path

from dmdd.board.paths import PathSettings
from dmdd.guard.records import black_box
from dmdd.net.backoff import retry_delay_s
from dmdd.service.uplink.receipts import Answer, Fate
from dmdd.service.uplink.upload_log import Stamp, Upload, UploadLog
from dmdd.system.log import get_logger
from dmdd.wire import pieces
from dmdd.wire.feed import Notice

LOOK_S = 2.0
# The guard opens its folder to us as it starts, and each file just after it has written it.
UNREADABLE_LOOKS = 15
SAVE_PIECES = 8  # a power cut has at most this many sent again
# A link that is cut loses one piece. A broker whose ACL hangs up loses each.
HANG_UPS = 3
# The longest pauses, as multiples of `retry_max_s`. A hang-up costs more than a refusal.
REFUSED_PAUSE, HUNG_UP_PAUSE = 10, 120


def pause_s(fate: Fate, failures: int, retry_max_s: float) -> float:
    if fate is Fate.LOST:
        return retry_delay_s(3 * failures, HUNG_UP_PAUSE * retry_max_s)
    return retry_delay_s(failures, REFUSED_PAUSE * retry_max_s)


class Uploads:
    def __init__(
        self,
        device: str,
        paths: PathSettings,
        send: Callable[[pieces.Piece], Awaitable[Answer]],
        retry_max_s: float,
    ) -> None:
        self._device, self._send, self._retry_max_s = device, send, retry_max_s
        self._folder = paths.guard_state / black_box.FOLDER
        self._log = UploadLog(paths.service_state / "uploads.json")
        self._refusal: str | None = None
        self._unreadable = ""
        self._unreadable_looks = 0

    def warnings(self) -> list[Notice]:
        notices: list[Notice] = []
        if self._refusal:
            message = f"the broker refuses black boxes ({self._refusal}); check its ACL"
            notices.append({"name": "black_box_refused", "message": message})
        if self._unreadable_looks >= UNREADABLE_LOOKS:
            notices.append({"name": "black_box_unreadable", "message": self._unreadable})
        return notices

    async def run(self) -> None:
        await asyncio.to_thread(self._log.load)
        while True:
            found, unreadable = await asyncio.to_thread(self._look)
            self._unreadable = unreadable or self._unreadable
            if found:
                await self._upload(*found)
            else:
                self._unreadable_looks = self._unreadable_looks + 1 if unreadable else 0
                await asyncio.sleep(LOOK_S)

    def _look(self) -> tuple[tuple[Stamp, list[pieces.Piece]] | None, str | None]:
        """The newest black box that is owed, and why any before it was passed over."""
        try:
            self._log.keep_only(os.listdir(self._folder))
        except FileNotFoundError:
            return None, None
        except OSError as error:
            return None, f"cannot read {self._folder}: {error.strerror}"
        unreadable = None
        for _, name in sorted(black_box.numbered_records(self._folder).items(), reverse=True):
            try:
                if found := self._cut(self._folder / name):
                    return found, unreadable
            except (OSError, ValueError) as error:
                cause = getattr(error, "strerror", error)
                unreadable = f"cannot upload {self._folder / name}: {cause}"
        return None, unreadable

    def _cut(self, path: Path) -> tuple[Stamp, list[pieces.Piece]] | None:
        status = path.stat()
        stamp = status.st_size, status.st_mtime_ns
        if self._log.is_done(path.name, stamp):
            return None
        if status.st_size > pieces.FILE_LIMIT_BYTES:
            raise ValueError(f"it has more than {pieces.FILE_LIMIT_BYTES} bytes")
        return stamp, pieces.split(self._device, path.name, path.read_bytes())

    async def _upload(self, stamp: Stamp, cut: list[pieces.Piece]) -> None:
        name, sha256 = cut[0]["name"], cut[0]["sha256"]
        upload = Upload(stamp, sha256, self._log.sent(name, sha256, len(cut)), len(cut))
        for piece in cut[upload.sent :]:
            if (sent := piece["index"]) > upload.sent and sent % SAVE_PIECES == 0:
                await asyncio.to_thread(self._log.note, name, upload._replace(sent=sent))
            await self._deliver(piece)
        await asyncio.to_thread(self._log.note, name, upload._replace(sent=len(cut)))
        get_logger().info("black box uploaded", name=name, pieces=len(cut))

    async def _deliver(self, piece: pieces.Piece) -> None:
        """A piece that nobody hears is offered again too: the fleet may have no archive yet."""
        for failures in count():
            fate, reason = await self._send(piece)
            if fate is not Fate.LOST or failures + 1 >= HANG_UPS:
                self._refusal = reason if fate in (Fate.REFUSED, Fate.LOST) else None
            if fate is Fate.TAKEN:
                return
            if not failures:
                get_logger().info("a black box waits", name=piece["name"], cause=reason)
            await asyncio.sleep(pause_s(fate, failures, self._retry_max_s))
