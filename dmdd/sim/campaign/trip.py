"""One healthy trip from ignition, with everything that must not park the display."""

from collections.abc import Sequence

from dmdd.board.model import Board
from dmdd.safety.core import Request
from dmdd.sim.campaign.result import Finding, Result
from dmdd.sim.campaign.watching import not_showing, reactions
from dmdd.sim.faults.fault import Fault
from dmdd.sim.faults.temperature import DOUBT_CELSIUS
from dmdd.sim.heat import TIME_CONSTANT_S
from dmdd.sim.stepped import Simulation

TRIP_S = 360.0
SPELL_S = (1.0, 5.0)  # each disturbance lasts this long
DESCHEDULED_S = (0.01, 1.5)
PAUSE_S = (0.0, 3.0)
COLD_START_SHARE = 0.4
COLD_START_CELSIUS = 5.0  # either side of the cold park
# The chance of each, in one spell.
WEATHER, DIMMING, DESCHEDULE, PAUSE = 0.05, 0.1, 0.2, 0.02
PAUSES: tuple[tuple[Request, Request], ...] = (("park", "resume"), ("suspend", "wake"))


def run_trip(board: Board, faults: Sequence[Fault], seed: int, duration_s: float) -> Result:
    """`faults` is the board's whole catalogue. Those that call for no reaction are played."""
    result = Result(seed)
    harmless = [fault for fault in faults if fault.reaction == "none" and not fault.disables]
    with result.taking_findings(), Simulation(board, seed) as simulation:
        _Trip(simulation, result).drive(harmless, duration_s)
    return result


class _Trip:
    def __init__(self, simulation: Simulation, result: Result) -> None:
        self._simulation = simulation
        self._twin = twin = simulation.twin
        self._random = twin.random
        self._result = result
        self._judged_events = 0
        board, limits = twin.board, twin.limits
        # In full light the array then settles just short of the hot park.
        hottest = limits.hot_celsius - twin.heat.rise_celsius - 2 * DOUBT_CELSIUS
        mildest = limits.cold_celsius + board.safety.hysteresis_celsius + COLD_START_CELSIUS
        self._weather_celsius = (min(mildest, hottest), hottest)

    def drive(self, harmless: Sequence[Fault], duration_s: float) -> None:
        simulation, twin, random, result = self._simulation, self._twin, self._random, self._result
        self._ignite()
        while (left_s := duration_s - simulation.now_s) > 0:
            twin.repair()
            random.choice(harmless).play(twin)
            result.disturbances += 1
            spell_s = min(left_s, random.uniform(*SPELL_S))
            self._show(spell_s / 2)
            if random.random() < WEATHER:
                twin.heat.set_ambient(random.uniform(*self._weather_celsius))
            if random.random() < DIMMING and twin.board.brightness is None:
                twin.dim(random.random())
            if random.random() < DESCHEDULE:
                simulation.freeze(random.uniform(*DESCHEDULED_S))
                result.disturbances += 1
            self._show(spell_s / 2)
            if random.random() < PAUSE:
                self._pause()
        result.driven_s = simulation.now_s

    def _ignite(self) -> None:
        """On a cold morning the display may have to wait for the cabin heater."""
        simulation, twin, random = self._simulation, self._twin, self._random
        board, cold_celsius = twin.board, twin.limits.cold_celsius
        celsius = random.uniform(*self._weather_celsius)
        if random.random() < COLD_START_SHARE:
            self._result.cold_start = True
            below = min(COLD_START_CELSIUS, board.safety.margin_celsius - 2 * DOUBT_CELSIUS)
            celsius = cold_celsius + random.uniform(-max(0.0, below), COLD_START_CELSIUS)
        twin.heat.soak(celsius)
        if celsius < cold_celsius + DOUBT_CELSIUS:
            twin.heat.set_ambient(self._weather_celsius[1])
            limit_s = 5 * TIME_CONSTANT_S + board.safety.dwell_s + board.safety.thermal_retry_s
            warm_celsius = cold_celsius + DOUBT_CELSIUS
            while simulation.now_s < limit_s and simulation.state != "fault":
                simulation.run(1.0)
                if simulation.showing and twin.heat.celsius(simulation.now_s) > warm_celsius:
                    break
            simulation.run(1.0)  # for a reading from before the array was warm
            self._judged_events = len(simulation.events)
        self._start()

    def _start(self) -> None:
        if not self._simulation.start():
            raise not_showing(self._simulation, "no start")
        self._result.starts += 1

    def _pause(self) -> None:
        simulation = self._simulation
        hold, release = self._random.choice(PAUSES)
        simulation.guard.commands.request(hold)
        simulation.run(self._random.uniform(*PAUSE_S))
        simulation.guard.commands.request(release)
        self._start()
        self._judged_events = len(simulation.events)

    def _show(self, seconds: float) -> None:
        simulation = self._simulation
        simulation.run(seconds)
        for seen in reactions(simulation, self._judged_events):
            if seen.reaction in ("latch", "hold"):
                raise Finding("false park", f"at {seen.at_s:.3f} s, {seen.cause}: {seen.message}")
        if not simulation.showing:
            raise not_showing(simulation, "false park")
        self._judged_events = len(simulation.events)
        self._result.showing_s += seconds
