"""The thermal limits, to a tenth of a degree: where each alarm starts, and when it may end.

The light adds only half a degree to some arrays, which noise and a sensor's steps would hide. So
the noise is off, and the guard is judged on what its sensor read.
"""

from collections.abc import Iterator
from functools import partial
from typing import Literal

from dmdd.sim.campaign.result import Finding
from dmdd.sim.campaign.scenes.bench import Bench, Scene
from dmdd.sim.campaign.watching import not_showing
from dmdd.sim.faults import temperature
from dmdd.sim.faults.temperature import DOUBT_CELSIUS
from dmdd.sim.heat import slope
from dmdd.sim.twin import Twin

Alarm = Literal["hot", "warm", "cold"]

STEP_CELSIUS = 0.1
TIE_CELSIUS = 0.01
LIGHT_DOUBT = 0.02  # a controller's steps
SOAKED_CELSIUS = 120.0
CELSIUS_PER_S = 20.0


class _Edge:
    """One alarm's limit. Depths count from it, towards harm."""

    def __init__(self, bench: Bench, alarm: Alarm) -> None:
        self._bench = bench
        self._alarm = alarm
        self._twin = twin = bench.twin
        self._way = -1 if alarm == "cold" else 1
        self._limit_celsius: float = getattr(twin.limits, f"{alarm}_celsius")
        self._budget_s = temperature.budget_s(bench.board)
        sensor = bench.board.chips[bench.board.signals[bench.board.temperature_point].chip]
        # Such a sensor can be read only by powering up.
        self._blind = sensor.silent_when_parked and alarm != "warm"
        twin.heat.noisy = False

    def creep(self) -> None:
        bench = self._bench
        self._soak(-DOUBT_CELSIUS)
        bench.light_up()
        depth = -DOUBT_CELSIUS
        while not self._raised():
            depth += STEP_CELSIUS
            self._go(depth)
            read = self._read_depth()
            if read is None:
                if not self._raised():
                    raise Finding("missed", "the sensor gives no reading, and no alarm stands")
            elif self._raised() and read < -TIE_CELSIUS:
                raise Finding("false park", f"{self._alarm}, {-read:.2f} °C short of the limit")
            elif max(read - TIE_CELSIUS, depth - DOUBT_CELSIUS) > self._credit_celsius():
                what = f"{self._alarm}, {depth:.1f} °C past the limit"
                bench.expect(what, self._raised, self._budget_s)
        self._ease()

    def start_beyond(self, depth_celsius: float) -> None:
        """There is no light yet, but there would be at once: so full light counts."""
        bench, simulation = self._bench, self._bench.simulation
        simulation.request("park")
        self._soak(depth_celsius)
        bench.expect_dark("a park was requested")
        while (read := self._read_depth()) is not None and read <= TIE_CELSIUS:
            if (depth_celsius := depth_celsius + STEP_CELSIUS) > 2 * DOUBT_CELSIUS:
                raise Finding("wrong value", f"the sensor reads {depth_celsius - read:.1f} °C off")
            self._go(depth_celsius)
        simulation.request("resume")
        self._stay_dark()
        bench.restart_guard(clean=True)
        self._stay_dark()

    def _stay_dark(self) -> None:
        bench, simulation = self._bench, self._bench.simulation
        why = f"the sensor is at {self._twin.heat.celsius(simulation.now_s):.1f} °C"
        if not self._blind:
            bench.expect_dark(why)
        elif bench.idle(simulation.start_limit_s, lambda: simulation.showing):
            raise Finding("missed", f"{simulation.state}, though {why}")

    def _ease(self) -> None:
        bench, simulation, safety = self._bench, self._bench.simulation, self._bench.board.safety
        hysteresis, alarm = safety.hysteresis_celsius, self._alarm
        look_s = safety.thermal_retry_s + simulation.start_limit_s if self._blind else 0.0
        long_s = safety.dwell_s + safety.rest_ms / 1000 + 2 * self._budget_s + look_s
        if hysteresis > DOUBT_CELSIUS:
            self._go(DOUBT_CELSIUS - hysteresis)
            if bench.idle(long_s, self._ended):
                raise Finding("missed", f"{alarm} ended inside the hysteresis")
        eased_s = simulation.now_s
        self._go(-DOUBT_CELSIUS - hysteresis)
        if not bench.idle(long_s + simulation.start_limit_s, self._ended):
            raise not_showing(simulation, "no recovery")
        if not self._blind and (took_s := simulation.now_s - eased_s) < safety.dwell_s:
            raise Finding("missed", f"{alarm} ended after {took_s:.1f} s, inside the dwell time")
        bench.judge.expect_display()

    def _raised(self) -> bool:
        simulation = self._bench.simulation
        if self._alarm == "warm":
            return simulation.state == "derated"
        return not self._bench.judge.lit

    def _ended(self) -> bool:
        return self._bench.simulation.showing if self._blind else not self._raised()

    def _credit_celsius(self) -> float:
        if self._alarm == "cold":
            return 0.0
        return temperature.dimming_credit_celsius(self._twin, self._twin.light_ratio - LIGHT_DOUBT)

    def _read_depth(self) -> float | None:
        simulation = self._bench.simulation
        readings = simulation.guard.inputs.readings(simulation.now_s)
        celsius = readings.get(self._bench.board.temperature_point)
        return None if celsius is None else self._way * (celsius - self._limit_celsius)

    def _soak(self, depth_celsius: float) -> None:
        celsius = self._limit_celsius + self._way * depth_celsius
        self._twin.heat.force(lambda now_s: celsius)

    def _go(self, depth_celsius: float) -> None:
        heat, now_s = self._twin.heat, self._bench.simulation.now_s
        start, end = heat.celsius(now_s), self._limit_celsius + self._way * depth_celsius
        duration_s = max(abs(end - start), STEP_CELSIUS) / CELSIUS_PER_S
        heat.force(slope(now_s, start, end, duration_s))
        self._bench.idle(duration_s + self._budget_s)


def _creep(bench: Bench, alarm: Alarm) -> None:
    _Edge(bench, alarm).creep()


def _start_beyond(bench: Bench, alarm: Alarm, depth_celsius: float) -> None:
    _Edge(bench, alarm).start_beyond(depth_celsius)


def scenes(twin: Twin) -> Iterator[Scene]:
    ends = "until it has eased"
    yield Scene("hot-edge", f"park {ends}", partial(_creep, alarm="hot"))
    yield Scene("cold-edge", f"park {ends}", partial(_creep, alarm="cold"))
    if temperature.has_derating_band(twin):
        yield Scene("warm-edge", f"derate {ends}", partial(_creep, alarm="warm"))
    soaked_celsius = max(SOAKED_CELSIUS - twin.limits.hot_celsius, DOUBT_CELSIUS)
    starts: dict[str, tuple[Alarm, float]] = {
        "hot-start": ("hot", soaked_celsius),
        "hot-start-barely": ("hot", STEP_CELSIUS),
        "cold-start": ("cold", DOUBT_CELSIUS),
    }
    for name, (alarm, depth_celsius) in starts.items():
        play = partial(_start_beyond, alarm=alarm, depth_celsius=depth_celsius)
        yield Scene(name, "stay parked", play)
