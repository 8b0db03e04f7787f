"""The things that can be done to one car, each with what it makes due of the guard."""

from collections import Counter
from collections.abc import Iterable, Sequence

from dmdd.sim.campaign.cycles.ledger import Ledger
from dmdd.sim.campaign.judge import Judge
from dmdd.sim.conditions import BATTERY_VOLTS
from dmdd.sim.faults import budgets
from dmdd.sim.stepped import Simulation
from dmdd.sim.vehicle import Step

# How late a condition follows: a filter on a pin, or a program that copies it from the car's bus.
PIN_LAG_S, FILE_LAG_S = 0.005, 0.1
RESTART_S = 1.0  # the shipped unit's RestartSec
# A supply this near to its limit may be read as either side of it.
DOUBT_SHARE = 0.05
# Fewer than anyone would call "several": the display must come back after so many in a drive.
FORGIVEN_KILLS = 2


class Stage:
    def __init__(self, simulation: Simulation, counts: Counter[str]) -> None:
        self.simulation = simulation
        self.twin = simulation.twin
        self.board = simulation.twin.board
        self.vehicle = simulation.twin.vehicle
        self.random = simulation.twin.random
        self.judge = Judge(simulation)
        self.ledger = Ledger(self.board)
        self.counts = counts
        self.kills = 0  # in this drive
        self._lags_s = dict.fromkeys(self.vehicle.senses, 0.0)

    def rewire(self) -> None:
        """Draw anew all that a board file does not say of how the board meets its car."""
        self.vehicle.sensors_share_supply = self.chance(0.5)
        self.vehicle.pins_report_loss = self.chance(0.5)
        for name, sense in self.vehicle.senses.items():
            longest_s = FILE_LAG_S if sense.settings.driver == "file" else PIN_LAG_S
            self._lags_s[name] = self.random.uniform(0, longest_s)

    def chance(self, share: float) -> bool:
        return self.random.random() < share

    def set_battery(self, volts: float) -> None:
        vehicle = self.vehicle
        lags_s = {name: self._lag_s(name) for name in vehicle.named("supply")}
        for name, lag_s in lags_s.items():
            limit_volts = vehicle.senses[name].threshold_volts
            self._expect(name, volts > limit_volts * (1 - DOUBT_SHARE), lag_s)
        vehicle.set_battery(volts, lags_s)

    def switch(self, names: Iterable[str], met: bool) -> None:
        """The ignition, or a link."""
        for name in names:
            lag_s = self._lag_s(name)
            self._expect(name, met, lag_s)
            self.vehicle.senses[name].set(BATTERY_VOLTS if met else 0.0, lag_s)

    def power_chips(self, names: Iterable[str], powered: bool) -> None:
        for name in names:
            self.twin.links[name].set_powered(powered)
        self.judge.pace.stir()

    def play_supply(self, steps: Sequence[Step]) -> None:
        for volts, duration_s in steps:
            self.set_battery(volts)
            self.judge.wait(duration_s)
        self.set_battery(BATTERY_VOLTS)

    def start_guard(self, new_boot: bool) -> None:
        self.simulation.start_guard(new_boot)
        self.judge.pace.stir()
        if new_boot:
            self.counts["boots"] += 1
            self.ledger.boot()
        for name in self.judge.dark_by_s.keys() & self.vehicle.senses.keys():
            # It is parked from the first, but has yet to read why.
            self.judge.expect_hold(name, *self._seen_from(name, FILE_LAG_S))

    def restart_guard(self, clean: bool) -> None:
        """As systemd does. Once the key is turned, nothing waits for it."""
        self.counts["guard restarts"] += 1
        self.kills += not clean
        self.simulation.stop_guard(clean)
        self.judge.wait(RESTART_S)
        self.start_guard(new_boot=False)

    def _lag_s(self, name: str) -> float:
        return max(self._lags_s[name], self.vehicle.senses[name].pending_s())

    def _seen_from(self, name: str, lag_s: float) -> tuple[float, float]:
        return self.simulation.now_s + lag_s, budgets.condition_s(self.board, name)

    def _expect(self, name: str, met: bool, lag_s: float) -> None:
        from_s, budget_s = self._seen_from(name, lag_s)
        if met:
            self.judge.end_hold(name)
            self.judge.pace.watch(from_s, from_s + budget_s)
        elif name not in self.judge.dark_by_s:
            self.judge.expect_hold(name, from_s, budget_s)
