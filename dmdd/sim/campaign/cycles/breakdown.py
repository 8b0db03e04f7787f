"""A real fault in the middle of a drive, followed until it is retried or stays latched."""

from collections.abc import Sequence

from dmdd.sim.campaign.cycles.ledger import Harm, harm_done, is_overshoot
from dmdd.sim.campaign.cycles.stage import FORGIVEN_KILLS, Stage
from dmdd.sim.campaign.result import Finding
from dmdd.sim.campaign.trial import COOLING_S, OVERTIME_S
from dmdd.sim.campaign.watching import Seen, first_park
from dmdd.sim.faults import budgets
from dmdd.sim.faults.fault import Fault
from dmdd.sim.faults.outputs import park_path
from dmdd.sim.heat import slope
from dmdd.sim.vehicle import crank

# The chance of each, for one fault.
KILLED, CRANKED = 0.15, 0.25
MOST_KILLS = 10  # "several" has been passed by then
LONG_AFTER_S = 60.0


def playable(stage: Stage, faults: Sequence[Fault]) -> list[Fault]:
    """Those that park by themselves. Failed outputs are left to the fault runs."""
    paths = ((fault, park_path(stage.board, fault.disables)) for fault in faults if fault.parks)
    return [fault for fault, path in paths if path.parks]


