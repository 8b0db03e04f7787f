"""Why ingest will not take a message."""

from enum import StrEnum, auto

from dmdd.system.log import get_logger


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


def log_refusal(topic: str, refusal: Refused) -> None:
    get_logger().warning(
        f"refused a message: {refusal.reason}", topic=topic[:200], why=str(refusal)[:200]
    )
