"""The guard's claim on its two folders, one of which may be mounted after it has started."""

import contextlib
import errno
import os
import time
from collections.abc import Iterable

from dmdd.board.paths import PathSettings
from dmdd.errors import DmddError, InputError
from dmdd.system.folder_lock import FolderLock
from dmdd.system.mounts import awaited_mount, is_covered

LOCK_WAIT_S = 1.0  # for a guard that is just stopping
MOUNT_WAIT_S = 5.0
MOUNT_LOOK_S = 0.05
# A runtime folder that fails like this is reported, and the display is protected regardless.
DISK_TROUBLE = (errno.ENOSPC, errno.EROFS, errno.EDQUOT, errno.EIO)


def take_lock(paths: PathSettings) -> FolderLock:
    """Become the only guard of this board."""
    lock = FolderLock(paths.runtime)
    try:
        lock.take(LOCK_WAIT_S)
    except BlockingIOError:
        raise DmddError(
            f"another guard is already running on this board: it holds {paths.runtime}"
        ) from None
    except OSError as error:
        if error.errno not in DISK_TROUBLE:
            message = f"cannot use paths.runtime, {paths.runtime}: {error.strerror}"
            raise InputError(message) from None
    return lock


class Folders:
    """Two guards with one state folder would clear and overwrite each other's latch."""

    def __init__(self, paths: PathSettings) -> None:
        self._runtime = take_lock(paths)
        self.state = FolderLock(paths.guard_state)
        try:
            self.claim_state(LOCK_WAIT_S)
        except DmddError:
            self.release()
            raise

    def claim_state(self, wait_s: float = 0.0, moving: Iterable[str] = ()) -> bool:
        """Lock the folder that the path now leads to. Return whether that is a new one.

        The `moving` files are deleted from a folder that a mount has covered.
        """
        if self.state.is_held():
            return False
        new = FolderLock(self.state.folder)
        try:
            new.take(wait_s)
        except BlockingIOError:
            raise DmddError(
                f"another guard is using the state folder {self.state.folder}: "
                "give each display a paths.state of its own"
            ) from None
        except OSError:
            return False  # the guard runs without a disk, and its scribe reports that
        old, self.state = self.state, new
        left = old.descriptor
        for name in moving:
            with contextlib.suppress(OSError):
                if left is not None and is_covered(new.folder, os.fstat(left).st_dev):
                    os.unlink(name, dir_fd=left)
        old.release()
        return True

    def await_mount(self) -> None:
        """Give a mount that fstab promises some time, so that no latched display is lit."""
        give_up_s = time.monotonic() + MOUNT_WAIT_S
        while awaited_mount(self.state.folder) and time.monotonic() < give_up_s:
            time.sleep(MOUNT_LOOK_S)
        self.claim_state()

    def release(self) -> None:
        self.state.release()
        self._runtime.release()
