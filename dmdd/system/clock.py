"""Time, handed in so that tests and the simulator can replace it."""

import time
from pathlib import Path
from typing import Protocol

# 2025 begins. A clock that shows less has not been told the date.
EARLIEST_TIME = 1_735_689_600


class Clock(Protocol):
    """Monotonic seconds. The `time` module is the real one."""

    def monotonic(self) -> float: ...

    def sleep(self, seconds: float, /) -> None: ...


class FakeClock:
    """A clock that moves only when something sleeps on it."""

    def __init__(self, now_s: float = 0.0) -> None:
        self.now_s = now_s

    def monotonic(self) -> float:
        return self.now_s

    def sleep(self, seconds: float, /) -> None:
        self.now_s += seconds


def is_set(unix_time: float) -> bool:
    return unix_time >= EARLIEST_TIME


def uptime_s() -> float:
    """Seconds since the kernel booted, suspend included. Setting the date does not move it."""
    return time.clock_gettime(time.CLOCK_BOOTTIME)


def kernel_boot_id() -> str:
    """The kernel's random name for this boot, or "" where it is hidden."""
    try:
        return Path("/proc/sys/kernel/random/boot_id").read_text().strip()
    except OSError:
        return ""
