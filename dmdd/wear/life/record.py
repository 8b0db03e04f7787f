"""The life records on disk: a numbered folder for each DMD that the unit has had.

The highest number is the DMD that is fitted now. A folder holds the ledger, which is small and
saved often, and the duty map, which is large and saved seldom.
"""

import os
import shutil
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from dmdd.board.paths import PathSettings
from dmdd.system.durable import sync_folder
from dmdd.wear.duty.grid import Grid
from dmdd.wear.life.ledger import Ledger
from dmdd.wear.record_file import RecordFile

if TYPE_CHECKING:
    from dmdd.wear.duty.duty_map import DutyMap

LEDGER_NAME, MAP_NAME = "ledger.json.gz", "map.gz"


class Record:
    def __init__(self, paths: PathSettings, number: int) -> None:
        self.number = number
        self.folder = life_folder(paths) / str(number)
        self.ledger_file = RecordFile(self.folder / LEDGER_NAME)
        self.map_file = RecordFile(self.folder / MAP_NAME)
        self._paths = paths

    def successor(self) -> "Record":
        return Record(self._paths, self.number + 1)

    @property
    def damage(self) -> dict[Path, str]:
        return self.ledger_file.damage | self.map_file.damage

    def kept_aside(self) -> list[Path]:
        return sorted(self.folder.glob("*.corrupt-*"))

    def load_ledger(self) -> Ledger | None:
        return self.ledger_file.load(lambda header, _: Ledger.model_validate(header))

    def load_map(self, grid: Grid) -> "DutyMap | None":
        from dmdd.wear.duty.duty_map import DutyMap

        return self.map_file.load(partial(DutyMap.decode, grid))

    def begin(self, ledger: Ledger) -> None:
        """Make this record's folder. It appears whole, because a running service watches for it."""
        life = self.folder.parent
        draft = life / f".{self.number}.new"
        shutil.rmtree(draft, ignore_errors=True)
        RecordFile(draft / LEDGER_NAME).save(ledger.model_dump())
        draft.rename(self.folder)
        sync_folder(life)


def life_folder(paths: PathSettings) -> Path:
    return paths.service_state / "life"


def record_numbers(paths: PathSettings) -> list[int]:
    """Oldest first. OSError: the folder is there and cannot be read."""
    try:
        names = os.listdir(life_folder(paths))
    except (FileNotFoundError, NotADirectoryError):
        return []
    return sorted(int(name) for name in names if name.isdecimal() and name == str(int(name)))
