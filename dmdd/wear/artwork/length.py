"""How long a video file says that it is, which tells one that was cut short."""

import os
import struct
from typing import Any, BinaryIO

HEAD_BYTES = 1 << 12
UNKNOWN_RIFF_BYTES = (0, 0xFFFFFFFF)  # of an AVI that was never finished, or went down a pipe
MATROSKA_SEGMENT = b"\x18\x53\x80\x67"
FLV_FILE_SIZE = b"\0\x08filesize\0"
ASF_FILE_PROPERTIES = bytes.fromhex("a1dcab8c47a9cf118ee400c00c205365")
MXF_HEADER_PARTITION = bytes.fromhex("060e2b34020501010d0102010102")


def stated_bytes(file: BinaryIO, kind: str, stream: Any) -> int:
    """The least that the file must hold, or 0 if it does not say."""
    head = os.pread(file.fileno(), HEAD_BYTES, 0)

    def after(marker: bytes) -> bytes:
        return head.partition(marker)[2]

    if kind == "mov":
        return max((entry.pos + entry.size for entry in stream.index_entries), default=0)
    if kind == "avi":
        size = int.from_bytes(head[4:8], "little")
        return 0 if size in UNKNOWN_RIFF_BYTES else 8 + size
    if kind == "matroska" and (rest := after(MATROSKA_SEGMENT)):
        # The size's leading zeros count its further bytes. All ones is a stream of unknown length.
        length = 9 - rest[0].bit_length()
        unknown = (1 << 7 * length) - 1
        size = int.from_bytes(rest[:length]) & unknown
        return 0 if size == unknown else len(head) - len(rest) + length + size
    if kind == "flv" and len(rest := after(FLV_FILE_SIZE)) >= 8:
        (number,) = struct.unpack_from(">d", rest)
        return int(number) if 0 < number < 1 << 53 else 0
    if kind == "asf" and len(rest := after(ASF_FILE_PROPERTIES)) > 72:
        is_broadcast = rest[72] & 1
        return 0 if is_broadcast else int.from_bytes(rest[24:32], "little")
    if kind == "mxf" and len(rest := after(MXF_HEADER_PARTITION)[2:]) > 40:
        pack = rest[1 + (rest[0] & 0x7F if rest[0] & 0x80 else 0) :]
        return int.from_bytes(pack[24:32])  # where the footer begins
    return 0
