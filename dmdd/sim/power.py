"""The DMD's supplies, and the chipset's sequencing of them. Levels are worked out when read."""

import threading
from collections.abc import Callable
from math import inf
from random import Random

from dmdd.dmd.profile import Profile
from dmdd.sim.limits import Limits
from dmdd.system.clock import Clock

# The data sheets give the order and the least delays. These times are the simulator's own.
RAMP_S = 0.004
GAP_S = 0.002
BOOT_S = 0.15  # from PROJ_ON to the first mirror rail
# With no supply, each rail holds up for a while and then falls, at its own pace.
HOLD_UP_S, FALL_S = (0.0, 0.005), (0.002, 0.03)

# The noise on a rail peaks at this share of its room.
NOISE_SHARE = 0.25


class Rail:
    """A regulator: a share, which the sequencer ramps between 0 and 1, of a set level."""

    def __init__(self, healthy_volts: float, room_volts: float) -> None:
        self.healthy_volts = healthy_volts
        self.noise_volts = room_volts * NOISE_SHARE
        self.upset: Callable[[float], float] | None = None  # a failed set level, by time
        self.glitch_volts: float | None = None  # what the next sample alone will show
        self._ramp = (-inf, RAMP_S, 0.0, 0.0)  # its end, its length, and the share either side

    def volts(self, now_s: float) -> float:
        level = self.healthy_volts if self.upset is None else self.upset(now_s)
        end_s, _, _, after = self._ramp
        return level * (after if now_s >= end_s else self._share(now_s))

    def ramp(self, now_s: float, start_s: float, share: float, length_s: float = RAMP_S) -> None:
        self._ramp = (start_s + length_s, length_s, self._share(now_s), share)

    @property
    def moving_s(self) -> tuple[float, float]:
        """When its latest ramp starts and ends."""
        end_s, length_s, before, after = self._ramp
        return (-inf, -inf) if before == after else (end_s - length_s, end_s)

    def _share(self, now_s: float) -> float:
        end_s, length_s, before, after = self._ramp
        return after + (before - after) * min(1.0, max(0.0, end_s - now_s) / length_s)


class Power:
    """PROJ_ON powers the logic rails. The mirror rails follow, unless a controller has parked.

    `parked` is only ever the guard's work: a display that has lost its supply is dark, not parked.
    """

    def __init__(self, profile: Profile, limits: Limits, clock: Clock, random: Random) -> None:
        levels = _healthy_levels(profile, limits)
        self.rails = {name: Rail(levels[name], _room(name, levels, limits)) for name in levels}
        self.on_since_s: float | None = None  # the chipset has both PROJ_ON and a supply
        self.supplied = True
        self.parked = True
        self.parked_s = -inf
        self.on_change: Callable[[], None] = lambda: None
        self._clock = clock
        self._random = random
        self._lock = threading.Lock()
        self._proj_on = False
        self._commanded_park = False
        self._logic = [self.rails[name] for name in profile.rails_of("logic")]
        delay = profile.sequencing.delay
        order = profile.rails_of("mirror")
        order.sort(key=lambda name: delay is None or name != delay.first)
        self._mirror = [self.rails[name] for name in order]
        self._step_s = RAMP_S + max(GAP_S, delay.min_ms / 1000 if delay else 0)
        hold = profile.sequencing.hold
        self._hold_s = max(GAP_S, hold.min_us / 1e6 if hold else 0)
        self.sequence_s = self._step_s * len(order)

    def up_after_s(self, name: str) -> float:
        """From the release until a rail is at its level, at the latest."""
        rail = self.rails[name]
        start_s = (
            BOOT_S + self._mirror.index(rail) * self._step_s if rail in self._mirror else GAP_S
        )
        return start_s + RAMP_S

    def set_proj_on(self, on: bool) -> None:
        with self._lock:
            if on != self._proj_on:
                self._proj_on = on
                self._restart()

    def set_supplied(self, supplied: bool) -> None:
        with self._lock:
            self.supplied = supplied
            self._restart()
            if not supplied:
                now_s, uniform = self._clock.monotonic(), self._random.uniform
                for rail in self.rails.values():
                    rail.ramp(now_s, now_s + uniform(*HOLD_UP_S), 0.0, uniform(*FALL_S))

    def command_park(self, parked: bool) -> None:
        with self._lock:
            self._commanded_park = parked
            if self.parked != (parked or not self._proj_on):
                self._follow(self._clock.monotonic())

    def _restart(self) -> None:
        """The chipset comes up or goes down, and forgets any command."""
        now_s, on = self._clock.monotonic(), self._proj_on and self.supplied
        self.on_since_s, self._commanded_park = now_s if on else None, False
        self._follow(now_s)
        if self.supplied:
            start_s = now_s + GAP_S + (0 if on else self.sequence_s + self._hold_s)
            for rail in self._logic:
                rail.ramp(now_s, start_s, float(on))

    def _follow(self, now_s: float) -> None:
        parked = not self._proj_on or self._commanded_park
        if parked and not self.parked:
            self.parked_s = now_s
        self.parked = parked
        if self.supplied:
            start_s = now_s + GAP_S
            if self.on_since_s is not None and not parked:
                start_s = max(start_s, self.on_since_s + BOOT_S)
            for place, rail in enumerate(self._mirror[::-1] if parked else self._mirror):
                rail.ramp(now_s, start_s + place * self._step_s, float(not parked))
        self.on_change()


def _healthy_levels(profile: Profile, limits: Limits) -> dict[str, float]:
    """Nominal, unless the board's own limits say that it is trimmed to something else."""
    levels = {}
    for name, (low, high) in limits.rail_volts.items():
        nominal, edge = profile.rails[name].nominal_volts, (high - low) / 4
        levels[name] = nominal if low + edge <= nominal <= high - edge else (low + high) / 2
    for pair, limit in limits.difference_volts.items():
        lower, upper = sorted(pair, key=levels.__getitem__)
        gap = levels[upper] - levels[lower]
        least = max(0.0, limits.rail_volts[upper][0] - limits.rail_volts[lower][1])
        wanted = (least + limit) / 2
        if least < limit and gap > max(wanted, limit * 0.99):
            pull = (gap - wanted) / (gap - least)
            levels[upper] += pull * (
                max(limits.rail_volts[upper][0], levels[lower]) - levels[upper]
            )
            levels[lower] += pull * (
                min(limits.rail_volts[lower][1], levels[upper]) - levels[lower]
            )
    return levels


def _room(name: str, levels: dict[str, float], limits: Limits) -> float:
    """How far a rail can stray, with all the others straying too, and break no limit."""
    low, high = limits.rail_volts[name]
    shared = (
        (limit - abs(levels[first] - levels[second])) / 2
        for (first, second), limit in limits.difference_volts.items()
        if name in (first, second)
    )
    return max(0.0, min(levels[name] - low, high - levels[name], *shared))
