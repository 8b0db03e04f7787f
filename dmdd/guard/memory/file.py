"""The fault memory on disk."""

from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ValidationError

from dmdd.guard.memory import entries
from dmdd.guard.memory.entries import Entries, Moment, Occurrence
from dmdd.system.durable import write_atomically
from dmdd.wire.feed import FaultRecord

MEMORY_FILE = "faults.json"
MAX_FILE_BYTES = 1_000_000


class Damaged(OSError):
    """The file was read, and is no fault memory that this release knows."""


class _Stored(BaseModel, allow_inf_nan=False, defer_build=True):
    version: Literal[1]
    entries: Entries


def load(folder: Path) -> Entries:
    """Raises `OSError`, unless there is simply no file yet."""
    try:
        with (folder / MEMORY_FILE).open("rb") as file:
            return _Stored.model_validate_json(file.read(MAX_FILE_BYTES)).entries
    except (FileNotFoundError, NotADirectoryError):
        return ()
    except ValidationError:
        raise Damaged("damaged, or too new") from None


def save(folder: Path, stored: Entries) -> None:
    content = _Stored(version=1, entries=stored).model_dump_json().encode()
    write_atomically(folder / MEMORY_FILE, content + b"\n")


def with_latch(stored: Entries, latched: FaultRecord | None) -> Entries:
    """The memory lacks a latch that an earlier release stored, or that just beat a power cut."""
    if latched is None:
        return stored
    moment = Moment(latched["time"])
    cause = Occurrence(moment, latched["message"], reading(latched), latched["black_box"])
    return entries.take_over(stored, latched["name"], cause)


def reading(fault: FaultRecord) -> dict[str, float]:
    """The reading that tripped a fault. A difference's value is no reading of its signal."""
    signal, value = fault["signal"], fault["value"]
    if signal is None or value is None or fault["name"].endswith("_difference"):
        return {}
    return {signal: value}
