"""A black box on its way to the fleet: one gzip stream, cut into JSON messages.

Pieces with the same `device`, `sha256` and `count` belong together. They may come more than once,
in any order, and days apart.
"""

import base64
import gzip
import hashlib
import re
import zlib
from collections.abc import Iterable
from typing import Any, TypedDict, get_type_hints

# A piece is then no larger than telemetry: it fits any broker, and delays a fault no longer.
PIECE_BYTES = 1200
COUNT_LIMIT = 8192
PACKED_LIMIT_BYTES = COUNT_LIMIT * PIECE_BYTES
FILE_LIMIT_BYTES = 32_000_000
_NAME = re.compile(r"[\w-][\w.-]{0,199}", re.ASCII)
_SHA256 = re.compile(r"[0-9a-f]{64}")


class Piece(TypedDict):
    device: str
    name: str  # of the file, as in a fault's `black_box`. A unit that is wiped uses it again
    sha256: str  # of the whole gzip stream
    index: int  # from 0
    count: int
    data: str  # base64


_KINDS = get_type_hints(Piece)


def split(device: str, name: str, content: bytes) -> list[Piece]:
    """Raises ValueError for a file that `join` would refuse."""
    if len(content) > FILE_LIMIT_BYTES:
        raise ValueError(f"it has more than {FILE_LIMIT_BYTES} bytes")
    packed = gzip.compress(content, compresslevel=6, mtime=0)
    if len(packed) > PACKED_LIMIT_BYTES:
        raise ValueError(f"it has more than {PACKED_LIMIT_BYTES} bytes when compressed")
    sha256, starts = hashlib.sha256(packed).hexdigest(), range(0, len(packed), PIECE_BYTES)
    return [
        Piece(
            device=device,
            name=name,
            sha256=sha256,
            index=index,
            count=len(starts),
            data=base64.b64encode(packed[start : start + PIECE_BYTES]).decode(),
        )
        for index, start in enumerate(starts)
    ]


def read(payload: Any) -> tuple[Piece, bytes]:
    """A stranger's parsed JSON as a piece, and its data. Raises ValueError if it is none."""
    for key, kind in _KINDS.items():
        if not isinstance(payload, dict) or type(payload.get(key)) is not kind:
            raise ValueError(f"its {key} is missing, or of the wrong type")
    if not _NAME.fullmatch(payload["name"]):
        raise ValueError("its name is not that of a file")
    if not _SHA256.fullmatch(payload["sha256"]):
        raise ValueError("its sha256 is not 64 hexadecimal digits")
    if not 0 <= payload["index"] < payload["count"] <= COUNT_LIMIT:
        raise ValueError(f"its index must be below its count, and that at most {COUNT_LIMIT}")
    data = base64.b64decode(payload["data"], validate=True)
    if not 0 < len(data) <= PIECE_BYTES:
        raise ValueError(f"its data must have 1 to {PIECE_BYTES} bytes")
    return payload, data


def join(data: Iterable[bytes], sha256: str, limit_bytes: int = FILE_LIMIT_BYTES) -> bytes:
    """The file, from each piece's data in order. Unpacks no further than the limit."""
    packed = b"".join(data)
    if hashlib.sha256(packed).hexdigest() != sha256:
        raise ValueError("its pieces do not add up to their sha256")
    unpacker = zlib.decompressobj(wbits=16 + zlib.MAX_WBITS)
    try:
        content = unpacker.decompress(packed, limit_bytes + 1)
    except zlib.error as error:
        raise ValueError(f"it is not gzip: {error}") from None
    if len(content) > limit_bytes:
        raise ValueError(f"it unpacks to more than {limit_bytes} bytes")
    if not unpacker.eof or unpacker.unused_data:
        raise ValueError("it is not one whole gzip stream")
    return content
