"""One run: start the display, play one fault or two, and judge what the guard does."""

from collections.abc import Sequence
from dataclasses import dataclass

from dmdd.board.model import Board
from dmdd.sim.campaign.judge import STARTING_STRIDE_S, Judge
from dmdd.sim.campaign.result import Finding, Result
from dmdd.sim.campaign.watching import Seen, first_park, not_showing, reactions
from dmdd.sim.faults import budgets
from dmdd.sim.faults.fault import Fault, Timing
from dmdd.sim.faults.outputs import park_path
from dmdd.sim.heat import slope
from dmdd.sim.stepped import Simulation

OVERTIME_S = 1.0  # waited past a deadline, to tell late from missed
LONGEST_GAP_S = 0.2  # between the two faults of a pair
WRONG_CELSIUS = 3.0
DIMMING_STEP = 0.01
COOLING_S = 2.0
# The waits before a fault and after its verdict go in strides, but for this share of the runs.
UNSKIPPED = 0.05


@dataclass(frozen=True)
class Played:
    fault: Fault
    timing: Timing


def run_trial(board: Board, faults: Sequence[Fault], seed: int) -> Result:
    """No retry may free the latch that is judged here. Key cycles judge `[recovery]`."""
    board = board.model_copy(update={"recovery": None})
    result = Result(seed, tuple(fault.name for fault in faults))
    with result.taking_findings(), Simulation(board, seed) as simulation:
        _Trial(simulation, result).run(faults)
    return result


