"""Whatever a car and its guard do, in whatever order: what the core promises in a vehicle."""

import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, rule, run_state_machine_as_test

from dmdd.safety.rules import RecoveryRule
from dmdd.safety.states import LIT
from tests.support.car import Car
from tests.support.rig import NOMINAL, OFF, STEP_S

pytestmark = pytest.mark.slow

QUICK = settings(max_examples=25, stateful_step_count=25, deadline=None, derandomize=True)
WAITS_S = st.sampled_from([STEP_S, 0.05, 0.15, 0.3])


def quick_car():
    recovery = RecoveryRule(retries=1, retry_after_s=0.05, lock_after_drives=2)
    return Car(recovery=recovery, rest_s=0.1, startup_timeout_s=0.3).started()


class FailingUnit(RuleBasedStateMachine):
    """An account that is kept apart from the core says how often a latch may have ended."""

    def __init__(self):
        super().__init__()
        self.car = quick_car()
        self.bad_polls = self.judging_s = self.freed = self.latched_drives = 0
        self.overshot = False

    def step(self):
        car = self.car
        was_latched = car.state == "fault"
        car.step()
        bad = not 8.5 <= car.values["battery"] <= 18 or not car.values["key"]
        self.bad_polls = self.bad_polls + 1 if bad else 0
        self.judging_s = self.judging_s + STEP_S if car.core.judging else 0
        self.freed += was_latched and car.state != "fault"
        assert not (self.bad_polls > 2 and car.state in LIT), "lit with a condition unmet"
        assert not (car.core.judging and car.state != "parked"), "judging, and not parked"
        assert self.judging_s <= 0.2 + 3 * STEP_S, "the verdict is late"
        assert self.freed <= 1, "more retries than a drive has"
        assert car.state == "fault" or not (self.overshot or self.latched_drives >= 2), "unlocked"

    def run(self, seconds):
        for _ in range(round(seconds / STEP_S)):
            self.step()

    @rule(volts=st.sampled_from([13.5, 13.5, 5.0, 24.0]), seconds=WAITS_S)
    def supply_changes(self, volts, seconds):
        self.car.set(battery=volts)
        self.run(seconds)

    @rule(volts=st.sampled_from([18.0, 16.0]), seconds=WAITS_S)
    def rail_changes(self, volts, seconds):
        self.car.set(vbias=volts)
        self.run(2 * seconds)

    @rule(really=st.sampled_from([False, False, False, True]))
    def rail_overshoots(self, really):
        if really:
            self.overshot = True
            self.car.set(vreset=-14.7)
            self.step()
            self.car.set(vreset=-14.0)

    @rule(power_cut=st.booleans())
    def next_drive(self, power_cut):
        car = self.car.set(key=0.0)
        self.run(0.05)
        self.latched_drives = self.latched_drives + 1 if car.state == "fault" else 0
        if power_cut:
            car.restart(boot=True)
        car.set(key=1.0).run(0.125 + STEP_S)
        self.freed = self.bad_polls = 0
        self.step()

    @rule()
    def guard_is_killed(self):
        self.car.restart()
        self.judging_s = 0
        self.step()

    @rule()
    def workshop_clears(self):
        self.car.request("clear")
        self.freed = self.latched_drives = 0
        self.overshot = False


class HealthyUnit(RuleBasedStateMachine):
    """The rails fail only with the supply, in any order and up to 180 ms ahead of it."""

    def __init__(self):
        super().__init__()
        self.car = quick_car()

    @rule(
        rails=st.dictionaries(st.sampled_from(list(NOMINAL)), st.none() | st.floats(0, 0.9)),
        ahead_s=st.floats(0, 0.18),
        volts=st.none() | st.floats(0, 8.4),
        seconds=st.floats(0.12, 0.3),
        guard=st.sampled_from(["lives", "is killed", "loses power"]),
    )
    def supply_fails(self, rails, ahead_s, volts, seconds, guard):
        car = self.car
        car.set(**{n: None if share is None else NOMINAL[n] * share for n, share in rails.items()})
        car.run(ahead_s).set(battery=volts, **OFF).run(seconds)
        if guard != "lives":
            car.restart(boot=guard == "loses power")
        car.mend().set(battery=13.5).until("running", limit_s=0.3)

    @rule(seconds=WAITS_S)
    def converter_sleeps(self, seconds):
        self.car.request("suspend")
        self.car.set(**dict.fromkeys(NOMINAL)).run(seconds).request("wake")
        self.car.run(seconds).mend().until("running", limit_s=0.3)

    def teardown(self):
        assert "fault" not in [state for state, _ in self.car.entered]


def test_a_failing_unit_is_parked_judged_in_time_and_not_relit_without_end():
    run_state_machine_as_test(FailingUnit, settings=QUICK)


def test_a_healthy_unit_never_latches_and_always_comes_back():
    run_state_machine_as_test(HealthyUnit, settings=QUICK)
