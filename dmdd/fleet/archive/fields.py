"""Values from a vehicle, made fit for both databases and for JSON. One bad row fails its batch."""

import json
import re
from typing import Any

NAME_LIMIT = 128  # PostgreSQL cannot index a long text
TEXT_LIMIT = 65_536
DEPTH_LIMIT = 32
LARGEST = 2**53  # a double holds every integer up to here

# PostgreSQL has no NUL, and UTF-8 no lone surrogate, which is how Python reads a bad file name.
_UNSTORABLE = re.compile("[\0\ud800-\udfff]")
compact = json.JSONEncoder(separators=(",", ":"), check_circular=False).encode


def text(value: object, limit: int = NAME_LIMIT) -> str | None:
    if not isinstance(value, str):
        return None
    if value.isprintable():
        return value[:limit]
    return _UNSTORABLE.sub(lambda found: ascii(found[0])[1:-1], value[:limit])


def number(value: object) -> float | None:
    sound = isinstance(value, int | float) and not isinstance(value, bool) and abs(value) <= LARGEST
    return float(value) if sound else None  # type: ignore[arg-type]


def whole_number(payload: dict[str, Any], key: str) -> int:
    value = payload[key]
    if type(value) is not int or not 0 <= value <= LARGEST:
        raise ValueError(f"its {key} is not a whole number from 0 to 2^53")
    return value


def required_text(payload: dict[str, Any], key: str) -> str:
    value = text(payload[key])
    if not value or len(payload[key]) > NAME_LIMIT:
        raise ValueError(f"its {key} is not a text of 1 to {NAME_LIMIT} characters")
    return value


def document(value: object) -> str:
    """As ASCII JSON that any reader takes. A number that is not finite becomes null."""
    return compact(_plain(value, DEPTH_LIMIT))


def _plain(value: object, levels: int) -> object:
    if levels < 0:
        raise ValueError(f"it is nested more than {DEPTH_LIMIT} deep")
    if isinstance(value, dict):
        return {key: _plain(item, levels - 1) for key, item in value.items()}
    if isinstance(value, list):
        return [_plain(item, levels - 1) for item in value]
    return None if isinstance(value, float) and value - value != 0 else value