class _Trial:
    def __init__(self, simulation: Simulation, result: Result) -> None:
        self._simulation = simulation
        self._twin = simulation.twin
        self._board = simulation.twin.board
        self._result = result
        self._judge = Judge(simulation)
        self._judge.latch = "allowed"
        self._judge.pace.skipping = simulation.twin.random.random() >= UNSKIPPED
        self._played: list[Played] = []
        self._first_event = 0
        self._slow_timeout_s = self._board.safety.temperature_timeout_ms / 1000

    def run(self, faults: Sequence[Fault]) -> None:
        self._start(faults[0].at_startup)
        began_s = self._simulation.now_s
        self._play(faults)
        if faults[0].at_startup:
            self._simulation.guard.commands.request("resume")
        park = self._wait_for_park()
        if park:
            self._judge_park(park)
        else:
            self._judge_lesser_reactions()
        if len(faults) == 1:
            if "temperature" not in faults[0].parts:
                self._judge_temperatures(began_s)
            if park:
                self._judge_recovery(park)

    def _start(self, stay_parked: bool) -> None:
        simulation, safety = self._simulation, self._board.safety
        if stay_parked:
            simulation.guard.commands.request("park")
            parked_s = (safety.rest_ms + safety.temperature_timeout_ms) / 1000
            self._judge.wait(parked_s, stride_s=STARTING_STRIDE_S)
        else:
            self._judge.expect_display(otherwise="no start")
        # The fault falls anywhere in each of the guard's periods.
        simulation.run(self._twin.random.uniform(1, 2) * budgets.longest_period_s(self._board))
        waiting = simulation.guard.status()["holds"] == ["requested"]
        if not (waiting if stay_parked else simulation.showing):
            raise not_showing(simulation, "no start")
        self._first_event = len(simulation.events)

    def _park(self) -> Seen | None:
        return first_park(self._simulation, self._first_event)

    def _play(self, faults: Sequence[Fault]) -> None:
        for fault in faults:
            if self._played:
                gap_s = min(self._played[0].fault.budget_s or LONGEST_GAP_S, LONGEST_GAP_S)
                if self._simulation.run(self._twin.random.uniform(0, gap_s), self._park):
                    return
            self._played.append(Played(fault, fault.play(self._twin)))

    def _deadline_s(self, played: Played) -> float | None:
        """None if another fault may hide this one for good."""
        fault = played.fault
        deadline_s = played.timing.onset_s + fault.budget_s + budgets.ROUNDING_S
        for other in (each.fault for each in self._played if each is not played):
            if other.disturbs is None or other.disturbs not in (*fault.seen_on, fault.disturbs):
                continue
            if other.parks and (fault.seen_on or not fault.parks):
                return None
            # A spoilt read costs one more try.
            deadline_s += fault.budget_s if fault.seen_on else 0.0
        return deadline_s

    def _earliest_s(self, played: Played) -> float:
        """On a bus that was noisy already, the last good reading may be older."""
        others = (each.fault for each in self._played if each is not played)
        if played.fault.disturbs and any(o.disturbs == played.fault.disturbs for o in others):
            return played.timing.onset_s
        return played.timing.earliest_s

    def _park_deadline_s(self) -> float | None:
        deadlines_s = [self._deadline_s(played) for played in self._played if played.fault.parks]
        return min((each for each in deadlines_s if each is not None), default=None)

    def _wait_for_park(self) -> Seen | None:
        simulation, deadline_s = self._simulation, self._park_deadline_s()
        if deadline_s is None:
            # Long enough for any time-out that the faults might have started.
            ends_s = [p.timing.onset_s + 2 * p.fault.budget_s for p in self._played]
            end_s = max(*ends_s, simulation.now_s + 1.5 * self._slow_timeout_s)
        else:
            end_s = deadline_s + OVERTIME_S
        simulation.run(end_s - simulation.now_s, self._park)
        park = self._park()
        if park is None and deadline_s is not None:
            raise Finding("missed", f"still {simulation.state}, {OVERTIME_S:g} s past the budget")
        if park and park.reaction == "latch":
            simulation.run(budgets.verdict_s(self._board), lambda: simulation.state == "fault")
            park = self._park()
            if park and park.reaction == "latch" and simulation.state != "fault":
                raise Finding("missed", f"{park.cause} parked the display, but was not latched")
        return park

    def _judge_park(self, park: Seen) -> None:
        due = [p for p in self._played if p.fault.parks and self._earliest_s(p) <= park.at_s]
        # A condition that one fault of a pair silences is an excuse for the other.
        excused = any(park.excuse in played.fault.causes for played in self._played)
        named = [played for played in due if park.cause in played.fault.causes]
        causes = [p for p in named if excused or p.fault.reaction == park.reaction]
        if not causes and not self._pulled_apart(park):
            raise Finding("wrong cause" if due else "false park", f"{park.cause}: {park.message}")
        deadline_s = self._park_deadline_s()
        if deadline_s is not None and park.at_s > deadline_s:
            raise Finding("late", f"{park.cause}, {_ms(park.at_s - deadline_s)} past the budget")
        parked_s = self._judge_outputs(park)
        if causes and parked_s is not None:
            self._result.reaction_s = max(0.0, parked_s - max(p.timing.onset_s for p in causes))

    def _pulled_apart(self, park: Seen) -> bool:
        """Two faulty rails can break their difference before either leaves its range."""
        parts = {part for played in self._played for part in played.fault.parts}
        return len(self._played) > 1 and any(
            park.cause == f"{first}_{second}_difference" and {first, second} <= parts
            for first, second in self._twin.limits.difference_volts
        )

    def _judge_outputs(self, park: Seen) -> float | None:
        """Return when the mirrors were parked, if the board's outputs allow that at all."""
        simulation, power = self._simulation, self._twin.power
        disabled = {i: how for p in self._played for i, how in p.fault.disables.items()}
        path = park_path(self._board, disabled)
        noisy = any(played.fault.disturbs for played in self._played)
        deadline_s = park.at_s + path.within_s * (2 if noisy else 1) + budgets.TURN_S
        if not path.parks:
            self._result.cannot_park = True
            if path.warns and not simulation.run(deadline_s - simulation.now_s, self._unconfirmed):
                raise Finding("missed", "the park failed, and there was no warning")
            return None
        if not simulation.run(deadline_s + OVERTIME_S - simulation.now_s, lambda: power.parked):
            raise Finding("missed", f"{park.cause} was seen, but the mirrors were not parked")
        if power.parked_s > deadline_s:
            raise Finding("late", f"the mirrors parked {_ms(power.parked_s - park.at_s)} after it")
        return max(park.at_s, power.parked_s)

    def _unconfirmed(self) -> bool:
        return "park_unconfirmed" in self._simulation.guard.events.warnings

    def _judge_lesser_reactions(self) -> None:
        if not self._simulation.showing:
            raise not_showing(self._simulation, "false park")
        seen = list(reactions(self._simulation, self._first_event))
        for played in self._played:
            fault, deadline_s = played.fault, self._deadline_s(played)
            if fault.reaction == "none" or deadline_s is None:
                continue
            causes = fault.causes or ("",)
            times_s = [s.at_s for s in seen if s.reaction == fault.reaction and s.cause in causes]
            if not times_s:
                raise Finding("missed", f"did not {fault.expectation}")
            if times_s[0] > deadline_s:
                late = _ms(times_s[0] - deadline_s)
                raise Finding("late", f"{fault.expectation}, {late} past the budget")
            self._result.reaction_s = max(0.0, times_s[0] - played.timing.onset_s)
            if fault.reaction == "derate":
                self._judge_cooling()

    def _judge_cooling(self) -> None:
        twin, cap = self._twin, self._board.brightness
        if cap and twin.light_ratio > cap.cap_percent / 100 + DIMMING_STEP:
            raise Finding("missed", f"derated, but the light is at {twin.light_ratio:.0%}")
        if self._board.fan and self._board.fan.derated_percent and not twin.fan_raised:
            raise Finding("missed", "derated, but the fan is not raised")

    def _judge_temperatures(self, began_s: float) -> None:
        """A failing sensor may give no reading, and never a wrong one."""
        sensor = self._board.temperature_point
        true_celsius = self._twin.heat.celsius(self._simulation.now_s)
        for at_s, kind, *entry in self._simulation.guard.recorder.entries:
            if kind == "read" and at_s >= began_s and sensor in entry[0]:
                celsius = entry[1][entry[0].index(sensor)]
                if celsius is not None and abs(celsius - true_celsius) > WRONG_CELSIUS:
                    detail = f"{sensor} read {celsius:.1f} °C at {true_celsius:.1f} °C"
                    raise Finding("wrong value", detail)

    def _judge_recovery(self, park: Seen) -> None:
        """A latch outlasts its cause until it is cleared. A hold ends by itself."""
        simulation, twin, safety = self._simulation, self._twin, self._board.safety
        now_s, heat = simulation.now_s, twin.heat
        twin.repair()
        self._judge.pace.stir()
        limit_s = 0.0
        if park.reaction == "latch":
            self._judge.wait(safety.rest_ms / 1000 + OVERTIME_S, stride_s=STARTING_STRIDE_S)
            fault = simulation.guard.faults.latched
            if simulation.state != "fault" or fault is None or fault["name"] != park.cause:
                raise Finding("missed", f"the latch on {park.cause} did not hold")
            simulation.guard.commands.request("clear")
        else:
            heat.force(slope(now_s, heat.celsius(now_s), heat.ambient_celsius, COOLING_S))
            limit_s = COOLING_S + safety.dwell_s + safety.thermal_retry_s
        self._judge.expect_display(limit_s)


def _ms(seconds: float) -> str:
    return f"{seconds * 1000:.1f} ms"
