"""Faults of the supply rails, while the display is showing."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from math import asin, inf, sin, tau

from dmdd.sim.faults import budgets
from dmdd.sim.faults.fault import Fault, Timing, at_once
from dmdd.sim.heat import slope
from dmdd.sim.twin import Twin

# What rounding in a converter can add, at its pin.
RESOLUTION_VOLTS = 0.002
STEP_S = 0.001
DRIFT_S = (0.2, 2.0)
# A rail goes this many times as far as it must for its fault to be beyond doubt.
OVERSHOOT = (1.02, 2.0)
RIPPLE_OVERSHOOT = 1.5  # so each swing is past the limit for a quarter of the period


@dataclass(frozen=True)
class Limit:
    """Broken while the weighted sum of some rails is above `volts`."""

    cause: str
    weights: Mapping[str, int]
    volts: float
    doubt_volts: float


@dataclass(frozen=True)
class Crossing:
    """Where a limit lies on a straight path from health, as multiples of the path's direction."""

    cause: str
    rails: tuple[str, ...]
    perhaps: float
    surely: float


def source_of(twin: Twin, rail: str) -> str:
    """Rails that are mapped to one channel are one rail, which goes by the first name."""
    signals = twin.board.signals
    place = (signals[rail].chip, signals[rail].channel)
    return next(name for name, signal in signals.items() if (signal.chip, signal.channel) == place)


def separate_rails(twin: Twin) -> list[str]:
    return [rail for rail in twin.board.watched_rails if source_of(twin, rail) == rail]


def doubt_volts(twin: Twin, rail: str) -> float:
    """How far a reading may be from the truth."""
    rounding_volts = RESOLUTION_VOLTS * abs(twin.board.signals[rail].gain)
    return twin.power.rails[source_of(twin, rail)].noise_volts + rounding_volts


def _limits(twin: Twin) -> Iterator[Limit]:
    doubts = {name: doubt_volts(twin, name) for name in twin.board.watched_rails}
    for name, doubt in doubts.items():
        low, high = twin.limits.rail_volts[name]
        yield Limit(f"{name}_low", {name: -1}, -low, doubt)
        yield Limit(f"{name}_high", {name: 1}, high, doubt)
    for (first, second), volts in twin.limits.difference_volts.items():
        for sign in (1, -1):
            weights = {first: sign, second: -sign}
            doubt = doubts[first] + doubts[second]
            yield Limit(f"{first}_{second}_difference", weights, volts, doubt)


def crossings(twin: Twin, direction: Mapping[str, float]) -> list[Crossing]:
    """The limits that lie ahead when rails move by multiples of `direction`, nearest first."""
    found = []
    for limit in _limits(twin):
        weights = [(source_of(twin, name), weight) for name, weight in limit.weights.items()]
        speed = sum(weight * direction.get(name, 0.0) for name, weight in weights)
        if speed > 0:
            healthy = sum(weight * twin.power.rails[name].healthy_volts for name, weight in weights)
            room, doubt = limit.volts - healthy, limit.doubt_volts
            perhaps, surely = (room - doubt) / speed, (room + doubt) / speed
            found.append(Crossing(limit.cause, tuple(dict(weights)), perhaps, surely))
    return sorted(found, key=lambda crossing: crossing.surely)


class _Path:
    """Rails that leave their healthy levels together."""

    def __init__(self, twin: Twin, direction: Mapping[str, float]) -> None:
        self.direction = direction
        self.crossings = crossings(twin, direction)
        self.perhaps = max(0.0, min(crossing.perhaps for crossing in self.crossings))
        self.surely = self.crossings[0].surely

    def causes(self, reach: float) -> tuple[str, ...]:
        return tuple(dict.fromkeys(c.cause for c in self.crossings if c.perhaps <= reach))

    def go(self, twin: Twin, reach: float, duration_s: float) -> Timing:
        now_s = twin.clock.monotonic()
        for name, volts in self.direction.items():
            rail = twin.power.rails[name]
            end_volts = rail.healthy_volts + reach * volts
            rail.upset = slope(now_s, rail.healthy_volts, end_volts, duration_s)
        pace_s = duration_s / reach if reach else inf
        return Timing(now_s + self.perhaps * pace_s, now_s + self.surely * pace_s)

    def step(self, twin: Twin) -> Timing:
        return self.go(twin, self.surely * twin.random.uniform(*OVERSHOOT), STEP_S)

    def drift(self, twin: Twin) -> Timing:
        return self.go(twin, self.surely * OVERSHOOT[1], twin.random.uniform(*DRIFT_S))

    def ripple(self, twin: Twin, budget_s: float) -> Timing:
        """Slow enough for every swing to be read twice. A poll can miss a faster one."""
        ((name, volts),) = self.direction.items()
        now_s, rail = twin.clock.monotonic(), twin.power.rails[name]
        reach = self.surely * RIPPLE_OVERSHOOT
        rate = tau / (4 * budget_s * twin.random.uniform(1, 3))
        rail.upset = lambda at_s: rail.healthy_volts + reach * volts * sin(rate * (at_s - now_s))
        return Timing(*(now_s + asin(x / reach) / rate for x in (self.perhaps, self.surely)))


