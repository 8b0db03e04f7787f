"""The inputs of a board's `[conditions]`, as a converter's pin, a file or a GPIO line."""

import errno
import os
from bisect import bisect
from math import inf
from typing import Literal

from dmdd.board.inputs.conditions import ConditionSettings, FileCondition, SignalCondition
from dmdd.board.model import Board
from dmdd.hardware.ports import Folder
from dmdd.sim.buses import os_error
from dmdd.sim.pins import FaultPin
from dmdd.system.clock import Clock

Role = Literal["supply", "ignition", "link"]

# The simulator's own: a charging battery, and where a comparator calls it low.
BATTERY_VOLTS = 13.5
COMPARATOR_VOLTS = 8.5
# A `min_volts` in here is taken to watch a 12 V battery. Any other is scaled to one.
BATTERY_MINIMA_VOLTS = (5.5, 12.0)
NOISE_SHARE = 0.005
ROLE_WORDS: dict[Role, tuple[str, ...]] = {
    "supply": ("supply", "batt", "power", "kl30"),
    "ignition": ("ign", "key", "kl15"),
}


def role_of(name: str, settings: ConditionSettings) -> Role:
    """A board file does not say what a condition is, so the twin goes by its keys and its name."""
    if settings.starts_drive:
        return "ignition"
    words = name.replace("-", "_").split("_")
    for role, starts in ROLE_WORDS.items():
        if any(word.removeprefix("v").startswith(starts) for word in words):
            return role
    least_volts = settings.min_volts if isinstance(settings, SignalCondition) else None
    return "supply" if (least_volts or 0) >= BATTERY_MINIMA_VOLTS[0] else "link"


class Sense:
    """One condition's input. Whatever its driver, it is set in the volts of a 12 V battery."""

    def __init__(self, name: str, settings: ConditionSettings, clock: Clock) -> None:
        self.settings = settings
        self.role = role_of(name, settings)
        self.unreadable = False
        self.glitch = False  # the next sample alone is unmet
        self.threshold_volts = COMPARATOR_VOLTS
        self._clock = clock
        self._steps = [(-inf, BATTERY_VOLTS)]
        self._healthy, self._dead = 1.0, 0.0  # in the condition's own unit
        if isinstance(settings, SignalCondition):
            self._scale_to(settings.min_volts, settings.max_volts)
        self.noise = NOISE_SHARE * abs(self._healthy - self._dead)

    def set(self, volts: float, lag_s: float = 0.0) -> None:
        """A filter, or the program that writes the file, passes a change on late."""
        now_s = self._clock.monotonic()
        standing = self._steps[bisect(self._steps, (now_s, inf)) - 1 :]
        self._steps = [*standing, (now_s + max(lag_s, self.pending_s()), volts)]

    def pending_s(self) -> float:
        """How long until the last change has been passed on. None overtakes another."""
        return max(0.0, self._steps[-1][0] - self._clock.monotonic())

    def met(self) -> bool:
        if self.unreadable:
            raise os_error(errno.ENOENT)
        return self._sample_volts() >= self.threshold_volts

    def value(self) -> float:
        """What a `signal` condition reads."""
        return self._dead + (self._healthy - self._dead) * self._sample_volts() / BATTERY_VOLTS

    def _sample_volts(self) -> float:
        if self.glitch:
            self.glitch = False
            return 0.0
        steps = self._steps
        now_s = self._clock.monotonic()
        return steps[-1 if steps[-1][0] <= now_s else bisect(steps, (now_s, inf)) - 1][1]

    def _scale_to(self, least: float | None, most: float | None) -> None:
        if least is None or least <= 0:  # it is met while low
            limit = most or 0.0
            self._healthy, self._dead = limit / 2, limit * 2
        else:
            limit, (lowest, highest) = least, BATTERY_MINIMA_VOLTS
            if lowest <= least <= highest and (most or inf) > BATTERY_VOLTS + 1:
                self._healthy = BATTERY_VOLTS
            else:
                self._healthy = min(least * 1.5, (least + (most or inf)) / 2)
        span = self._healthy - self._dead
        self.threshold_volts = BATTERY_VOLTS * (limit - self._dead) / span if span else 0.0


class SensePin(FaultPin):
    def __init__(self, sense: Sense) -> None:
        super().__init__()
        self._sense = sense

    def asserted(self) -> bool:
        return self._sense.met()


class SenseFolder:
    """The files of `file` conditions. The rest of the folder may be a chip's or an output's."""

    def __init__(self, rest: Folder) -> None:
        self._files: dict[str, tuple[Sense, bytes, bytes]] = {}
        self._rest = rest

    def add(self, settings: FileCondition, sense: Sense) -> None:
        unmet = b"1\n" if settings.met.strip() == "0" else b"0\n"
        self._files[os.path.basename(settings.path)] = (sense, f"{settings.met}\n".encode(), unmet)

    def read(self, name: str) -> bytes:
        if name not in self._files:
            return self._rest.read(name)
        sense, met, unmet = self._files[name]
        return met if sense.met() else unmet

    def write(self, name: str, text: str) -> None:
        self._rest.write(name, text)


def senses_of(board: Board, clock: Clock) -> dict[str, Sense]:
    """Of the conditions on one input, only one can be played: the supply, if that is among them."""
    senses = {name: Sense(name, settings, clock) for name, settings in board.conditions.items()}
    taken = {f"{signal.chip} {signal.channel}" for signal in board.signals.values()}
    for name in sorted(senses, key=lambda name: senses[name].role != "supply"):
        each = board.conditions[name]
        place = f"{each.chip} {each.channel}" if each.driver == "signal" else each.place
        if place in taken:
            del senses[name]
        taken.add(place)
    return senses
