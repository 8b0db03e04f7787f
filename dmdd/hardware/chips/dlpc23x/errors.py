"""Telling a DLPC23x's new errors from its old ones.

The controller keeps every error until it loses power, and dmdd never clears them. So an error is
an event, reported once, and what was logged before dmdd first looked is no reason to park.
"""

import struct
from collections.abc import Collection
from typing import NamedTuple

from dmdd.hardware.chip import ReadError
from dmdd.hardware.common.flags import Bit, mask, names_in

HISTORY_BYTES = 249
HISTORY_ENTRIES = 62

# In the short status's error word, and in the upper half of each history entry.
CLASS_BITS = {
    "bist_error": Bit(15, "fault", "a self-test failed"),
    "operational_error": Bit(14, "fault", "the controller logged an operational error"),
    "command_error": Bit(13, "warning", "the controller refused a command"),
    "communication_error": Bit(12, "warning", "the controller got a damaged frame"),
}
CLASS_MASK = mask(CLASS_BITS)
CODE_MASK = 0x0FFF


class History(NamedTuple):
    total: int  # runs on after the entries are full
    entries: tuple[int, ...]

    @classmethod
    def parse(cls, data: bytes) -> "History":
        entries = struct.unpack_from(f"<{min(data[0], HISTORY_ENTRIES)}I", data, 1)
        if any(entry >> 27 & 1 for entry in entries):
            raise ReadError("an entry of the error history has its reserved bit set")
        return cls(data[0], entries)


EMPTY = History(0, ())


def _surely_new(word: int, old_word: int, counted: bool) -> int:
    """Class bits may pile up. One is the new error's if it has just risen, or stands alone."""
    alone = (counted or word != old_word) and (word & CLASS_MASK).bit_count() == 1
    return word if alone else word & ~(old_word & CLASS_MASK)


class ErrorLog:
    def __init__(self, tolerated_codes: Collection[int]) -> None:
        self.history = EMPTY
        self.word: int | None = None  # None until the first look
        self._tolerated_codes = tolerated_codes

    def restart(self) -> None:
        """The controller is booting, so all that it logs from here on is new."""
        self.history, self.word = EMPTY, 0

    def only_counted(self, history: History | None) -> bool:
        """Whether an error has come that the history had no room for."""
        return history is not None and history.total > max(self.history.total, HISTORY_ENTRIES)

    def take(self, word: int, history: History | None) -> list[str]:
        """Return the flags of the errors that are new. The diagnostic port has no history."""
        errors = []
        if self.word is not None:
            if history is not None:
                known = self.history.entries
                cleared = history.entries[: len(known)] != known
                errors = [entry >> 16 for entry in history.entries[0 if cleared else len(known) :]]
            if history is None or history.total > HISTORY_ENTRIES:
                errors.append(_surely_new(word, self.word, self.only_counted(history)))
        self.word = word
        self.history = history or self.history
        return [name for error in errors for name in self._names(error)]

    def standing_flags(self) -> list[str]:
        flags = ["errors_logged"] if self.word or self.history.total else []
        return [*flags, "error_history_full"] if self.history.total >= HISTORY_ENTRIES else flags

    def _names(self, error: int) -> list[str]:
        return [] if error & CODE_MASK in self._tolerated_codes else names_in(error, CLASS_BITS)
