import threading
import time

import pytest

from dmdd.dmd.profile import builtin_names
from dmdd.errors import InputError
from dmdd.sim.faults import find_fault, inject
from dmdd.sim.heat import TIME_CONSTANT_S
from dmdd.sim.stepped import Simulation
from dmdd.sim.twin import Twin
from dmdd.system.clock import FakeClock
from tests.sim.boards import FOLDER, PROJ_ON, demo, fully_fitted, plain, tightened

SAMPLE_S = 0.00002


def proj_on(twin):
    return twin.file_line(PROJ_ON["path"], "1", "0")


def waveform(twin, seconds):
    """Each rail's true level from now on, as a scope would see it."""
    times_s = [twin.clock.now_s + n * SAMPLE_S for n in range(round(seconds / SAMPLE_S))]
    return {name: list(map(rail.volts, times_s)) for name, rail in twin.power.rails.items()}


def first_s(samples, condition):
    return SAMPLE_S * next(n for n, volts in enumerate(samples) if condition(abs(volts)))


@pytest.mark.parametrize("dmd", builtin_names())
def test_rails_rise_and_fall_in_the_order_of_the_data_sheet(dmd):
    twin = Twin(demo(dmd), FakeClock())
    profile = twin.board.profile
    logic, mirror = profile.rails_of("logic"), profile.rails_of("mirror")

    twin.power.set_proj_on(True)
    up = waveform(twin, 0.2)
    valid_s = [first_s(up[n], lambda v, n=n: v >= profile.rails[n].min_volts) for n in logic]
    assert max(valid_s) < min(first_s(up[name], lambda v: v > 0) for name in mirror)
    if delay := profile.sequencing.delay:
        reached_s = first_s(up[delay.first], lambda v: v >= delay.first_volts)
        left_s = min(first_s(up[name], lambda v: v > delay.then_volts) for name in delay.then)
        assert left_s - reached_s >= delay.min_ms / 1000
    assert {name: up[name][-1] for name in up} == {
        name: rail.nominal_volts for name, rail in profile.rails.items()
    }

    twin.clock.sleep(1)
    twin.power.set_proj_on(False)
    down = waveform(twin, 0.05)
    discharged_s = max(first_s(down[name], lambda v: v == 0) for name in mirror)
    sagging_s = min(first_s(down[n], lambda v, n=n: v < down[n][0]) for n in logic)
    assert sagging_s - discharged_s >= 50e-6
    for pair in profile.differences:
        for capture in (up, down):
            first, second = (capture[name] for name in pair.rails)
            assert max(abs(a - b) for a, b in zip(first, second, strict=True)) <= pair.max_volts


def test_a_pin_shows_its_rail_through_the_divider_with_noise():
    twin = Twin(plain(), FakeClock())
    folder = twin.folder(FOLDER)
    assert abs(int(folder.read("in4_input")) - 3000) < 15
    proj_on(twin).set(True)
    twin.clock.sleep(1)
    millivolts = [int(folder.read("in4_input")) for _ in range(500)]
    assert sum(millivolts) / 500 == pytest.approx((33 - 14) / 11 * 1000, abs=1)
    assert 5 < max(millivolts) - min(millivolts) < 25


def test_the_thermal_mass_follows_the_light_with_its_time_constant():
    twin = Twin(plain(), FakeClock())
    line = proj_on(twin)
    line.set(True)
    twin.clock.sleep(TIME_CONSTANT_S)
    assert twin.heat.celsius(twin.clock.now_s) == pytest.approx(25 + 20 * 0.632, abs=0.01)
    line.set(False)
    twin.clock.sleep(20 * TIME_CONSTANT_S)
    assert twin.heat.celsius(twin.clock.now_s) == pytest.approx(25)


def test_a_board_with_tighter_limits_is_trimmed_to_lie_inside_them():
    with Simulation(tightened()) as simulation:
        assert simulation.start()
        status = simulation.guard.status()
    assert 18.05 < status["rails"]["vbias"] < status["rails"]["voffset"] + 8.2
    assert 33 < status["array_celsius"] < 67


def test_derating_dims_the_light_and_raises_the_fan_until_it_is_over():
    with Simulation(fully_fitted()) as simulation:
        twin = simulation.twin
        simulation.start()
        inject(twin, "warm")
        simulation.run(10)
        assert (simulation.state, twin.light_ratio, twin.fan_raised) == ("derated", 0.5, True)
        assert simulation.guard.status()["light_ratio"] == 0.5
        twin.repair()
        simulation.run(30)
        assert (simulation.state, twin.light_ratio, twin.fan_raised) == ("running", 1.0, False)


def test_a_fault_name_may_be_typed_loosely_and_a_wrong_one_gets_a_hint():
    twin = Twin(plain(), FakeClock())
    assert find_fault(twin, " VBIAS_Collapse").name == "vbias-collapse"
    with pytest.raises(InputError, match="did you mean 'vbias-collapse'"):
        inject(twin, "vbias-colapse")


def test_in_real_time_a_hung_bus_holds_its_thread_until_the_twin_closes():
    twin = Twin(plain(), time)
    inject(twin, "board-bus-hung")
    reader = threading.Thread(target=twin.folder(FOLDER).read, args=["in0_input"], daemon=True)
    reader.start()
    reader.join(0.2)
    assert reader.is_alive()
    twin.close()
    reader.join(60)
    assert not reader.is_alive()