def faults(twin: Twin) -> Iterator[Fault]:
    rails = separate_rails(twin)
    for name in rails:
        yield from _rail_faults(twin, name)
    for pair in twin.limits.difference_volts:
        if set(pair) <= set(rails):
            yield _difference_fault(twin, *pair)


def _maker(twin: Twin, *paths: _Path) -> "partial[Fault]":
    board = twin.board
    # If a difference is met first, its other rail must hold still too, or it might never be.
    rails = tuple({name for path in paths for name in (*path.direction, *path.crossings[0].rails)})
    partners = {n for pair in twin.limits.difference_volts if set(pair) & set(rails) for n in pair}
    # A difference is confirmed only once both of its rails have been read again.
    read = partners.union(rails)
    buses = frozenset(budgets.bus_of(board, name) for name in read)
    budget_s = max(budgets.seeing_s(board, name) for name in read)
    return partial(Fault, budget_s=budget_s, parts=rails, seen_on=buses)


def _rail_faults(twin: Twin, name: str) -> Iterator[Fault]:
    down, up = (_Path(twin, {name: sign}) for sign in (-1, 1))
    fault, healthy_volts = _maker(twin, down, up), twin.power.rails[name].healthy_volts
    to_zero = down if healthy_volts > 0 else up
    yield fault(
        f"{name}-collapse",
        f"{name} falls to 0 V",
        lambda twin: to_zero.go(twin, abs(healthy_volts), STEP_S),
        "latch",
        to_zero.causes(abs(healthy_volts)),
    )
    for side, way, path in (("low", "below", down), ("high", "above", up)):
        causes = path.causes(path.surely * OVERSHOOT[1])
        yield fault(f"{name}-{side}", f"{name} steps {way} its range", path.step, "latch", causes)
        summary = f"{name} drifts {way} its range"
        yield fault(f"{name}-drift-{side}", summary, path.drift, "latch", causes)
    reach = up.surely * RIPPLE_OVERSHOOT
    yield fault(
        f"{name}-ripple",
        f"{name} swings out of its range and back",
        partial(up.ripple, budget_s=fault.keywords["budget_s"]),
        "latch",
        up.causes(reach) + down.causes(reach),
    )

    def sit_inside(twin: Twin) -> None:
        path = twin.random.choice((down, up))
        path.go(twin, path.perhaps, STEP_S)

    summary = f"{name} sits just inside a limit"
    yield fault(f"{name}-marginal", summary, at_once(sit_inside), "none")
    summary = f"one sample of {name} is far out of range"
    yield fault(f"{name}-glitch", summary, at_once(partial(glitch, name=name)), "none")


def glitch(twin: Twin, name: str) -> None:
    rail = twin.power.rails[name]
    rail.glitch_volts = rail.healthy_volts * twin.random.choice((0.0, 0.5, 0.8, 1.2))


def _difference_fault(twin: Twin, first: str, second: str) -> Fault:
    """Where the ranges are tighter than the difference, a rail's own limit is met first."""
    lower, upper = sorted((first, second), key=lambda name: twin.power.rails[name].healthy_volts)
    direction = {
        lower: twin.limits.rail_volts[lower][0] - twin.power.rails[lower].healthy_volts,
        upper: twin.limits.rail_volts[upper][1] - twin.power.rails[upper].healthy_volts,
    }
    path, cause = _Path(twin, direction), f"{first}_{second}_difference"
    reach = OVERSHOOT[0] * next(c.surely for c in path.crossings if c.cause == cause)
    return _maker(twin, path)(
        f"{first}-{second}-apart",
        f"{first} and {second} move too far apart",
        lambda twin: path.go(twin, reach, STEP_S),
        "latch",
        path.causes(reach),
    )
