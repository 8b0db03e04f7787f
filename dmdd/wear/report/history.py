"""One DMD's record, read from the disk without changing it."""

from dataclasses import dataclass
from typing import Any

from dmdd.board.model import Board
from dmdd.dmd.profile import Profile, load_profile
from dmdd.errors import DmddError, InputError
from dmdd.wear.duty.duty_map import DutyMap
from dmdd.wear.duty.grid import Grid
from dmdd.wear.life.exposure import Exposure
from dmdd.wear.life.ledger import Fault
from dmdd.wear.life.record import Record, life_folder, record_numbers
from dmdd.wear.life.summary import life_of
from dmdd.wire.life import Life


@dataclass(frozen=True)
class History:
    device: str
    records: list[int]
    profile: Profile
    exposure: Exposure
    life: Life
    last_faults: list[Fault]
    duty_map: DutyMap | None
    notes: list[str]

    def as_json(self) -> dict[str, Any]:
        faults = [
            {"name": fault.name, "message": fault.message, "time": fault.at.time}
            for fault in self.last_faults
        ]
        return {
            "device": self.device,
            **self.life,
            "last_faults": faults,
            "records": self.records,
            "notes": self.notes,
        }


def read_history(board: Board, number: int | None) -> History:
    numbers = _numbers(board)
    if number is not None and number not in numbers:
        raise InputError(f"there is no record {number}; choose from {', '.join(map(str, numbers))}")
    record = Record(board.paths, number or numbers[-1])
    ledger = record.load_ledger()
    if ledger is None:
        causes = "; ".join(f"{path}: {why}" for path, why in record.damage.items())
        raise DmddError(f"cannot read record {record.number}: {causes or 'it has no ledger'}")
    if ledger.dmd == board.profile.name:
        profile, exposure = board.profile, Exposure.of(board)
    else:
        profile = load_profile(ledger.dmd)
        exposure = Exposure(profile, board.signals)
    duty_map = record.load_map(Grid.of(profile))
    duty = ledger.lifetime_duty or (duty_map.summary() if duty_map else None)
    notes = [f"{path} could not be read: {why}" for path, why in record.damage.items()]
    notes += [f"{path} was found damaged, and kept aside" for path in record.kept_aside()]
    life = life_of(record.number, ledger, duty, exposure)
    return History(
        board.device.id, numbers, profile, exposure, life, ledger.last_faults, duty_map, notes
    )


def _numbers(board: Board) -> list[int]:
    folder = life_folder(board.paths)
    try:
        numbers = record_numbers(board.paths)
    except OSError as error:
        advice = "; run this as root" * isinstance(error, PermissionError)
        raise DmddError(f"cannot read {folder}: {error.strerror}{advice}") from error
    if not numbers:
        raise DmddError(f"there is no life record in {folder} yet; `dmdd serve` keeps it")
    return numbers
