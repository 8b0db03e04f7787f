"""Why ingest will not take a message."""

from enum import StrEnum, auto


class Reason(StrEnum):
    MALFORMED = auto()
    OVERSIZED = auto()
    WRONG_DEVICE = auto()
    UNDATED = auto()
    FUTURE = auto()
    TOO_MANY_SERIES = auto()


class Refused(Exception):
    def __init__(self, reason: Reason, why: str) -> None:
        super().__init__(why)
        self.reason = reason
