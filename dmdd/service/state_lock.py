"""One service to a board. Two would split its frames and overwrite each other's life record."""

import fcntl
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from dmdd.errors import DmddError


@contextmanager
def claimed(state_folder: Path) -> Iterator[None]:
    """Lock the folder itself, which takes no write and ends with the process."""
    with ExitStack() as stack:
        try:
            state_folder.mkdir(parents=True, exist_ok=True)
            descriptor = os.open(state_folder, os.O_RDONLY | os.O_DIRECTORY)
            stack.callback(os.close, descriptor)
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise DmddError(f"another `dmdd serve` is using {state_folder}") from None
        except OSError:
            pass  # the service runs without a disk, and the outbox and the life record report it
        yield
