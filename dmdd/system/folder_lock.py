"""One process to a folder. The folder itself is the lock: that takes no write, and no tidying."""

import fcntl
import os
import time
from pathlib import Path

RETRY_S = 0.02


class FolderLock:
    """Ends with the process, however that ends."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.descriptor: int | None = None

    def take(self, wait_s: float = 0.0) -> None:
        """Make the folder and lock it. Raises `BlockingIOError` if another process has it."""
        self.folder.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(self.folder, os.O_RDONLY | os.O_DIRECTORY)
        try:
            _lock(descriptor, time.monotonic() + wait_s)
        except BaseException:
            os.close(descriptor)
            raise
        self.release()
        self.descriptor = descriptor

    def is_held(self) -> bool:
        """False too once the path leads to another folder, as it does after a mount."""
        try:
            held = self.descriptor
            return held is not None and os.path.samestat(os.fstat(held), self.folder.stat())
        except OSError:
            return False

    def release(self) -> None:
        descriptor, self.descriptor = self.descriptor, None
        if descriptor is not None:
            os.close(descriptor)


def _lock(descriptor: int, give_up_s: float) -> None:
    while True:
        try:
            return fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            if time.monotonic() >= give_up_s:
                raise
            time.sleep(RETRY_S)
