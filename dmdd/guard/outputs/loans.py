"""What derating has borrowed, written down so that another process can hand it back.

It is kept in the runtime folder only: a boot resets the light and the fan by itself.
"""

import contextlib
import json
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Literal

from pydantic import BaseModel, Field

from dmdd.board.model import AnyChip
from dmdd.hardware.deraters import Loan
from dmdd.hardware.outputs import BacklightCap, ControllerCap, FanSettings
from dmdd.system.durable import write_atomically

LOANS_FILE = "borrowed.json"
DeraterSettings = BacklightCap | ControllerCap | FanSettings


class Borrowed(BaseModel, defer_build=True, allow_inf_nan=False):
    settings: Annotated[DeraterSettings, Field(discriminator="driver")]
    chip: AnyChip | None
    values: dict[str, float]


class _Stored(BaseModel, defer_build=True):
    version: Literal[1]
    borrowed: list[Borrowed]


class Loans:
    """`content` is what a kill would leave now, and `earlier` what the last one left."""

    def __init__(
        self, content: bytes = b"", save: Callable[[bytes], None] = lambda content: None
    ) -> None:
        self.content = content
        self.earlier: list[Borrowed] = []
        self._save = save
        self._lock = threading.Lock()
        self._loans: dict[object, tuple[DeraterSettings, AnyChip | None, Loan]] = {}
        if content:
            with contextlib.suppress(ValueError):
                self.earlier = _Stored.model_validate_json(content).borrowed
        for borrowed in self.earlier:
            self.of(borrowed.settings, borrowed.chip).update(borrowed.values)

    def of(self, settings: DeraterSettings, chip: AnyChip | None = None) -> Loan:
        """The one loan of that device, whatever cap or duty the settings ask for."""
        known = self._loans.get(device_of(settings))
        loan = known[2] if known else Loan(self._note)
        self._loans[device_of(settings)] = (settings, chip, loan)
        return loan

    def _note(self) -> None:
        with self._lock:
            borrowed = [
                {
                    "settings": settings.model_dump(mode="json"),
                    "chip": chip and chip.model_dump(mode="json", exclude_unset=True),
                    "values": dict(loan),
                }
                for settings, chip, loan in self._loans.values()
                if loan
            ]
            stored = {"version": 1, "borrowed": borrowed}
            self.content = json.dumps(stored, indent=1).encode() if borrowed else b""
            self._save(self.content)


def device_of(settings: DeraterSettings) -> str:
    return settings.model_dump_json(include={"driver", "path", "chip", "channel"})


def open_loans(folder: Path) -> Loans:
    """A folder that fails must not keep the DMD from being cooled."""
    path, content = folder / LOANS_FILE, b""

    def save(content: bytes) -> None:
        with contextlib.suppress(OSError):
            if content:
                write_atomically(path, content, sync=False)
            else:
                path.unlink()

    with contextlib.suppress(OSError):
        content = path.read_bytes()
    return Loans(content, save)
