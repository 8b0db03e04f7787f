"""The DMD and its heat sink as one thermal mass, warmed by the light."""

from collections.abc import Callable
from math import exp

from dmdd.sim.limits import Limits
from dmdd.system.clock import Clock

# A data sheet stops at the DMD's package, so these figures are the simulator's own.
TIME_CONSTANT_S = 60.0
FULL_LIGHT_RISE_CELSIUS = 20.0
FAN_SHARE = 0.6  # of the rise that is left with the fan raised
ROOM_CELSIUS = 25.0


class Heat:
    """The temperature at the DMD's sensor. It starts at the ambient, as after a night parked."""

    def __init__(self, limits: Limits, clock: Clock) -> None:
        span_celsius = limits.hot_celsius - limits.cold_celsius
        # Under narrow limits, the board is taken to have the cooling and the room to match.
        self.rise_celsius = min(FULL_LIGHT_RISE_CELSIUS, span_celsius / 4)
        self.ambient_celsius = self.mild_celsius = min(
            max(ROOM_CELSIUS, limits.cold_celsius + span_celsius / 4),
            limits.cold_celsius + span_celsius / 2,
        )
        self.noisy = True  # its sensors' readings
        self._clock = clock
        self._load = 0.0
        self._forced: Callable[[float], float] | None = None
        self._leg = (clock.monotonic(), self.ambient_celsius, self.ambient_celsius)

    def celsius(self, now_s: float) -> float:
        if (forced := self._forced) is not None:
            return forced(now_s)
        start_s, start, end = self._leg
        return end + (start - end) * exp((start_s - now_s) / TIME_CONSTANT_S)

    def soak(self, celsius: float) -> None:
        """As if the vehicle had stood for hours at this temperature."""
        self._leg = (self._clock.monotonic(), celsius, celsius)
        self.set_ambient(celsius)

    def set_ambient(self, celsius: float) -> None:
        self.ambient_celsius = celsius
        self._settle()

    def set_load(self, light_ratio: float, fan: bool) -> None:
        self._load = light_ratio * (FAN_SHARE if fan else 1.0)
        self._settle()

    def force(self, celsius: Callable[[float], float] | None) -> None:
        """Follow a curve in time, as in a climate chamber. None lets the mass drift again."""
        self._settle()
        self._forced = celsius

    def _settle(self) -> None:
        now_s = self._clock.monotonic()
        end = self.ambient_celsius + self._load * self.rise_celsius
        self._leg = (now_s, self.celsius(now_s), end)


def slope(start_s: float, start: float, end: float, duration_s: float) -> Callable[[float], float]:
    """A curve that goes straight from one level to another, and stays there."""
    return lambda now_s: start + (end - start) * min(1.0, max(0.0, now_s - start_s) / duration_s)
