"""Chips that give wrong values, and not errors, while they have no power."""

import pytest

from dmdd.safety.states import LIT, SHOWING
from tests.support.rig import OFF, STEP_S, Rig, make_rules


def play(rig, seconds, name, unpowered, true, wakes_s):
    """The chip gives its true value once the outputs have been released for `wakes_s`."""
    lit_s = 0.0
    for _ in range(round(seconds / STEP_S)):
        lit_s = lit_s + STEP_S if rig.state in LIT else 0.0
        rig.values[name] = true if lit_s > wakes_s else unpowered
        rig.step()
    return [state for state, _ in rig.entered]


@pytest.mark.parametrize("wakes_s", [0, 0.3])
@pytest.mark.parametrize(
    ("name", "unpowered", "true"),
    [("diode", -64.0, 30.0), ("diode", 191.0, 30.0), ("vreset", -33.0, -14.0), ("vbias", 0, 18.0)],
)
def test_the_display_starts(name, unpowered, true, wakes_s):
    rig = Rig(make_rules(gated=[name]))
    assert play(rig, 2, name, unpowered, true, wakes_s) == ["starting", "running"]


@pytest.mark.parametrize("wakes_s", [0, 0.3])
def test_a_hot_display_is_only_looked_at_after_the_retry_time(wakes_s):
    rig = Rig(make_rules(gated=["diode"]))
    states = play(rig, 10, "diode", 0.0, 110.0, wakes_s)
    assert (states, SHOWING & set(states)) == (["starting", "parked"] * 2, set())
    assert rig.entered[2][1] - rig.entered[1][1] == pytest.approx(7, abs=STEP_S)


def test_a_sensor_may_wake_as_late_as_the_rails():
    rig = Rig(make_rules(gated=["diode"]), diode=-64.0, **OFF).run(3)
    assert rig.state == "starting"


@pytest.mark.parametrize(
    ("name", "value", "state"),
    [("diode", 30.0, "running"), ("diode", 110.0, "parked"), ("vbias", 19.0, "fault")],
)
def test_a_value_that_stays_the_same_is_believed_in_the_end(name, value, state):
    rig = Rig(make_rules(gated=[name]), **{name: value})
    rig.until("starting")
    assert rig.until(state) == pytest.approx(0.5, abs=0.03)
