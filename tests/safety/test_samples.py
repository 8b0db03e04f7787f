"""Only a new sample confirms."""

from dmdd.safety.rules import ConditionRule
from dmdd.safety.samples import Samples
from dmdd.safety.vehicle.conditions import ConditionMonitor
from tests.support.rig import Rig


def test_a_sample_is_new_once_it_differs_or_its_time_is_over():
    samples = Samples()
    samples.pace(["slow"], 1.0)
    readings = [(5, 0), (5, 0.5), (None, 0.6), (5, 1.05), (5, 1.15), (5, 1.2), (6, 1.3)]
    news = [samples.is_new("slow", *reading) for reading in readings]
    assert news == [True, False, False, False, True, False, True]
    assert samples.is_new("quick", 5, 0) and samples.is_new("quick", 5, 0)


def test_a_repeated_sample_confirms_neither_a_rail_nor_the_heat():
    rig = Rig().started()
    core, now_s = rig.core, rig.now_s
    assert not core.pace(["vbias", "diode"], 1.0, now_s)
    for later_s in (0, 0.001, 1.0):
        core.read(["vbias", "diode"], [11.0, 125.0], now_s + later_s)
    assert core.state.value == "running"
    core.read(["vbias", "diode"], [11.0, 125.0], now_s + 1.2)
    assert core.fault.name == "vbias_low"


def test_an_old_good_sample_of_the_supply_does_not_blame_the_unit():
    conditions = ConditionMonitor([ConditionRule("supply", "s", 8.5, None, 0.0, 0.0)])
    conditions.take("s", 12.0, 10.5, True, 1.0)
    assert not conditions.good_since(10.0)
    conditions.take("s", 12.0, 11.0, False, 1.0)
    assert conditions.good_since(10.0)


def test_a_sample_from_before_the_park_does_not_show_that_the_rails_are_up():
    rig = Rig().started()
    rig.core.pace(["vbias"], 1.0, rig.now_s)
    rig.request("park")
    rig.request("resume")
    rig.until("starting")
    assert rig.run(0.9).state.value == "starting"
    assert rig.until("running") < 0.2