class Breakdown:
    """The display is showing when one begins. At its end, the ledger says whether it still is."""

    def __init__(self, stage: Stage) -> None:
        self.worst_budget_share = 0.0
        self._stage = stage
        self._simulation = stage.simulation
        self._judge = stage.judge

    def play(self, fault: Fault) -> None:
        stage, judge = self._stage, self._judge
        first_event = len(self._simulation.events)
        judge.latch = "allowed" if fault.reaction == "latch" else "forbidden"
        park = self._catch(fault)
        stage.counts["real faults"] += 1
        if fault.reaction == "hold":
            self._mend()
            return
        harm = harm_done(stage.twin, park.cause, park.signal, park.value)
        kills = stage.kills
        if self._await_latch(park, fault) != park.cause:
            harm = "yes"
        stage.twin.repair()
        retried = stage.ledger.may_retry and harm != "yes"
        judge.latch = "allowed" if retried else "required"
        if stage.chance(CRANKED):
            stage.play_supply(crank(stage.random))
        self._settle(park, harm, first_event, killed=stage.kills > kills)

    def crash_loop(self) -> None:
        """The guard dies each time it has lit the display, until it gives that up."""
        stage, judge, simulation = self._stage, self._judge, self._simulation
        stage.counts["crash loops"] += 1
        while simulation.state != "fault":
            if stage.kills >= MOST_KILLS:
                raise Finding("missed", f"still relit after {MOST_KILLS} kills in one drive")
            judge.latch = "allowed" if stage.kills >= FORGIVEN_KILLS else "forbidden"
            stage.restart_guard(clean=False)
            judge.wait(simulation.start_limit_s, lambda: simulation.state == "fault" or judge.lit)
        stage.ledger.latched, judge.latch = True, "required"
        judge.wait(LONG_AFTER_S)

    def _catch(self, fault: Fault) -> Seen:
        simulation, judge, board = self._simulation, self._judge, self._stage.board
        if fault.at_startup:
            simulation.guard.commands.request("park")
            judge.wait((board.safety.rest_ms + board.safety.temperature_timeout_ms) / 1000)
        else:  # from the last stride, and to anywhere in the guard's periods
            judge.wait_closely(
                simulation.twin.random.uniform(1, 2) * budgets.longest_period_s(board)
            )
        first_event, timing = len(simulation.events), fault.play(simulation.twin)
        if fault.at_startup:
            simulation.guard.commands.request("resume")
        deadline_s = timing.onset_s + fault.budget_s + budgets.ROUNDING_S
        limit_s = deadline_s + OVERTIME_S - simulation.now_s
        judge.wait_closely(limit_s, lambda: first_park(simulation, first_event))
        if fault.reaction == "hold":
            judge.wait_closely(budgets.verdict_s(board))
        park = first_park(simulation, first_event)
        if park is None:
            raise Finding("missed", f"{fault.name}: still {simulation.state}")
        if park.at_s < timing.earliest_s:
            raise Finding("false park", f"{fault.name}: too soon, {park.message}")
        if park.reaction != fault.reaction or park.cause not in fault.causes:
            raise Finding("wrong cause", f"{fault.name}: {park.cause}: {park.message}")
        if park.at_s > deadline_s:
            late_ms = (park.at_s - deadline_s) * 1000
            raise Finding("late", f"{fault.name}: {late_ms:.1f} ms past the budget")
        if judge.lit and not fault.at_startup:
            raise Finding("missed", f"{park.cause} was seen, but the mirrors were not parked")
        share = (park.at_s - timing.onset_s) / fault.budget_s
        self.worst_budget_share = max(self.worst_budget_share, share)
        return park

    def _await_latch(self, park: Seen, played: Fault) -> str:
        """Its name. Neither a kill nor, for an overshoot, a condition may keep it from coming."""
        stage, judge, simulation = self._stage, self._judge, self._simulation
        limit_s = budgets.verdict_s(stage.board)

        def latched() -> bool:
            return simulation.state == "fault"

        if is_overshoot(stage.board, park.cause) and stage.chance(CRANKED):
            stage.play_supply(crank(stage.random))
        elif stage.kills < FORGIVEN_KILLS and stage.chance(KILLED):
            # Until its conditions have been read again, a guard cannot know whom to blame.
            judge.wait_closely(
                stage.random.uniform(max(0, limit_s - budgets.BLAME_S), limit_s), latched
            )
            stage.twin.repair()
            stage.restart_guard(clean=False)
            limit_s += budgets.longest_period_s(stage.board)
        if not judge.wait_closely(limit_s, latched):
            raise Finding("missed", f"{park.cause} parked the display, but was not latched")
        # An overshoot that shows before the verdict does not wait for it, and so latches first.
        overshoots = [cause for cause in played.causes if is_overshoot(stage.board, cause)]
        fault = simulation.guard.status()["fault"]
        if fault is None or fault["name"] not in (park.cause, *overshoots):
            raise Finding("wrong cause", f"parked for {park.cause}, and latched {fault}")
        return fault["name"]

    def _settle(self, park: Seen, harm: Harm, first_event: int, killed: bool) -> None:
        stage, judge, simulation = self._stage, self._judge, self._simulation
        ledger, recovery = stage.ledger, stage.board.recovery
        pause_s = recovery.retry_after_s if recovery else 0.0
        freed = judge.wait(pause_s + LONG_AFTER_S, lambda: simulation.state != "fault")
        events = simulation.events[first_event:]
        # Feedback that failed, or that a kill cut short, leaves the park unconfirmed.
        cut_short = killed and any(output.confirm for output in stage.board.park)
        if harm == "no" and (
            cut_short or "park_unconfirmed" in (e.detail.get("name") for e in events)
        ):
            harm = "perhaps"
        if freed:
            freed_s = next(e.at_s for e in events if e.detail.get("previous") == "fault")
            if freed_s < park.at_s + pause_s:
                raise Finding("latch lost", f"{park.cause} was retried before retry_after_s")
            ledger.retries_used += 1
            stage.counts["retried"] += 1
            judge.latch = "forbidden"
            judge.expect_display()
            return
        if ledger.may_retry and harm == "no":
            raise Finding("no recovery", f"{park.cause} was not retried")
        # Where the levels leave it in doubt, the guard is held to what it says of itself.
        says_locked = "recovery_locked" in simulation.guard.events.warnings
        ledger.harmed = harm == "yes" or (harm == "perhaps" and says_locked)
        ledger.latched, judge.latch = True, "required"
        stage.counts["left latched"] += 1

    def _mend(self) -> None:
        heat, safety = self._stage.twin.heat, self._stage.board.safety
        now_s, mild_celsius = self._simulation.now_s, heat.mild_celsius
        self._stage.twin.repair()
        heat.set_ambient(mild_celsius)
        heat.force(slope(now_s, heat.celsius(now_s), mild_celsius, COOLING_S))
        self._judge.expect_display(COOLING_S + safety.dwell_s + safety.thermal_retry_s)
        heat.force(None)
