"""Keeping the interpreter, and the guard's other threads, out of the pollers' way."""

import contextlib
import gc
import importlib.util
import os
import sys

# How long a busy thread may keep the interpreter from one that has woken. The default is 5 ms.
SWITCH_INTERVAL_S = 0.0002
MCL_CURRENT, MCL_ONFAULT = 1, 4


def trim_start() -> None:
    """Call before the heavy imports, and `tune_process` after them."""
    # Libraries load these if they can, at a cost of 9 MB, and the guard has no use for them.
    unwanted = ["rich", "ssl", "greenlet"]
    if importlib.util.find_spec("_md5"):  # Python was built with hashes of its own
        unwanted.append("_hashlib")
    for name in unwanted:
        sys.modules.setdefault(name, None)  # type: ignore[arg-type]
    gc.disable()  # start-up makes next to no garbage, and looking for it takes a tenth of its time


def is_realtime() -> bool:
    return os.sched_getscheduler(0) in (os.SCHED_FIFO, os.SCHED_RR)


def is_preempted(thread_id: int) -> bool:
    """Whether a thread of this process is ready to run. A real-time one would then be running."""
    if is_realtime():
        return False
    try:
        with open(f"/proc/self/task/{thread_id}/stat", "rb") as stat:
            return stat.read().rpartition(b") ")[2].startswith(b"R")
    except OSError:
        return False


def tune_process() -> None:
    """Call once start-up has imported and built everything."""
    sys.setswitchinterval(SWITCH_INTERVAL_S)
    # A full collection would otherwise walk all of that, for tens of milliseconds.
    gc.freeze()
    gc.enable()
    if is_realtime():
        import ctypes

        # Code that was paged out would make a park wait for the disk. Without the right to lock
        # memory this fails, and changes nothing.
        ctypes.CDLL(None).mlockall(MCL_CURRENT | MCL_ONFAULT)


def step_aside() -> None:
    """Put this thread just below the pollers.

    It stays real-time: starved while it holds the interpreter lock, it would starve them too.
    """
    if is_realtime():
        priority = max(1, os.sched_getparam(0).sched_priority - 1)
        with contextlib.suppress(OSError):
            os.sched_setparam(0, os.sched_param(priority))
