"""A file of the life record: gzip around one line of JSON, and any binary data after it.

gzip's checksum catches damage that would still parse. The save before the last is kept as well, so
a damaged file costs one period and not the whole life of the DMD.
"""

import contextlib
import errno
import gzip
import io
import json
import os
import shutil
import zlib
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, TypeVar

from dmdd.system.durable import set_aside, write_atomically

FORMAT_VERSION = 1
HEADER_LIMIT_BYTES = 1 << 20

T = TypeVar("T")
Header = dict[str, Any]


class RecordFile:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.damage: dict[Path, str] = {}  # what `load` could not use, and why
        self._previous = path.with_name(f"{path.name}.previous")
        self._in_the_way: list[Path] = []

    def load(self, parse: Callable[[Header, io.BufferedIOBase], T]) -> T | None:
        """The newest save that is whole, or None. Changes nothing on the disk."""
        for path in self.path, self._previous:
            try:
                return _read(path, parse)
            except (FileNotFoundError, NotADirectoryError):
                continue
            except OSError as error:
                self.damage[path] = error.strerror or str(error)
            except (ValueError, EOFError, zlib.error) as error:
                self.damage[path] = str(error).partition("\n")[0]
            self._in_the_way.append(path)
        return None

    def set_damage_aside(self) -> None:
        while self._in_the_way:
            with contextlib.suppress(FileNotFoundError):
                set_aside(self._in_the_way[-1])
            self._in_the_way.pop()

    def save(self, header: Header, data: Iterable[bytes] = ()) -> int:
        """Returns the bytes written. After an OSError, the last good save can still be loaded."""
        self.set_damage_aside()
        content = io.BytesIO()
        with gzip.GzipFile(fileobj=content, mode="wb", compresslevel=3, mtime=0) as file:
            file.write(json.dumps({"version": FORMAT_VERSION, **header}).encode() + b"\n")
            file.writelines(data)
        with contextlib.suppress(FileNotFoundError):
            self.path.replace(self._previous)
        _check_room(self.path.parent, content.tell())
        write_atomically(self.path, content.getvalue())
        return content.tell()


def _check_room(folder: Path, size_bytes: int) -> None:
    """Or each new try would wear the flash by all the room that is left."""
    folder.mkdir(parents=True, exist_ok=True)
    disk = shutil.disk_usage(folder)
    if disk.total and disk.free < size_bytes:  # some file systems give no figures
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


def _read(path: Path, parse: Callable[[Header, io.BufferedIOBase], T]) -> T:
    with gzip.open(path) as file:
        header = json.loads(file.readline(HEADER_LIMIT_BYTES))
        version = header.pop("version", None) if isinstance(header, dict) else None
        if version != FORMAT_VERSION:
            raise ValueError(f"its format is {version}, and this dmdd reads {FORMAT_VERSION}")
        value = parse(header, file)
        if file.read(1):  # reaching the end is what tests the checksum
            raise ValueError("it is longer than its header says")
        return value
