"""What must hold at every instant of a run. The scenes say what is due, and this looks."""

from collections.abc import Callable
from math import inf
from typing import Literal

from dmdd.sim.campaign.pace import Pace
from dmdd.sim.campaign.result import Finding, Outcome
from dmdd.sim.campaign.watching import not_showing
from dmdd.sim.stepped import Simulation

# A stride delays each step of a start, so strides are short while one is awaited.
STARTING_STRIDE_S = 0.25


class KeyOff(Exception):
    """The driver has turned the key, whatever was going on."""


class Judge:
    def __init__(self, simulation: Simulation) -> None:
        self.pace = Pace(simulation)
        self.latch: Literal["forbidden", "allowed", "required"] = "forbidden"
        self.dark_by_s: dict[str, float] = {}  # each hold that is due, and from when
        self.key_off_s = inf
        self._simulation = simulation

    @property
    def lit(self) -> bool:
        """With no line to cut, a dead controller cannot be parked: the guard's word must do."""
        simulation, twin = self._simulation, self._simulation.twin
        released = bool(twin.park_lines) and not twin.power.parked
        return released or simulation.state not in ("parked", "fault")

    def wait(
        self, seconds: float, until: Callable[[], object] = lambda: False, stride_s: float = inf
    ) -> bool:
        """Let time pass, and return whether `until` came true and ended that early."""
        simulation = self._simulation
        end_s = simulation.now_s + seconds
        while True:
            if simulation.guarded:
                self._look()
            if until():
                return True
            if simulation.now_s >= self.key_off_s:
                raise KeyOff
            if simulation.now_s >= end_s:
                return False
            self.pace.step(min(end_s, self.key_off_s), stride_s)

    def wait_closely(self, seconds: float, until: Callable[[], object] = lambda: False) -> bool:
        """The same with nothing skipped, for whatever has a budget."""
        skipping, self.pace.skipping = self.pace.skipping, False
        try:
            return self.wait(seconds, until)
        finally:
            self.pace.skipping = skipping

    def expect_hold(self, name: str, from_s: float, budget_s: float) -> None:
        self.dark_by_s[name] = from_s + budget_s
        self.pace.watch(from_s, from_s + budget_s)

    def end_hold(self, name: str) -> None:
        """Its cause is about to end. Until now, the guard must have named it."""
        simulation = self._simulation
        due = self.dark_by_s.pop(name, inf) <= simulation.now_s and simulation.guarded
        if due and name not in (holds := simulation.guard.status()["holds"]):
            raise Finding("wrong cause", f"no hold is named {name}: {', '.join(holds) or 'none'}")

    def expect_display(self, extra_s: float = 0.0, otherwise: Outcome = "no recovery") -> None:
        """Nothing is wrong any more, so the display must come back with nobody's help."""
        simulation = self._simulation
        limit_s = simulation.start_limit_s + extra_s
        if not self.wait(limit_s, lambda: simulation.showing, STARTING_STRIDE_S):
            raise not_showing(simulation, otherwise)

    def expect_steady(self, seconds: float) -> None:
        simulation = self._simulation
        if self.wait(seconds, lambda: not simulation.showing):
            raise not_showing(simulation, "false park")

    def _look(self) -> None:
        simulation = self._simulation
        latched = simulation.state == "fault"
        if latched and self.latch == "forbidden":
            raise not_showing(simulation, "false latch")
        if not latched and self.latch == "required":
            raise Finding("latch lost", f"{simulation.state}, and nothing had freed the latch")
        for name, by_s in self.dark_by_s.items():
            if simulation.now_s >= by_s and self.lit:
                raise Finding("missed", f"{simulation.state}, past the budget of the hold {name}")
