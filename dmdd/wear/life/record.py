"""The life records on disk: a numbered folder for each DMD that the unit has had.

The highest number is the DMD that is fitted now. A folder holds the ledger of totals, twice, and
the files of the duty map.
"""

import io
import os
import shutil
from pathlib import Path

from pydantic import TypeAdapter

from dmdd.board.paths import PathSettings
from dmdd.dmd.profile import Profile, builtin_names, load_profile
from dmdd.system.durable import sync_folder
from dmdd.system.log import get_logger
from dmdd.wear.duty.grid import Grid
from dmdd.wear.life.ledger import Ledger
from dmdd.wear.record_file import Header, RecordFile, pack, skip_data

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

    def kept_aside(self) -> list[Path]:
        return sorted(self.folder.glob("*.corrupt-*"))

    def load_ledger(self, *, give_up: bool = False) -> Ledger | None:
        """Raises as `RecordFile.load` does."""
        ledger = self.ledger_file.load(_parse_ledger, give_up=give_up)
        if ledger and ledger.grid is None:  # format 1 left that to the map
            ledger.grid = RecordFile(self.map_file.path).load(_parse_grid, give_up=give_up)
        return ledger

    def save_ledger(self, ledger: Ledger) -> None:
        """Twice, so that the copy which takes over from a damaged one is no older."""
        _save_twice(self.ledger_file, ledger)

    def has_had_a_ledger(self) -> bool:
        """The ledger is the first file to be saved, so any other proves it."""
        return any(not name.startswith(".") for name in _names(self.folder))

    def begin(self, ledger: Ledger) -> None:
        """Make this record's folder. It appears whole, because a running service watches for it."""
        life = self.folder.parent
        draft = life / f".{self.number}.new"
        shutil.rmtree(draft, ignore_errors=True)
        _save_twice(RecordFile(draft / LEDGER_NAME), ledger)
        draft.rename(self.folder)
        sync_folder(life)


def open_current(
    paths: PathSettings, profile: Profile, *, give_up: bool = False
) -> tuple[Record, Ledger]:
    """The record of the DMD that is fitted. Changes nothing, and raises as `load_ledger` does."""
    record = Record(paths, max(record_numbers(paths), default=1))
    ledger = record.load_ledger(give_up=give_up)
    if ledger is None:
        return record, Ledger.begun(profile, incomplete=record.has_had_a_ledger())
    if ledger.is_for(profile):
        return record, ledger
    get_logger().warning("another DMD: its record starts afresh", was=ledger.dmd, now=profile.name)
    return record.successor(), Ledger.begun(profile, place=ledger.place)


def life_folder(paths: PathSettings) -> Path:
    return paths.service_state / "life"


def record_numbers(paths: PathSettings) -> list[int]:
    """Oldest first. OSError: the folder is there and cannot be read."""
    names = _names(life_folder(paths))
    return sorted(int(name) for name in names if name.isdecimal() and name == str(int(name)))


def _names(folder: Path) -> list[str]:
    try:
        return os.listdir(folder)
    except (FileNotFoundError, NotADirectoryError):
        return []


def _save_twice(file: RecordFile, ledger: Ledger) -> None:
    content = pack(ledger.model_dump())
    for _ in range(2):
        file.save(content)


def _parse_ledger(header: Header, _: io.BufferedIOBase) -> Ledger:
    ledger = Ledger.model_validate(header)
    if header["version"] == 1:
        _migrate_from_1(ledger)
    return ledger


def _migrate_from_1(ledger: Ledger) -> None:
    """Format 1 knew its DMD only by name, and watched the array only while it operated."""
    if ledger.dmd in builtin_names():
        ledger.follow(load_profile(ledger.dmd))
    ledger.curve = "unrecorded" if ledger.above_curve_ms.total() else None
    ledger.operating_celsius = ledger.extremes_celsius.get("array")
    ledger.absolute_unknown_ms = ledger.parked_ms + ledger.observed_ms + ledger.unobserved_ms


def _parse_grid(header: Header, file: io.BufferedIOBase) -> Grid:
    skip_data(file)
    return TypeAdapter(Grid).validate_python(header.get("grid"))
