"""Dates in the life record. A car boots without the time, and may be told it much later."""

import time
from typing import Self

from pydantic import BaseModel

from dmdd.system.clock import is_set, kernel_boot_id, uptime_s


class Timestamp(BaseModel):
    kernel_boot: str
    uptime_s: float
    time: float | None  # Unix seconds; None if the clock was never set in that boot

    @classmethod
    def at(cls, kernel_boot: str, up_s: float, unix_time: float) -> Self:
        known = round(unix_time) if is_set(unix_time) else None
        return cls(kernel_boot=kernel_boot, uptime_s=round(up_s, 3), time=known)

    @classmethod
    def now(cls) -> Self:
        return cls.at(kernel_boot_id(), uptime_s(), time.time())

    def redate(self, now: "Timestamp") -> None:
        """Follow the clock if it has been set, or stepped, since this moment of the same boot."""
        if now.time is not None and self.kernel_boot and self.kernel_boot == now.kernel_boot:
            true_time = round(now.time - (now.uptime_s - self.uptime_s))
            if self.time is None or abs(true_time - self.time) > 2:  # less is rounding or slew
                self.time = true_time
