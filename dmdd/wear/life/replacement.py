"""Beginning the record of a DMD that has just been fitted."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from dmdd.board.model import Board
from dmdd.errors import DmddError, InputError
from dmdd.wear.life.ledger import Ledger
from dmdd.wear.life.record import Record, life_folder, record_numbers
from dmdd.wear.record_file import LaterFormat


def begin_record(board: Board, serial: str | None) -> int:
    """Returns the new record's number."""
    paths, ledger = board.paths, Ledger.begun(board.profile, serial=serial)
    try:
        with _as_owner_of(paths.service_state):
            old = Record(paths, max(record_numbers(paths), default=0))
            old_ledger = None
            with suppress(LaterFormat, OSError):  # an unreadable record must not bar the next
                old_ledger = old.load_ledger()
            if old_ledger:
                if serial and old_ledger.serial == serial and old_ledger.is_for(board.profile):
                    raise InputError(f"record {old.number} is already for serial {serial!r}")
                ledger.place = old_ledger.place
            old.successor().begin(ledger)
    except OSError as error:
        advice = "; run this as root" * isinstance(error, PermissionError)
        raise DmddError(
            f"cannot begin a record in {life_folder(paths)}: {error.strerror or error}{advice}"
        ) from error
    return old.number + 1


@contextmanager
def _as_owner_of(folder: Path) -> Iterator[None]:
    """Root acts as the service's user, who must be able to write the record afterwards."""
    if os.geteuid() != 0 or not folder.exists():
        yield
        return
    owner, group = folder.stat(), os.getegid()
    os.setegid(owner.st_gid)
    os.seteuid(owner.st_uid)
    try:
        yield
    finally:
        os.seteuid(0)
        os.setegid(group)
