"""Chips' flags, fault pins and requests."""

import pytest

from dmdd.safety.actions import Fault, Warn
from dmdd.safety.checkpoint import Checkpoint
from dmdd.safety.core import Core
from dmdd.safety.rules import Source
from dmdd.safety.states import State
from dmdd.safety.vehicle.recovery import Kept
from dmdd.safety.watch import STARTUP_GRACE_S
from tests.support.rig import OFF, STEP_S, Rig, make_rules


def with_pmic(gated=False):
    rig = Rig(make_rules(extra=[Source("pmic", 1.0, gated), Source("dlpc", 1.0)]))
    rig.flags = {"pmic": ((), ()), "dlpc": ((), ())}
    return rig


def test_a_fault_flag_parks_at_once():
    rig = with_pmic().started()
    rig.core.flags("pmic", ["power_good", "parity"], [], 2000.0)
    message = "pmic reports power_good, parity"
    assert rig.core.fault == Fault("pmic_power_good", message, "pmic", None, 2000.0)


def test_a_silent_pmic_is_never_taken_for_a_healthy_one():
    rig = with_pmic(gated=True).started()
    del rig.flags["pmic"]
    assert rig.until("fault") == pytest.approx(1, abs=2 * STEP_S)
    assert rig.core.fault.name == "pmic_lost"


def test_a_flickering_warning_is_one_warning_and_ends_by_itself():
    core = with_pmic().started().core
    assert core.flags("pmic", [], ["warm"], 2000.0) == [Warn("pmic_warm", "pmic reports warm")]
    assert core.flags("pmic", [], [], 2000.5) == []
    assert core.flags("pmic", [], ["warm"], 2001.0) == []
    assert core.flags("pmic", [], [], 2001.9) == []
    assert core.flags("dlpc", [], [], 2002.0) == []
    assert core.flags("pmic", [], [], 2002.0) == [Warn("pmic_warm", None)]
    assert (core.state, core.warnings) == ("running", {})


def restarted_with_a_flag_left_over(**values):
    rig = with_pmic(gated=True).started()
    rig.flags["pmic"] = (["power_good"], [])
    rig.until("fault")
    rig.values.update(values)
    rig.request("clear")
    rig.until("starting")
    return rig.run(1)


def test_a_flag_left_over_from_before_the_park_holds_up_the_start_until_it_is_cleared():
    rig = restarted_with_a_flag_left_over()
    assert rig.state == "starting"
    rig.flags["pmic"] = ([], [])
    assert rig.until("running") == STEP_S


def test_a_left_over_flag_that_stays_latches_under_its_own_name():
    rig = restarted_with_a_flag_left_over()
    assert rig.until("fault") == pytest.approx(3, abs=2 * STEP_S)
    message = "not started after 4000 ms: pmic reports power_good"
    assert rig.core.fault == Fault("pmic_power_good", message, "pmic", None, rig.now_s)


def test_a_left_over_flag_hides_no_other():
    rig = restarted_with_a_flag_left_over()
    rig.core.flags("pmic", ["power_good", "parity"], [], rig.now_s)
    assert rig.core.fault.message == "pmic reports parity"


def test_a_left_over_flag_that_ends_and_comes_back_is_new():
    rig = restarted_with_a_flag_left_over(**OFF)
    rig.core.flags("pmic", [], [], rig.now_s)
    assert rig.state == "starting"
    rig.core.flags("pmic", ["power_good"], [], rig.now_s)
    assert rig.state == "fault"


def test_a_chip_that_lost_its_power_has_no_flags_left_over():
    rig = with_pmic(gated=True).started()
    rig.core.flags("pmic", ["power_good"], [], rig.now_s)
    del rig.flags["pmic"]
    rig.run(0.5).request("clear")
    rig.until("starting")
    rig.core.flags("pmic", ["power_good"], [], rig.now_s)
    assert rig.state == "fault"


def test_a_flag_of_a_chip_that_is_always_on_counts_while_parked():
    rig = with_pmic()
    rig.core.flags("dlpc", ["dmd_error"], [], rig.now_s)
    assert rig.core.fault.name == "dlpc_dmd_error"


def test_a_checkpoint_carries_left_over_flags():
    rig, twin = restarted_with_a_flag_left_over(), with_pmic(gated=True)
    twin.core.resume(rig.core.checkpoint(), rig.now_s)
    twin.core.flags("pmic", ["power_good"], [], rig.now_s)
    assert twin.core.checkpoint() == rig.core.checkpoint()


