"""The channels that a guard has seen go wrong in a way that the next guard could not see.

They are kept in the runtime folder only: a boot sets every chip up again.
"""

import contextlib
import threading
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import Literal

from pydantic import BaseModel

from dmdd.guard.polling import SignalJob
from dmdd.system.durable import write_atomically

DOUBTS_FILE = "doubts.json"


class _Stored(BaseModel, defer_build=True, allow_inf_nan=False):
    version: Literal[1]
    kernel_boot: str
    chips: dict[str, dict[str, float]]  # each channel's last wrong reading


def carry_doubts(folder: Path, kernel_boot: str, jobs: Iterable[SignalJob]) -> None:
    """Give the chips what the last guard doubted, and keep what they doubt for the next."""
    path, lock = folder / DOUBTS_FILE, threading.Lock()
    chips: dict[str, dict[str, float]] = {}
    with contextlib.suppress(OSError, ValueError):
        content = path.read_bytes()  # first: with no file, the model is never built
        found = _Stored.model_validate_json(content)
        chips = found.chips if found.kernel_boot == kernel_boot else {}

    def note(chip: str, channel: str, reading: float | None) -> None:
        with lock, contextlib.suppress(OSError):
            if reading is None:
                del chips[chip][channel]
            else:
                chips.setdefault(chip, {})[channel] = reading
            stored = _Stored(version=1, kernel_boot=kernel_boot, chips=chips)
            write_atomically(path, stored.model_dump_json().encode() + b"\n", sync=False)

    for job in jobs:
        job.chip.recall(dict(chips.get(job.chip_name, {})), partial(note, job.chip_name))
