"""A record's duty map on the disk: the whole map, saved seldom, and numbered changes since.

Every file appears whole or not at all, and the whole map names the last change that it includes.
So wherever the power is cut, no change counts twice and none is missed. Changes are kept back to
the previous whole map, which can therefore take over with nothing lost.
"""

import os
import re
from functools import partial
from pathlib import Path

from dmdd.wear.duty.duty_map import DutyMap
from dmdd.wear.duty.grid import Grid
from dmdd.wear.duty.map_format import Change, decode_whole, encode_whole
from dmdd.wear.life.record import Record
from dmdd.wear.record_file import RecordFile, pack

MOST_CHANGES = 400  # since the whole map; a start has to read them all
CHANGE_NAME = re.compile(r"change-(\d+)\.gz(\.previous)?")


class MapStore:
    def __init__(self, record: Record, grid: Grid) -> None:
        self._folder, self._grid, self._whole = record.folder, grid, record.map_file
        self._damaged: list[RecordFile] = []
        self._last_change = self._last_in_whole = 0
        self._whole_ms: float | None = None  # None: there is no sound one

    @property
    def damage(self) -> dict[Path, str]:
        return {path: why for file in self._damaged for path, why in file.damage.items()}

    def load(self, *, give_up: bool = False) -> DutyMap:
        """Changes nothing on the disk. Raises as `RecordFile.load` does."""
        whole = self._whole.load(partial(decode_whole, self._grid), give_up=give_up)
        duty_map, self._last_in_whole = whole or (DutyMap(self._grid), 0)
        self._whole_ms = duty_map.observed_ms if whole and not self._whole.damage else None
        numbers = sorted({n for n in self._changes().values() if n > self._last_in_whole})
        files = [self._change_file(number) for number in numbers]
        for file in files:
            if change := file.load(partial(Change.decode, self._grid), give_up=give_up):
                change.add_to(duty_map)
        self._last_change = max(numbers, default=self._last_in_whole)
        self._damaged = [file for file in (self._whole, *files) if file.damage]
        return duty_map

    def set_damage_aside(self) -> None:
        for file in self._damaged:
            file.set_damage_aside()

    def save_change(self, content: bytes) -> None:
        self._change_file(self._last_change + 1).save(content)
        self._last_change += 1

    def whole_is_due(self, saved_ms: float, period_ms: float) -> bool:
        if self._whole_ms is None:
            return saved_ms > 0
        changes = self._last_change - self._last_in_whole
        return saved_ms - self._whole_ms >= period_ms or changes >= MOST_CHANGES

    def save_whole(self, duty_map: DutyMap, unsaved: DutyMap) -> None:
        self._whole.save(pack(*encode_whole(duty_map, unsaved, self._last_change)))
        self._whole_ms = duty_map.observed_ms - unsaved.observed_ms
        last_in_previous, self._last_in_whole = self._last_in_whole, self._last_change
        for name, number in self._changes().items():
            if number <= last_in_previous:
                (self._folder / name).unlink()

    def _change_file(self, number: int) -> RecordFile:
        return RecordFile(self._folder / f"change-{number:08}.gz")

    def _changes(self) -> dict[str, int]:
        try:
            names = os.listdir(self._folder)
        except (FileNotFoundError, NotADirectoryError):
            return {}
        return {name: int(found[1]) for name in names if (found := CHANGE_NAME.fullmatch(name))}
