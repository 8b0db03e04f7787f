"""Every state against every trigger, and every state against every input of the core."""

import itertools

import pytest

from dmdd.safety.actions import Fault
from dmdd.safety.rules import Source
from dmdd.safety.states import LIT, SHOWING, TRANSITIONS, State, Trigger
from dmdd.safety.vehicle.recovery import Kept
from dmdd.wire.feed import STATES
from tests.support.rig import OFF, Rig, make_rules

TABLE = """
          hold    release   ready    warm     cool     fault  clear
parked    .       starting  .        .        .        fault  .
starting  parked  .         running  .        .        fault  .
running   parked  .         .        derated  .        fault  .
derated   parked  .         .        .        running  fault  .
fault     .       .         .        .        .        .      parked
"""

# What each input makes of each state, straight after it. "." is no change.
INPUTS = """
               parked  starting  running  derated  fault
park           .       parked    parked   parked   .
suspend        .       parked    parked   parked   .
stop           .       parked    parked   parked   .
resume         starting .        .        .        .
wake           .       .         .        .        .
clear          .       .         .        .        parked
tick           .       .         .        .        .
rail_low       .       .         fault    fault    .
rail_high      fault   fault     fault    fault    .
rail_error     .       .         .        .        .
hot            .       parked    parked   parked   .
cold           .       parked    parked   parked   .
warm           .       .         derated  .        .
flag           fault   fault     fault    fault    .
gated_flag     .       fault     fault    fault    .
warning_flag   .       .         .        .        .
pin            .       .         fault    fault    .
always_pin     fault   fault     fault    fault    .
output_failed  fault   fault     fault    fault    .
"""


def cells(table):
    columns, *rows = (line.split() for line in table.strip().splitlines())
    return {
        (row[0], name): cell for row in rows for name, cell in zip(columns, row[1:], strict=True)
    }


@pytest.mark.parametrize(("state", "trigger"), list(itertools.product(State, Trigger)))
def test_every_state_and_trigger(state, trigger):
    assert TRANSITIONS[state].get(trigger, ".") == cells(TABLE)[state, trigger]


def test_the_published_states_are_the_cores():
    assert tuple(State) == STATES
    assert {"starting", "running", "derated"} == LIT
    assert {"running", "derated"} == SHOWING


def rig_in(state):
    extra = [Source("pmic", 1), Source("dlpc", 1, gated=True), Source("irq", 1), Source("hard", 1)]
    rig = Rig(make_rules(extra=extra, always_armed_pins=("hard",)))
    rig.flags = {"pmic": ((), ()), "dlpc": ((), ())}
    rig.pins = {"irq": False, "hard": False}
    if state == "parked":
        rig.request("park")
        rig.run(1)
    elif state == "starting":
        rig.values.update(OFF)
    elif state == "derated":
        rig.values["diode"] = 85.0
    elif state == "fault":
        rig.obey(rig.core.fail("first", "the first cause", rig.now_s))
    rig.until(state)
    return rig


def give(rig, name):
    readings = {
        "rail_low": {"vreset": -1.0},
        "rail_high": {"vreset": -16.0},
        "rail_error": {"vreset": None},
        "hot": {"diode": 99.0},
        "cold": {"diode": -39.0},
        "warm": {"diode": 86.0},
    }
    calls = {
        "tick": ("tick", ()),
        "flag": ("flags", "pmic", ["bad"], []),
        "gated_flag": ("flags", "dlpc", ["bad"], []),
        "warning_flag": ("flags", "pmic", [], ["odd"]),
        "pin": ("pin", "irq", True),
        "always_pin": ("pin", "hard", True),
        "output_failed": ("fail", "output_failed", "no"),
    }
    if name in readings:
        rig.values.update(readings[name])
        rig.read(*readings[name])
    else:
        method, *arguments = calls.get(name, ("request", name))
        rig.obey(getattr(rig.core, method)(*arguments, rig.now_s))


@pytest.mark.parametrize(("name", "state"), list(cells(INPUTS)))
def test_every_state_and_input(name, state):
    rig = rig_in(state)
    give(rig, name)
    expected = cells(INPUTS)[name, state]
    assert rig.state == (state if expected == "." else expected)
    assert (rig.core.fault is not None) == (rig.state == "fault")
    if state == rig.state == "fault":
        assert rig.core.fault.name == "first"


@pytest.mark.parametrize(
    ("latched", "park_requested", "state", "held"),
    [(Fault("old", "from before"), False, "fault", False), (None, True, "parked", True)],
)
def test_what_the_last_guard_left_keeps_the_display_off(latched, park_requested, state, held):
    rig = Rig()
    rig.core.restore(latched, Kept(holds=("requested",) * park_requested), False, rig.now_s)
    rig.run(1.0)
    assert (rig.state, rig.core.fault, "requested" in rig.holds) == (state, latched, held)
