"""Every fault that a twin can play, each with the reaction that the safety rules call for.

Expectations come from the profile, the board file and the twin's own physics. Nothing here may
import the safety core or the guard, which they are there to judge.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from dmdd.sim.faults import chips, outputs, rails, startup, temperature
from dmdd.sim.faults.fault import Fault

if TYPE_CHECKING:
    from dmdd.sim.twin import Twin


def catalogue(twin: "Twin") -> Iterator[Fault]:
    """The faults can be played on any twin of the same board."""
    for kind in (rails, startup, temperature, chips, outputs):
        yield from kind.faults(twin)
