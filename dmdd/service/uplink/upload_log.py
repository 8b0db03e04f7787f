"""How far each black box is sent. Losing this costs only repeats, so no failure here is fatal."""

import json
from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple

from pydantic import TypeAdapter

from dmdd.system.durable import write_atomically
from dmdd.system.log import get_logger

HEADER = {"format": "dmdd-uploads", "version": 1}

Stamp = tuple[int, int]  # a file's size and time, since a guard that is wiped uses its names again


class Upload(NamedTuple):
    stamp: Stamp
    sha256: str
    sent: int
    pieces: int


class UploadLog:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._uploads: dict[str, Upload] = {}

    def load(self) -> None:
        try:
            stored = json.loads(self._path.read_bytes())
            if any(stored[key] != value for key, value in HEADER.items()):
                raise ValueError("it is of another format")
            self._uploads = TypeAdapter(dict[str, Upload]).validate_python(stored["uploads"])
        except FileNotFoundError:
            pass
        except (OSError, ValueError, LookupError, TypeError, RecursionError) as error:
            cause = f"{self._path} is unusable: {str(error)[:200]}"
            get_logger().warning("black boxes will be sent again", cause=cause)

    def is_done(self, name: str, stamp: Stamp) -> bool:
        upload = self._uploads.get(name)
        return upload is not None and upload.stamp == stamp and upload.sent == upload.pieces

    def sent(self, name: str, sha256: str, pieces: int) -> int:
        """None count if the file is cut otherwise now, as it may be by another zlib."""
        upload = self._uploads.get(name)
        return upload.sent if upload and (upload.sha256, upload.pieces) == (sha256, pieces) else 0

    def keep_only(self, names: Collection[str]) -> None:
        self._uploads = {name: self._uploads[name] for name in self._uploads.keys() & names}

    def note(self, name: str, upload: Upload) -> None:
        self._uploads[name] = upload
        uploads = {name: upload._asdict() for name, upload in sorted(self._uploads.items())}
        try:
            write_atomically(self._path, json.dumps({**HEADER, "uploads": uploads}).encode())
        except OSError as error:
            get_logger().warning("cannot save how far uploads are", cause=str(error))
