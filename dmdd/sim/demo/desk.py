"""The fleet's end of the demo: an archive of what the broker carried, and a look into it."""

import asyncio
import contextlib
import time
from collections import deque
from pathlib import Path

from dmdd.errors import DmddError
from dmdd.sim.demo import script
from dmdd.sim.demo.scene import Scene

PERIOD_S = 0.5
HEARD_LIMIT = 10_000  # for a script that the user has stalled


class Desk:
    """It shares an interpreter with the guard, so it leaves all its work until after the park."""

    def __init__(self, scene: Scene, folder: Path) -> None:
        self._scene = scene
        self._file, self._box_file = folder / "fleet.db", folder / "fault.jsonl"
        self._heard: deque[tuple[str, bytes, float]] = deque(maxlen=HEARD_LIMIT)
        self._script_over = asyncio.Event()
        self._filed = False

    def hear(self, topic: str, payload: bytes) -> None:
        self._scene.mqtt_messages += 1
        self._heard.append((topic, payload, time.time()))

    async def fetch_fault(self) -> None:
        """If the guard has latched, read of it as an engineer would who was paged."""
        self._script_over.set()
        if not any(entry.kind == "fault" for entry in self._scene.entries):
            return
        give_up_s = time.monotonic() + script.PATIENCE_S
        while not (self._filed and (story := await asyncio.to_thread(self._read))):
            if time.monotonic() > give_up_s:
                raise DmddError("gave up waiting for the fault and its black box in the archive")
            await asyncio.sleep(PERIOD_S)
        for line in story:
            self._scene.note("script", line)

    async def keep_filing(self) -> None:
        await self._script_over.wait()
        while True:
            heard = list(self._heard)
            self._heard.clear()
            await asyncio.to_thread(self._write, heard)
            self._filed = True
            await asyncio.sleep(PERIOD_S)

    def _write(self, heard: list[tuple[str, bytes, float]]) -> None:
        from dmdd.fleet.archive.writer import Archive, Arrival

        with contextlib.closing(Archive(str(self._file))) as archive:
            archive.open()
            archive.keep([Arrival(*message) for message in heard])

    def _read(self) -> list[str]:
        from dmdd.fleet.archive.database import Database
        from dmdd.fleet.archive.reader import Reader
        from dmdd.fleet.archive.selection import Selection

        with contextlib.closing(Database(str(self._file))) as database:
            archive = Reader(database)
            faults = list(archive.events(Selection(), ("fault",)))
            if not (faults and (boxes := archive.black_boxes(Selection()))):
                return []
            self._box_file.write_bytes(archive.content(boxes[-1]))
        return [
            f"the fleet's archive has: {faults[-1]['message']}",
            f"dmdd fleet events --archive {self._file}",
            f"its black box: dmdd replay {self._box_file}",
        ]
