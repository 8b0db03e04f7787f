"""The latch: the first cause of a fault, kept until someone clears it.

It is written twice. The copy in the runtime folder is there within microseconds, and needs no
disk; the one in the state folder outlives the power.
"""

import contextlib
import json
import time
from pathlib import Path
from typing import Literal, cast

from pydantic import BaseModel, ValidationError

from dmdd import clock
from dmdd.board.paths import PathSettings
from dmdd.durable import set_aside, sync_folder, write_atomically
from dmdd.feed import FaultRecord

LATCH_FILE = "latch.json"
MAX_LATCH_BYTES = 65_536
# A wall clock that has moved this far against the uptime has been set.
CLOCK_STEP_S = 5.0


class _Cause(BaseModel, allow_inf_nan=False):
    name: str
    message: str
    signal: str | None
    value: float | None
    time: float
    black_box: str | None


class _Stored(BaseModel, allow_inf_nan=False):
    version: Literal[1]
    kernel_boot: str
    uptime_s: float
    fault: _Cause


class Latch:
    def __init__(self, paths: PathSettings, freed_by_boot: bool) -> None:
        self._files = (paths.runtime / LATCH_FILE, paths.guard_state / LATCH_FILE)
        self._freed_by_boot = freed_by_boot
        self._stored: _Stored | None = None

    def load(self) -> FaultRecord | None:
        """The latched fault, if any. A latch that cannot be read counts as set."""
        unreadable = None
        for path in self._files:
            try:
                stored = _read(path)
            except (FileNotFoundError, NotADirectoryError):
                continue
            except (OSError, ValidationError) as error:
                cause = error.strerror if isinstance(error, OSError) else "damaged, or too new"
                unreadable = f"cannot read {path} ({cause}), so the latch counts as set"
                continue
            if self._freed_by_boot and stored.kernel_boot != clock.kernel_boot_id():
                with contextlib.suppress(OSError):
                    path.unlink()
                continue
            self._stored = stored
            return cast(FaultRecord, stored.fault.model_dump())
        if unreadable is None:
            return None
        return FaultRecord(
            name="latch_unreadable",
            message=unreadable,
            signal=None,
            value=None,
            time=time.time(),
            black_box=None,
        )

    def set(self, fault: FaultRecord, uptime_s: float) -> None:
        self._stored = _Stored(
            version=1, kernel_boot=clock.kernel_boot_id(), uptime_s=uptime_s, fault=_Cause(**fault)
        )

    def clear(self) -> None:
        self._stored = None

    def redate(self) -> float | None:
        """If the clock has been set since the fault, give it its true time and return that."""
        stored = self._stored
        if stored is None or stored.kernel_boot != clock.kernel_boot_id():
            return None
        true_time = time.time() - (clock.uptime_s() - stored.uptime_s)
        if abs(true_time - stored.fault.time) < CLOCK_STEP_S:
            return None
        stored.fault.time = true_time
        return true_time

    def save(self) -> None:
        """Bring both files into line. One that fails does not keep the other from its turn."""
        failure = None
        for path in self._files:
            try:
                if self._stored is None:
                    _remove(path)
                else:
                    write_atomically(path, json.dumps(self._stored.model_dump()).encode() + b"\n")
            except OSError as error:
                failure = error
        if failure:
            raise failure


def _read(path: Path) -> _Stored:
    with path.open("rb") as file:
        return _Stored.model_validate_json(file.read(MAX_LATCH_BYTES))


def _remove(path: Path) -> None:
    try:
        _read(path)
    except (FileNotFoundError, NotADirectoryError):
        return
    except (OSError, ValidationError):
        set_aside(path)
    else:
        path.unlink()
    sync_folder(path.parent)
