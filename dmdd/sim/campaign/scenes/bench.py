"""What a scene is, and the steps that scenes have in common."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from dmdd.board.model import Board
from dmdd.sim.campaign.judge import STARTING_STRIDE_S, Judge
from dmdd.sim.campaign.result import Finding, Result
from dmdd.sim.campaign.trial import OVERTIME_S
from dmdd.sim.campaign.watching import not_showing
from dmdd.sim.faults import budgets, rails
from dmdd.sim.faults.fault import Fault
from dmdd.sim.stepped import Simulation


class Bench:
    """One guard that has yet to run, on a healthy twin."""

    def __init__(self, simulation: Simulation) -> None:
        self.simulation = simulation
        self.twin = simulation.twin
        self.board = simulation.twin.board
        self.judge = Judge(simulation)
        self.reaction_s: float | None = None

    def light_up(self) -> None:
        """Start the display, and stop anywhere in each of the guard's periods."""
        self.judge.expect_display(otherwise="no start")
        self.judge.wait_closely(
            self.twin.random.uniform(1, 2) * budgets.longest_period_s(self.board)
        )

    def idle(self, seconds: float, until: Callable[[], object] = lambda: False) -> bool:
        """Wait in strides that are short enough for no reading to go stale."""
        stride_s = min(STARTING_STRIDE_S, self.board.safety.temperature_timeout_ms / 4000)
        return self.judge.wait(seconds, until, stride_s)

    def expect(self, what: str, done: Callable[[], object], budget_s: float) -> float:
        """Return how long it took."""
        simulation, began_s = self.simulation, self.simulation.now_s
        if not simulation.run(budget_s + OVERTIME_S, done):
            raise Finding("missed", f"{what}: not {OVERTIME_S:g} s past the budget")
        if (took_s := simulation.now_s - began_s) > budget_s + budgets.ROUNDING_S:
            raise Finding("late", f"{what}: {(took_s - budget_s) * 1000:.1f} ms past the budget")
        self.judge.pace.stir()
        return took_s

    def expect_latch(self, causes: Sequence[str], onset_s: float, budget_s: float) -> None:
        simulation = self.simulation
        self.judge.latch = "allowed"
        limit_s = onset_s + budget_s - simulation.now_s
        self.expect(f"the latch on {causes[0]}", lambda: simulation.state == "fault", limit_s)
        fault = simulation.guard.status()["fault"]
        if fault is None or fault["name"] not in causes:
            raise not_showing(simulation, "wrong cause")
        self.judge.latch, self.reaction_s = "required", max(0.0, simulation.now_s - onset_s)

    def expect_warning(self, name: str, budget_s: float, or_earlier: bool = False) -> None:
        simulation = self.simulation
        if not (or_earlier and any(e.detail.get("name") == name for e in simulation.events)):
            warnings = simulation.guard.events.warnings
            self.expect(f"the warning {name}", lambda: name in warnings, budget_s)

    def break_a_rail(self) -> tuple[Fault, float]:
        """Step any rail out of its range. Return the fault and its onset."""
        steps = [f for f in rails.faults(self.twin) if f.name.split("-")[1:] in (["low"], ["high"])]
        fault = self.twin.random.choice(steps)
        self.judge.latch = "allowed"
        return fault, fault.play(self.twin).onset_s

    def expect_dark(self, why: str, seconds: float | None = None) -> None:
        """By default, for as long as the guard could have any other reason to wait."""
        safety = self.board.safety
        if seconds is None:
            seconds = (safety.rest_ms + safety.temperature_timeout_ms) / 1000 + OVERTIME_S
        if self.idle(seconds, lambda: self.judge.lit):
            raise Finding("missed", f"{self.simulation.state}, though {why}")

    def restart_guard(self, clean: bool) -> None:
        self.simulation.stop_guard(clean)
        self.simulation.start_guard(new_boot=False)
        self.judge.pace.stir()


@dataclass(frozen=True)
class Scene:
    name: str
    expectation: str
    play: Callable[[Bench], None]
    budget_s: float | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "name", self.name.replace("_", "-"))


def run_scene(board: Board, scene: Scene, seed: int) -> Result:
    board = board.model_copy(update={"recovery": None})
    result = Result(seed, (scene.name,))
    with result.taking_findings(), Simulation(board, seed) as simulation:
        bench = Bench(simulation)
        scene.play(bench)
        result.reaction_s = bench.reaction_s
    return result
