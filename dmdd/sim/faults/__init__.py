"""Every fault that a twin can play, each with the reaction that the safety rules call for.

Expectations come from the profile, the board file and the twin's own physics. Nothing here may
import the safety core or the guard, which they are there to judge.
"""

from collections.abc import Mapping
from typing import TypeVar

from dmdd.errors import InputError, suggest
from dmdd.sim.faults import chips, outputs, rails, startup, temperature
from dmdd.sim.faults.fault import Fault, Timing
from dmdd.sim.twin import Twin

T = TypeVar("T")


def catalogue(twin: Twin) -> dict[str, Fault]:
    """The faults by name. They can be played on any twin of the same board."""
    kinds = (rails, startup, temperature, chips, outputs)
    return {fault.name: fault for kind in kinds for fault in kind.faults(twin)}


def find_fault(twin: Twin, name: str) -> Fault:
    return pick(catalogue(twin), name)


def pick(faults: Mapping[str, T], name: str) -> T:
    if (found := faults.get(name.strip().lower().replace("_", "-"))) is None:
        raise InputError(f"this board has no fault {name!r}; {suggest(name, faults)}")
    return found


def inject(twin: Twin, name: str) -> Timing:
    """Start a fault, which lasts until the twin's `repair`."""
    return find_fault(twin, name).play(twin)
