"""One service to a board. Two would split its frames and overwrite each other's life record."""

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from dmdd.errors import DmddError
from dmdd.system.folder_lock import FolderLock

LOOK_S = 0.1


@contextmanager
def claimed(state_folder: Path) -> Iterator[None]:
    lock = FolderLock(state_folder)
    try:
        lock.take()
    except BlockingIOError:
        raise DmddError(f"another `dmdd serve` is using {state_folder}") from None
    except OSError:
        pass  # the service runs without a disk, and the outbox and the life record report it
    done = threading.Event()
    threading.Thread(target=_end_if_covered, args=(lock, done), name="mount", daemon=True).start()
    try:
        yield
    finally:
        done.set()
        lock.release()


def _end_if_covered(lock: FolderLock, done: threading.Event) -> None:
    """An orderly stop would save a blank life record over the true one, which has just arrived."""
    while not done.wait(LOOK_S):
        with suppress(OSError):
            if not lock.is_held() and lock.is_covered():
                with suppress(OSError):
                    print(f"dmdd: {lock.folder} was mounted late; start again", file=sys.stderr)
                os._exit(1)
