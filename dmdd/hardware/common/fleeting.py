"""Confirming error bits that have no checksum, and that a read may clear.

A re-read proves a bit that stays. One that is cleared by reading needs another witness: the
summary bit, which came in a transfer of its own and went away with it.
"""

from collections.abc import Callable, Mapping

from dmdd.hardware.common.flags import REREADS, Bit, mask, names_in

SUMMARY = "system_error"
TRANSIENT = "transient_error"


class FleetingErrors:
    def __init__(self, read: Callable[[], int], bits: Mapping[str, Bit], state_mask: int) -> None:
        """`state_mask` has the bits that are no flags, and may change at any time."""
        self.word = 0  # as last read, for the black box
        self._read = read
        self._bits = bits
        self._mask = mask(bits)
        self._summary = 1 << bits[SUMMARY].number
        self._unused = ~(self._mask | state_mask)
        self._standing: int | None = None  # None until the first look
        self._unjudged = 0

    def raised(self) -> list[str]:
        # A word whose re-read met a bus error gets one more chance: the chip will not repeat it.
        retried, self._unjudged = self._unjudged, 0
        self.word = word = retried or self._read()
        sure = seen = word & self._mask
        if seen & ~(self._standing or 0):
            self._unjudged = 0 if retried else word
            again = [self._read() for _ in range(REREADS)]
            self._unjudged = 0
            if self._came_in_halves(word, again[0], again[1]):
                self.word = word | again[0]
                sure = seen = self.word & self._mask
            elif not self._was_cleared_by_reading(word, again[0]):
                for other in again:
                    sure &= other
                    seen |= other & self._mask
        self._standing = sure
        return names_in(sure, self._bits) + [TRANSIENT] * (seen != sure)

    def _came_in_halves(self, word: int, second: int, third: int) -> bool:
        """An error that falls between two transfers shows its bit and its summary a read apart."""
        return not self._was_cleared_by_reading(word, second) and self._was_cleared_by_reading(
            word | second, third
        )

    def _was_cleared_by_reading(self, word: int, again: int) -> bool:
        return (
            self._standing is not None  # what the first look clears is from before dmdd's time
            and bool(word & ~again & self._summary)
            and bool(word & self._mask & ~self._summary)
            and not (word ^ again) & self._unused
        )
