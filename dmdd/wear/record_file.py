"""A file of the life record: gzip around one line of JSON, and any binary data after it.

gzip's checksum catches damage that would still parse. The save before the last is kept as well, to
take over from a damaged file.
"""

import contextlib
import errno
import gzip
import io
import json
import math
import os
import shutil
import zlib
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, TypeVar

from dmdd.errors import DmddError
from dmdd.system.durable import set_aside, write_atomically

FORMAT_VERSION = 2
HEADER_LIMIT_BYTES = 1 << 20
# What a bad block gives, and a passing fault of the bus too. Other errors say nothing of the file.
MEDIUM_ERRORS = (errno.EIO, errno.EBADMSG, errno.EUCLEAN)

T = TypeVar("T")
Header = dict[str, Any]
Parse = Callable[[Header, io.BufferedIOBase], T]


class LaterFormat(DmddError):
    """A whole file that a later dmdd wrote."""


class TooLarge(Exception):
    pass


class RecordFile:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.damage: dict[Path, str] = {}  # what `load` could not use, and why
        self._previous = path.with_name(f"{path.name}.previous")
        self._in_the_way: list[Path] = []

    def load(self, parse: Parse[T], *, give_up: bool = False) -> T | None:
        """The newest save that is whole, or None. Changes nothing on the disk.

        OSError: try again. With `give_up`, a file on a bad block counts as damaged.
        """
        damage, value, io_error = {}, None, None
        for path in self.path, self._previous:
            try:
                value = _read(path, parse)
                break
            except (FileNotFoundError, NotADirectoryError):
                continue
            except (ValueError, EOFError, zlib.error, gzip.BadGzipFile) as error:
                damage[path] = str(error).partition("\n")[0]
            except OSError as error:
                if not (give_up and error.errno in MEDIUM_ERRORS):
                    raise
                damage[path], io_error = str(error.strerror), error
        if io_error and len(damage) == 2:  # likelier the whole disk, and nothing could take over
            raise io_error
        self.damage, self._in_the_way = damage, list(damage)
        return value

    def set_damage_aside(self) -> None:
        while self._in_the_way:
            with contextlib.suppress(FileNotFoundError):
                set_aside(self._in_the_way[-1])
            self._in_the_way.pop()

    def save(self, content: bytes) -> None:
        """After an OSError or a power cut, the last good save can still be loaded."""
        self.set_damage_aside()
        with contextlib.suppress(FileNotFoundError):
            self.path.replace(self._previous)
        _check_room(self.path.parent, len(content))
        write_atomically(self.path, content)


def pack(header: Header, data: Iterable[bytes] = (), limit_bytes: float = math.inf) -> bytes:
    """A file's content. TooLarge comes as soon as it passes the limit."""
    content = io.BytesIO()
    with gzip.GzipFile(fileobj=content, mode="wb", compresslevel=6, mtime=0) as file:
        file.write(json.dumps({"version": FORMAT_VERSION, **header}).encode() + b"\n")
        for piece in data:
            file.write(piece)
            if content.tell() > limit_bytes:
                break
    if content.tell() > limit_bytes:
        raise TooLarge
    return content.getvalue()


def skip_data(file: io.BufferedIOBase) -> None:
    while file.read(HEADER_LIMIT_BYTES):
        pass


def _check_room(folder: Path, size_bytes: int) -> None:
    """Or each new try would wear the flash by all the room that is left."""
    folder.mkdir(parents=True, exist_ok=True)
    disk = shutil.disk_usage(folder)
    if disk.total and disk.free < size_bytes:  # some file systems give no figures
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


def _read(path: Path, parse: Parse[T]) -> T:
    with gzip.open(path) as file:
        header = json.loads(file.readline(HEADER_LIMIT_BYTES))
        version = header.get("version") if isinstance(header, dict) else None
        if not isinstance(version, int) or version < 1:
            raise ValueError("it names no format")
        if version > FORMAT_VERSION:
            skip_data(file)  # the checksum tells a later format from a flipped bit
            raise LaterFormat(
                f"{path} has format {version}, and this dmdd reads up to {FORMAT_VERSION}"
            )
        value = parse(header, file)
        if file.read(1):  # reaching the end is what tests the checksum
            raise ValueError("it is longer than its header says")
        return value
