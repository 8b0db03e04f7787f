"""Letting time pass cheaply: poll by poll while anything changes, and in strides in between.

A stride is a deschedule, which the guard has to bear anyway. Its clock runs on, so each of its
time-outs still expires, and it is given a full look at the board after every stride.
"""

from math import inf

from dmdd.sim.faults import budgets
from dmdd.sim.stepped import Simulation

FIRST_STRIDE_S = 0.25
STRIDE_GROWTH = 8.0  # times the quiet so far
GLANCE_S = 0.001


class Pace:
    def __init__(self, simulation: Simulation) -> None:
        self.skipping = True
        self.polled_s = 0.0
        self._simulation = simulation
        board = simulation.twin.board
        rounds_s = [budgets.round_s(board, chip.bus_name()) for chip in board.chips.values()]
        self._look_s = 2 * max(rounds_s) + GLANCE_S
        self._seeing_s = max(budgets.seeing_s(board, rail) for rail in board.watched_rails)
        self._settle_s = board.safety.settle_ms / 1000 + self._seeing_s
        self._spells_s: list[tuple[float, float]] = []
        self._quiet_since_s = self._woken_s = 0.0

    def watch(self, start_s: float, end_s: float) -> None:
        """Skip nothing between these times, and pause at the second."""
        self._spells_s.append((start_s, end_s))

    def stir(self) -> None:
        """Something has changed: begin again with short strides."""
        self._quiet_since_s = self._woken_s = self._simulation.now_s

    def step(self, end_s: float, longest_stride_s: float = inf) -> None:
        """Move some way towards `end_s`, and never past one of the guard's events."""
        simulation, now_s = self._simulation, self._simulation.now_s
        self._spells_s = [spell for spell in self._spells_s if spell[1] > now_s]
        spells_s = self._spells_s + self._ramps_s(now_s)
        ends_s = [end for start, end in spells_s if start <= now_s]
        if ends_s or not self.skipping:
            self._poll(min(end_s, *ends_s, *(end for _, end in self._spells_s), inf))
            self._quiet_since_s = simulation.now_s
            return
        next_s = min(end_s, *(start for start, _ in spells_s), inf)
        # A slow bus is always busy, so a look ends once each has had its two rounds.
        if now_s >= self._woken_s + self._look_s or not simulation.busy:
            stride_s = max(FIRST_STRIDE_S, STRIDE_GROWTH * (now_s - self._quiet_since_s))
            # It must have caught up before anything else happens.
            room_s = next_s - now_s - self._look_s
            if room_s <= self._look_s:
                self._poll(next_s)
                return
            simulation.freeze(min(stride_s, longest_stride_s, room_s))
            self._woken_s = simulation.now_s
        self._poll(min(next_s, simulation.now_s + GLANCE_S))

    def _ramps_s(self, now_s: float) -> list[tuple[float, float]]:
        power = self._simulation.twin.power
        after_s = self._seeing_s if power.parked else self._settle_s
        ramps_s = (rail.moving_s for rail in power.rails.values())
        return [(start, end + after_s) for start, end in ramps_s if end + after_s > now_s]

    def _poll(self, end_s: float) -> None:
        simulation = self._simulation
        began_s, events = simulation.now_s, len(simulation.events)
        if simulation.run_to(end_s, lambda: len(simulation.events) > events):
            self.stir()
        self.polled_s += simulation.now_s - began_s
