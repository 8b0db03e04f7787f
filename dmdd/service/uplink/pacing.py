"""How much may be on its way to the broker, judged by what the link has been acknowledging.

What has been handed to the kernel cannot be overtaken. So only a few seconds' worth is, and a
fault that comes meanwhile waits no longer than that.
"""

from collections.abc import Hashable
from typing import NamedTuple

AHEAD_S = 2.0
# For a fast link that turns slow without warning: at 14 kbit/s, this takes about 4 s.
WINDOW_LIMIT_BYTES = 7500
# paho ignores the limit that an MQTT 5 broker announces, so stay under any likely one.
WINDOW_LIMIT_MESSAGES = 8


class _Flight(NamedTuple):
    size_bytes: int
    sent_s: float
    earlier_bytes: int  # all that had been acknowledged when it left


class Window:
    def __init__(self) -> None:
        self._flights: dict[Hashable, _Flight] = {}
        self._acknowledged_bytes = 0
        self._limit_bytes = 0.0  # one message at a time, until the link has shown its rate

    def has_room(self, size_bytes: int, ignoring: Hashable = None) -> bool:
        """One message of any size may always go, and also beside the flight to be `ignoring`."""
        if self._flights.keys() <= {ignoring}:
            return True
        flying_bytes = sum(flight.size_bytes for flight in self._flights.values())
        fits = flying_bytes + size_bytes <= self._limit_bytes
        return fits and len(self._flights) < WINDOW_LIMIT_MESSAGES

    def sent(self, key: Hashable, size_bytes: int, now_s: float) -> None:
        self._flights[key] = _Flight(size_bytes, now_s, self._acknowledged_bytes)

    def acknowledged(self, key: Hashable, now_s: float) -> None:
        flight = self._flights.pop(key)
        self._acknowledged_bytes += flight.size_bytes
        taken_s = max(now_s - flight.sent_s, 1e-6)
        bytes_per_s = (self._acknowledged_bytes - flight.earlier_bytes) / taken_s
        self._limit_bytes = min(WINDOW_LIMIT_BYTES, bytes_per_s * AHEAD_S)