def with_pin():
    rig = Rig(make_rules(extra=[Source("pin_park_z", 1.0)]))
    rig.pins["pin_park_z"] = True
    return rig


def test_a_pin_may_be_active_until_the_chipset_is_up_and_then_parks():
    rig = with_pin()
    assert rig.run(2).state == "starting"
    rig.pins["pin_park_z"] = False
    rig.until("running")
    rig.core.pin("pin_park_z", True, 2000.0)
    assert rig.core.fault == Fault("pin_park_z", "pin_park_z is asserted", "pin_park_z", None, 2000)


def test_a_pin_that_never_lets_go_fails_the_start():
    rig = with_pin()
    rig.until("fault")
    assert rig.core.fault.message == "not started after 4000 ms: pin_park_z is asserted"


def test_waking_from_sleep_does_not_end_a_persons_park():
    rig = Rig().started()
    rig.request("park")
    rig.request("suspend")
    assert rig.run(1).holds == ["requested", "suspend"]
    rig.request("wake")
    rig.request("clear")
    assert rig.run(1).holds == ["requested"]
    rig.request("resume")
    rig.until("running")


def test_nothing_restarts_a_guard_that_is_stopping():
    rig = Rig().started()
    for command in ("stop", "resume", "wake", "clear"):
        rig.request(command)
    assert (rig.run(1).state, rig.holds) == ("parked", ["stopping"])


def test_a_latch_from_an_earlier_run_holds_on_a_healthy_board():
    rig = Rig(latched=Fault("vbias_low", "earlier"))
    rig.request("resume")
    assert (rig.run(2).entered, rig.core.fault.name) == ([], "vbias_low")


@pytest.mark.parametrize(
    "call",
    [("pin", "pin_park_z", True), ("fail", "output", "stuck"), ("flags", "pin_park_z", ["a"], [])],
)
def test_a_latch_is_dated_by_its_input(call):
    rig = with_pin()
    rig.pins["pin_park_z"] = False
    getattr(rig.started().core, call[0])(*call[1:], 2000.0)
    assert (rig.state, rig.core.checkpoint().entered_s) == (State.FAULT, 2000.0)


def test_a_replay_taken_up_while_parked_carries_left_over_flags_into_the_start():
    rig = with_pmic(gated=True)
    rig.core.resume(Checkpoint(State.PARKED, 1.0, (), (), (("pmic", "parity"),)), rig.now_s)
    rig.tick()
    assert (rig.state, rig.core.checkpoint().leftover_flags) == ("starting", (("pmic", "parity"),))


def test_the_guards_own_failure_latches():
    core = Rig().started().core
    core.fail("output_failed", "no such file", 2000.0)
    assert core.fault == Fault("output_failed", "no such file", since_s=2000.0)


def test_a_checkpoint_carries_a_replay_on():
    rig = Rig(diode=95.0)
    rig.request("park")
    checkpoint = rig.run(1).core.checkpoint()
    assert checkpoint == Checkpoint(
        "parked", 1000.0, ("requested",), ("hot", "warm"), kept=Kept(driving=True)
    )
    twin = Core(rig.core.rules, rig.now_s)
    twin.resume(checkpoint, rig.now_s)
    assert (twin.checkpoint(), twin.holds(rig.now_s)) == (checkpoint, ["requested", "hot"])


def test_a_replay_taken_up_while_running_watches_every_signal_at_once():
    rig = Rig(make_rules(gated=["vbias"]))
    rig.core.resume(Checkpoint(State.RUNNING, 1.0, (), ()), rig.now_s)
    assert rig.read("vdd") == ()
    rig.values["vbias"] = None
    assert rig.until("fault") == pytest.approx(0.1, abs=2 * STEP_S)

    rig = Rig(vbias=12.0)
    rig.core.resume(Checkpoint(State.RUNNING, 1.0, (), ()), rig.now_s)
    rig.read("vbias")
    assert rig.core.fault.name == "vbias_low"


def test_a_replay_taken_up_while_starting_keeps_the_deadline():
    rig = Rig(make_rules(gated=["diode"]), **OFF)
    rig.core.resume(Checkpoint(State.STARTING, rig.now_s - 3.95, (), ()), rig.now_s)
    assert rig.core.due_s == pytest.approx(rig.now_s + 0.05 - STARTUP_GRACE_S)
    rig.values["diode"] = None
    rig.until("fault", limit_s=0.5)
    assert rig.core.fault.message.endswith("diode is silent")
