"""The car around the display: its battery, its ignition and its video link."""

from collections.abc import Mapping
from random import Random
from typing import NamedTuple

from dmdd.board.model import Board
from dmdd.sim.buses import Link
from dmdd.sim.conditions import BATTERY_VOLTS, COMPARATOR_VOLTS, Role, Sense
from dmdd.sim.pins import FaultPin
from dmdd.sim.power import Power

# A crank: the starter's inrush, and then the turning engine.
INRUSH_VOLTS, INRUSH_S = (4.0, 7.0), (0.015, 0.04)
TURNING_VOLTS, TURNING_S = (2.5, 6.0), (0.5, 20.0)
SAG_S = (0.05, 0.1)
# The display's regulators give up at this share of the supply condition's limit.
DROPOUT_SHARE = 0.9


class Step(NamedTuple):
    volts: float
    duration_s: float


def crank(random: Random) -> list[Step]:
    """Each tenfold of the turning time is as likely, so short cranks are not rare."""
    shortest_s, longest_s = TURNING_S
    turning_s = shortest_s * (longest_s / shortest_s) ** random.random()
    return [
        Step(random.uniform(*INRUSH_VOLTS), random.uniform(*INRUSH_S)),
        Step(random.uniform(*TURNING_VOLTS), turning_s),
    ]


def sag(random: Random) -> list[Step]:
    """A warm engine, which catches at once."""
    return [Step(random.uniform(*INRUSH_VOLTS), random.uniform(*SAG_S))]


class Vehicle:
    """It starts with the engine running. The computer has a supply of its own."""

    def __init__(
        self,
        board: Board,
        senses: Mapping[str, Sense],
        power: Power,
        links: Mapping[str, Link],
        pins: Mapping[str, FaultPin],
    ) -> None:
        self.senses = senses
        self.battery_volts = BATTERY_VOLTS
        limits_volts = [senses[name].threshold_volts for name in self.named("supply")]
        self.dropout_volts = DROPOUT_SHARE * max(limits_volts, default=COMPARATOR_VOLTS)
        # How this board takes a loss of supply. A scenario may change them while it is up.
        self.sensors_share_supply = False
        self.pins_report_loss = True
        self._power = power
        sensing = [links[c.chip] for c in board.conditions.values() if c.driver == "signal"]
        self._sensors = [link for link in links.values() if link not in sensing]
        self._pins = [pins[name] for name, pin in board.pins.items() if pin.armed == "running"]

    def named(self, role: Role) -> list[str]:
        return [name for name, sense in self.senses.items() if sense.role == role]

    def set_battery(self, volts: float, lags_s: Mapping[str, float] | None = None) -> None:
        """The supply conditions follow, each after its lag."""
        self.battery_volts = volts
        for name in self.named("supply"):
            self.senses[name].set(volts, lags_s[name] if lags_s else 0.0)
        supplied = volts >= self.dropout_volts
        if supplied == self._power.supplied:
            return
        self._power.set_supplied(supplied)
        for link in self._sensors:
            link.set_powered(supplied or not self.sensors_share_supply)
        for pin in self._pins:
            pin.pull(self.pins_report_loss and not supplied)
