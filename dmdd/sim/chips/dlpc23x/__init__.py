"""A DLPC23x: its port, and the firmware behind it."""

from dmdd.sim.chips.dlpc23x.firmware import Dlpc23xModel

MODEL = Dlpc23xModel
