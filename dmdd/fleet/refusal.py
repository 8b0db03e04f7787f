"""Why ingest will not take a message."""

import contextlib
from collections.abc import Iterator
from enum import StrEnum, auto

from dmdd.system.log import get_logger

PAYLOAD_LIMIT_BYTES = 64 * 1024
# One sample from the future moves Prometheus's idea of now, and then it refuses everyone else's.
FUTURE_LIMIT_S = 300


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


@contextlib.contextmanager
def refusing() -> Iterator[None]:
    """A message is read as if it were sound, and may fail in any way when it is not.

    One that got past here would be sent again for ever, and stop all behind it.
    """
    try:
        yield
    except Refused:
        raise
    except KeyError as error:
        raise Refused(Reason.MALFORMED, f"it lacks {error}") from None
    except Exception as error:
        raise Refused(Reason.MALFORMED, str(error)) from None


def log_refusal(topic: str, refusal: Refused) -> None:
    get_logger().warning(
        f"refused a message: {refusal.reason}", topic=topic[:200], why=str(refusal)[:200]
    )
