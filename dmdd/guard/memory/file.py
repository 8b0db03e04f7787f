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
    signal, value = latched["signal"], latched["value"]
    # A difference's value is no reading of its signal.
    is_reading = not latched["name"].endswith("_difference")
    snapshot = {signal: value} if signal and value is not None and is_reading else {}
    cause = Occurrence(Moment(latched["time"]), latched["message"], snapshot, latched["black_box"])
    return entries.take_over(stored, latched["name"], cause)
