"""Files that a command writes for its user."""

import os
from collections.abc import Iterable
from pathlib import Path

from dmdd.errors import DmddError, InputError
from dmdd.system.durable import write_atomically


def check_output(path: Path, flag: str, inputs: Iterable[Path] = ()) -> None:
    """Refuse before the work is done, and never write over what was to be read."""
    if os.path.isdir(path):
        raise InputError(f"{flag}: {path} is a folder; give a file's name")
    if not os.path.isdir(path.parent):
        raise InputError(f"{flag}: there is no folder {path.parent}")
    if os.path.realpath(path) in map(os.path.realpath, inputs):
        raise InputError(f"{flag}: {path} is one of the inputs; give another name")


def write_output(path: Path, content: bytes) -> None:
    try:
        if path.is_symlink() or (path.exists() and not path.is_file()):
            path.write_bytes(content)  # such as /dev/stdout, which must not be replaced
        else:
            write_atomically(path, content)
    except OSError as error:
        raise DmddError(f"cannot write {path}: {error.strerror or error}") from error
