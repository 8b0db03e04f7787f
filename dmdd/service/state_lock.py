"""One service to a board. Two would split its frames and overwrite each other's life record."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from dmdd.errors import DmddError
from dmdd.system.folder_lock import FolderLock


@contextmanager
def claimed(state_folder: Path) -> Iterator[None]:
    lock = FolderLock(state_folder)
    try:
        lock.take()
    except BlockingIOError:
        raise DmddError(f"another `dmdd serve` is using {state_folder}") from None
    except OSError:
        pass  # the service runs without a disk, and the outbox and the life record report it
    try:
        yield
    finally:
        lock.release()
