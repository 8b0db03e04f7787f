"""Whatever happens, in whatever order: the four promises of the core."""

import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    rule,
    run_state_machine_as_test,
)

from dmdd.safety.rules import Source
from dmdd.safety.states import LIT, SHOWING
from tests.support.rig import NOMINAL, RAIL_NAMES, RAILS, STEP_S, Rig, make_rules

pytestmark = pytest.mark.slow

QUICK = settings(max_examples=60, stateful_step_count=30, deadline=None, derandomize=True)
SIGNALS = st.sampled_from([*RAIL_NAMES, "diode"])
ANY_READING = st.none() | st.floats(-200, 300)
WAITS_S = st.sampled_from([STEP_S, 0.02, 0.09, 0.15, 0.6, 1.1])


def is_bad(name, value):
    if name == "diode":
        return not -37 < value < 92
    rail = RAILS[RAIL_NAMES.index(name)]
    return not rail.min_volts - 1e-9 <= value <= rail.max_volts + 1e-9


class HostileBoard(RuleBasedStateMachine):
    """The board does anything. An account that is kept apart from the core says what is allowed."""

    @initialize(gated=st.sets(SIGNALS, max_size=2), started=st.booleans())
    def power_on(self, gated, started):
        self.rig = Rig(make_rules(gated, extra=[Source("pmic", 1.0)]))
        self.rig.flags["pmic"] = ((), ())
        if started:
            self.rig.started()
        self.latched = None
        self.parked_on_request = False
        self.silent_s = dict.fromkeys(self.rig.values, 0.0)

    @rule(name=SIGNALS, value=ANY_READING)
    def signal_changes(self, name, value):
        self.rig.values[name] = value

    @rule(name=SIGNALS)
    def bus_hangs(self, name):
        self.rig.hung.add(name)

    @rule()
    def board_is_repaired(self):
        self.rig.values.update(NOMINAL, diode=40.0)
        self.rig.hung.clear()
        self.rig.flags["pmic"] = ((), ())

    @rule()
    def pmic_flags_a_fault(self):
        self.rig.flags["pmic"] = (["power_good"], ())

    @rule(command=st.sampled_from(["park", "resume", "wake", "clear"]))
    def person_asks(self, command):
        if command == "clear":
            self.latched = None
        elif command != "wake":
            self.parked_on_request = command == "park"
        self.rig.request(command)

    @rule(seconds=WAITS_S)
    def time_passes(self, seconds):
        rig = self.rig
        for _ in range(round(seconds / STEP_S)):
            rig.step()
            self.never_runs_while_latched_and_the_first_cause_stays()
            for name, value in rig.values.items():
                silent = value is None or name in rig.hung
                self.silent_s[name] = self.silent_s[name] + STEP_S if silent else 0.0
                if rig.state in SHOWING:
                    assert silent or not is_bad(name, value), "showing on a bad signal"
                    budget_s = (1.0 if name == "diode" else 0.1) + 0.02 + 2 * STEP_S
                    assert self.silent_s[name] <= budget_s, "showing on a stale signal"
            assert rig.state not in LIT or not rig.flags["pmic"][0], "lit on a fault flag"

    @invariant()
    def never_runs_while_latched_and_the_first_cause_stays(self):
        self.latched = self.latched or self.rig.core.fault
        assert self.rig.core.fault is self.latched
        assert (self.rig.state == "fault") == (self.latched is not None)

    @invariant()
    def never_runs_while_asked_to_park(self):
        assert not (self.parked_on_request and self.rig.state in LIT)


class HealthyBoard(RuleBasedStateMachine):
    """Noise within the limits, lone glitches, short gaps, and a guard that is descheduled."""

    def __init__(self):
        super().__init__()
        self.rig = Rig(make_rules(differences=())).started()

    @rule(rail=st.sampled_from(RAILS), share=st.floats(0, 1))
    def rail_wanders(self, rail, share):
        self.rig.values[rail.name] = rail.min_volts + share * (rail.max_volts - rail.min_volts)
        self.rig.step()

    @rule(celsius=st.floats(-36.9, 91.9))
    def temperature_wanders(self, celsius):
        self.rig.values["diode"] = celsius
        self.rig.step()

    @rule(name=SIGNALS, value=ANY_READING)
    def one_reading_is_wrong(self, name, value):
        self.rig.read(**{name: value})
        self.rig.step()

    @rule(name=SIGNALS, seconds=st.floats(0, 0.09))
    def bus_stalls_briefly(self, name, seconds):
        self.rig.hung.add(name)
        self.rig.run(seconds).hung.clear()
        self.rig.step()

    @rule(seconds=st.floats(0, 1e5), tick_first=st.booleans())
    def guard_is_descheduled(self, seconds, tick_first):
        self.rig.now_s += seconds
        if tick_first:
            self.rig.core.tick((), self.rig.now_s)
        self.rig.step()

    @invariant()
    def never_parks(self):
        assert {state for state, _ in self.rig.entered} <= SHOWING


def test_invariants_hold_on_a_hostile_board():
    run_state_machine_as_test(HostileBoard, settings=QUICK)


def test_a_healthy_board_is_never_parked():
    run_state_machine_as_test(HealthyBoard, settings=QUICK)
