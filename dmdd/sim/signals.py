"""What is on each mapped channel's pin: a true value with noise, less the gain and offset."""

from collections.abc import Callable
from functools import cache
from itertools import cycle
from random import Random

from dmdd.board.inputs.signals import SignalSettings
from dmdd.sim.power import Power, Rail
from dmdd.system.clock import Clock

Probe = Callable[[], float]

NOISE_SAMPLES = 10_007  # a prime, so that no channel falls into step with the table
NOISE_SIGMAS = 4
NOISE_CELSIUS = 0.2


@cache
def _noise_table() -> list[float]:
    gauss = Random(0).gauss
    return [max(-1.0, min(1.0, gauss(0, 1 / NOISE_SIGMAS))) for _ in range(NOISE_SAMPLES)]


def noise_source(random: Random) -> Probe:
    """Gaussian noise, clipped to ±1. Drawing each sample anew would be most of a run's time."""
    table = _noise_table()
    start = random.randrange(len(table))
    return cycle(table[start:] + table[:start]).__next__


def rail_probe(rail: Rail, signal: SignalSettings, clock: Clock, noise: Probe) -> Probe:
    gain, offset, now_s, volts = signal.gain, signal.offset, clock.monotonic, rail.volts

    def probe() -> float:
        if (glitch_volts := rail.glitch_volts) is not None:
            rail.glitch_volts = None
            return (glitch_volts - offset) / gain
        return (volts(now_s()) + noise() * rail.noise_volts - offset) / gain

    return probe


def plain_probe(value: Probe, peak: float, signal: SignalSettings, noise: Probe) -> Probe:
    gain, offset = signal.gain, signal.offset
    return lambda: (value() + noise() * peak - offset) / gain


class ChipWiring:
    """The `Wiring` of one chip."""

    def __init__(self, clock: Clock, power: Power, dim: Callable[[float], None]) -> None:
        self.probes: dict[str, Probe] = {}
        self._clock = clock
        self._power = power
        self._dim = dim

    def now_s(self) -> float:
        return self._clock.monotonic()

    def input(self, channel: str) -> float:
        probe = self.probes.get(channel)
        return 0.0 if probe is None else probe()

    def powered_s(self) -> float | None:
        since_s = self._power.on_since_s
        return None if since_s is None else self._clock.monotonic() - since_s

    def command_park(self, parked: bool) -> None:
        self._power.command_park(parked)

    def command_dimming(self, ratio: float) -> None:
        self._dim(ratio)
