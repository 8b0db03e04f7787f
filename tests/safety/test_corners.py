"""Corners that only mutation testing showed to be untested."""

from dataclasses import replace

import pytest

from dmdd.safety.actions import Enter, Reread
from dmdd.safety.rules import Source
from tests.support.rig import OFF, RAIL_NAMES, RAILS, STEP_S, Rig, make_rules


def test_readings_that_do_not_pair_up_with_their_names_are_a_bug():
    with pytest.raises(ValueError, match="shorter"):
        Rig().started().core.read(RAIL_NAMES, [1.8], 2000.0)


def test_a_clear_asks_only_the_chips_that_have_power():
    rig = Rig(make_rules(gated=RAIL_NAMES)).started()
    rig.core.fail("output", "stuck", rig.now_s)
    assert rig.core.request("clear", rig.now_s) == [Enter("parked", "fault"), Reread(("diode",))]


def test_a_stale_temperature_raises_no_suspicion():
    rig = Rig(diode=None)
    rig.read(diode=150.0)
    assert rig.run(5).read(*RAIL_NAMES) == []


def test_nonsense_from_a_converter_without_power_does_not_hold_up_the_start():
    rig = Rig(make_rules(gated=["vbias"]), vbias=30.0)
    assert rig.until("starting") == 0.5


def test_a_converters_last_values_do_not_outlive_the_park_that_cut_its_power():
    rig = Rig(make_rules(gated=["vbias"])).started()
    rig.hung.add("vbias")
    rig.request("park")
    rig.values["voffset"] = 0.0
    rig.request("resume")
    rig.until("starting")
    rig.run(0.01).values["vbias"] = 0.0
    rig.hung.clear()
    assert rig.run(0.1).core.glitches == 0


def test_the_light_may_fail_again_and_again():
    rig = Rig(make_rules(extra=[Source("light", 1.0, vital=False)]), light=None)
    assert rig.started().run(0.1).entered == []


@pytest.mark.parametrize(("values", "state"), [(OFF, "fault"), ({"diode": 85.0}, "derated")])
def test_a_state_is_dated_by_the_input_that_led_to_it(values, state):
    rig = Rig(**values)
    rig.until(state)
    assert rig.core.checkpoint().entered_s == rig.now_s


def test_a_rail_below_one_volt_overshoots_upwards_too():
    core_rail = replace(RAILS[0], min_volts=0.8, max_volts=0.9)
    rules = make_rules(rails=(core_rail, *RAILS[1:]), differences=())
    assert Rig(rules, vdd=0.0).run(0.1).state == "parked"
    assert Rig(rules, vdd=1.0).run(0.1).core.fault.name == "vdd_high"


def test_with_no_settling_time_one_good_reading_arms_a_rail():
    rig = Rig(make_rules(settle_s=0), **OFF)
    rig.until("starting")
    rig.read(vdd=1.8, vddi=1.8)
    rig.read("vdd", "vddi")
    assert rig.core.fault.name == "vdd_low"


def test_a_rail_with_no_reading_hides_no_other_rail():
    assert Rig(vdd=None, vreset=-20.0).run(STEP_S).core.fault.name == "vreset_low"


def test_a_chip_without_power_hides_no_other_chips_silence():
    rig = Rig(make_rules(gated=["vdd"])).run(0.1)
    rig.hung.add("vreset")
    assert list(rig.run(4.1).core.warnings) == ["vreset_lost"]
