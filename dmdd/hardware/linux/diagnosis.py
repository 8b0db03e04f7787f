"""From an errno to a sentence that says what to do."""

import errno
from collections.abc import Mapping

from dmdd.hardware.ports import PortError

_NO_PERMISSION = (
    "no permission. Give this user access, as the udev rules from `dmdd install` do for the guard"
)
_ANYWHERE = {errno.EACCES: _NO_PERMISSION, errno.EPERM: _NO_PERMISSION}


def no_node(meaning: str) -> dict[int, str]:
    """The errnos with which opening a missing device node fails."""
    return dict.fromkeys((errno.ENOENT, errno.ENODEV, errno.ENXIO), meaning)


def diagnose(where: str, error: OSError, meanings: Mapping[int, str]) -> PortError:
    """Say what `error` means at this step. The errno is kept, for a trace."""
    if isinstance(error, PortError):
        return error
    number = error.errno or 0
    meaning = meanings.get(number) or _ANYWHERE.get(number) or error.strerror or str(error)
    diagnosed = PortError(f"{where}: {meaning}")
    diagnosed.errno = error.errno
    return diagnosed
