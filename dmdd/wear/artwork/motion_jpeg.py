"""A Motion JPEG stream begins as one JPEG does, and would pass for its first frame."""

import mmap
import re
from typing import BinaryIO

START_OF_IMAGE = b"\xff\xd8\xff"
MAX_FRAME_BYTES = 1 << 26
MAX_SEGMENTS = 4096
MAX_GAP_BYTES = 1024  # a network camera puts a few lines of text between frames
_MARKER = re.compile(rb"\xff[\xc0-\xcf\xd9-\xfe]")
_END_OF_IMAGE, _APP1, _APP2 = 0xD9, 0xE1, 0xE2
# With these a camera announces a preview, a gain map or a depth map after its photograph.
_ATTACHMENTS = ((_APP2, b"MPF\0"), (_APP1, b"http://ns.adobe.com/xap/"))


def is_motion_jpeg(file: BinaryIO) -> bool:
    """Whether another JPEG follows the first. A thumbnail lies inside a segment, so is not one."""
    with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        place = 0
        for _ in range(MAX_SEGMENTS):
            found = _MARKER.search(data, place, MAX_FRAME_BYTES)
            if found is None:
                break
            marker, place = found[0][1], found.end()
            if marker == _END_OF_IMAGE:
                return START_OF_IMAGE in data[place : place + MAX_GAP_BYTES]
            body = data[place + 2 : place + 32]
            if any(marker == own and body.startswith(name) for own, name in _ATTACHMENTS):
                break
            place += int.from_bytes(data[place : place + 2])
    return False
