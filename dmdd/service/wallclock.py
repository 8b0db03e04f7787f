"""Dating records in a car, which boots without the time and may be told it much later.

Uptime never steps, so a record keeps its uptime and the kernel boot that it belongs to. Its true
time is that uptime plus the boot's *origin*: the Unix time at uptime zero, as last known.
"""

import secrets
import time
from typing import Any

from dmdd.system.clock import is_set, kernel_boot_id, uptime_s

# Slewing moves the origin by less. A record that is this close keeps its time, so that a message
# sent twice is the same both times.
STEP_S = 2.0


class WallClock:
    def __init__(self) -> None:
        # Where the kernel hides its id, no record of another run may pass for one of this boot.
        self.kernel_boot = kernel_boot_id() or secrets.token_hex(8)
        self._origin: float | None = None

    def now(self) -> tuple[float, float]:
        """Unix time and uptime."""
        return time.time(), uptime_s()

    def origin(self) -> float | None:
        """This boot's origin, or None until the clock is set. Unsetting it changes nothing."""
        unix_time, up_s = self.now()
        moved = self._origin is None or abs(unix_time - up_s - self._origin) > STEP_S
        if moved and is_set(unix_time):
            self._origin = unix_time - up_s
        return self._origin

    def origin_of(self, kernel_boot: str) -> float | None:
        return self.origin() if kernel_boot == self.kernel_boot else None


def redated(payload: dict[str, Any], origin: float | None) -> dict[str, Any]:
    """`payload` with its true time, given the origin of the boot in which it was made."""
    if origin is None:
        return payload
    step_s = origin + payload["uptime_s"] - payload["time"]
    if abs(step_s) <= STEP_S:
        return payload

    def with_fault_moved(table: dict[str, Any]) -> dict[str, Any]:
        fault = table.get("fault")
        # A fault latched in an earlier boot was dated by another clock.
        if fault and -STEP_S <= payload["time"] - fault["time"] <= payload["uptime_s"]:
            return {**table, "fault": {**fault, "time": round(fault["time"] + step_s, 3)}}
        return table

    moved = {**with_fault_moved(payload), "time": round(payload["time"] + step_s, 3)}
    if "detail" in payload:
        moved["detail"] = with_fault_moved(payload["detail"])
    return {**moved, "clock_set": True}
