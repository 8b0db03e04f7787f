"""One DMD's record, read from the disk without changing it."""

import time
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from dmdd.board.model import Board
from dmdd.errors import DmddError, InputError
from dmdd.wear.duty.duty_map import DutyMap
from dmdd.wear.duty.regions import histogram
from dmdd.wear.life.exposure import Exposure
from dmdd.wear.life.hindsight import adopt_limits
from dmdd.wear.life.ledger import Ledger
from dmdd.wear.life.map_store import MapStore
from dmdd.wear.life.record import Record, life_folder, record_numbers
from dmdd.wear.life.summary import life_of
from dmdd.wear.record_file import LaterFormat
from dmdd.wire.life import Life
from dmdd.wire.mission import MissionProfile, StatedLife, mission_profile


@dataclass(frozen=True)
class History:
    device: str
    records: list[int]
    exposure: Exposure
    ledger: Ledger
    life: Life
    until: float  # Unix seconds: the end of the time that the record covers
    duty_map: DutyMap | None
    notes: list[str]

    def mission_profile(self, life: StatedLife) -> MissionProfile:
        return mission_profile([{**self.life, "time": self.until}], life)

    def as_json(self) -> dict[str, Any]:
        faults = [
            {"name": fault.name, "message": fault.message, "time": fault.at.time}
            for fault in self.ledger.last_faults
        ]
        return {
            "device": self.device,
            **self.life,
            "incomplete": self.ledger.incomplete,
            "last_faults": faults,
            "records": self.records,
            "notes": self.notes,
        }


def read_history(board: Board, number: int | None) -> History:
    numbers = _numbers(board)
    if number is not None and number not in numbers:
        raise InputError(f"there is no record {number}; choose from {', '.join(map(str, numbers))}")
    record = Record(board.paths, number or numbers[-1])
    ledger, notes = _ledger(record), []
    if ledger.incomplete:
        notes.append("This DMD's earlier totals were lost. These are only those counted since.")
    fitted = record.number == numbers[-1] and ledger.is_for(board.profile)
    signals = {*board.signals, *ledger.extremes_celsius}  # a sensor's history outlasts it
    if ledger.sheet and not fitted:
        curve = ledger.curve if isinstance(ledger.curve, list) else None
        exposure = Exposure(ledger.sheet, signals, curve)
    else:
        exposure = Exposure(board.profile.temperature, signals, board.life.derating_curve)
        if not fitted:
            notes.append(f"This record holds no limits, so the {board.profile.name}'s are shown.")
    duty_map = _map(record, ledger, notes)
    # The ledger is saved first, so its summary is never the older.
    if duty_map and (duty := ledger.lifetime_duty or duty_map.summary()):
        ledger.take_duty(duty, ledger.duty_histogram or histogram(duty_map))
    adopt_limits(ledger, exposure)
    notes += [f"{path} could not be read: {why}" for path, why in record.ledger_file.damage.items()]
    notes += [f"{path} was found damaged, and kept aside" for path in record.kept_aside()]
    life, until = life_of(record.number, ledger, exposure), _until(record, ledger)
    return History(board.device.id, numbers, exposure, ledger, life, until, duty_map, notes)


def _ledger(record: Record) -> Ledger:
    try:
        ledger = record.load_ledger(give_up=True)
    except OSError as error:
        raise DmddError(f"cannot read record {record.number}: {_explained(error)}") from error
    if ledger is None:
        causes = "; ".join(f"{path}: {why}" for path, why in record.ledger_file.damage.items())
        raise DmddError(f"cannot read record {record.number}: {causes or 'it has no ledger'}")
    return ledger


def _map(record: Record, ledger: Ledger, notes: list[str]) -> DutyMap | None:
    if ledger.grid is None:
        return None
    store = MapStore(record, ledger.grid)
    try:
        duty_map = store.load(give_up=True)
    except (OSError, LaterFormat) as error:
        notes.append(f"The map could not be read: {error}")
        return None
    notes += [f"{path} could not be read: {why}" for path, why in store.damage.items()]
    return duty_map if duty_map.observed_ms else None


def _until(record: Record, ledger: Ledger) -> float:
    """Format 1 did not date its saves. Its record lasted until the next began, or until now."""
    successor = None
    with suppress(OSError, LaterFormat):
        successor = record.successor().load_ledger()
    return ledger.updated or (successor.started.time if successor else None) or time.time()


def _explained(error: OSError) -> str:
    return f"{error.strerror}{'; run this as root' * isinstance(error, PermissionError)}"


def _numbers(board: Board) -> list[int]:
    folder = life_folder(board.paths)
    try:
        numbers = record_numbers(board.paths)
    except OSError as error:
        raise DmddError(f"cannot read {folder}: {_explained(error)}") from error
    if not numbers:
        raise DmddError(f"there is no life record in {folder} yet; `dmdd serve` keeps it")
    return numbers
