"""The fault memory, as `dmdd faults --json`, the guard's feed and the life message give it."""

from enum import IntFlag
from typing import TypedDict


class StatusBit(IntFlag):
    """ISO 14229's status byte. Its operation cycle is a drive."""

    TEST_FAILED = 0x01
    FAILED_THIS_DRIVE = 0x02
    PENDING = 0x04
    CONFIRMED = 0x08
    UNTESTED_SINCE_CLEAR = 0x10
    FAILED_SINCE_CLEAR = 0x20
    UNTESTED_THIS_DRIVE = 0x40
    WARNING_INDICATOR = 0x80


class StoredFault(TypedDict):
    """`snapshot`, `message` and `black_box` are of the last occurrence."""

    name: str
    code: int | None  # from `[codes]`
    count: int
    status: int  # of `StatusBit`
    first_time: float  # Unix seconds; before 2025 if that boot never learnt the date
    last_time: float
    snapshot: dict[str, float]  # every valid reading by its signal's name, and `array_celsius`
    message: str
    black_box: str | None
    clean_drives: int  # towards ageing out
    lasting: bool  # it never ages out


def code_text(code: int | None) -> str:
    return "" if code is None else f"0x{code:06X}"
