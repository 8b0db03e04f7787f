"""The twin's battery, ignition and link, with no guard."""

from random import Random

import pytest

from dmdd.board.load import parse_board
from dmdd.sim.conditions import BATTERY_VOLTS
from dmdd.sim.twin import Twin
from dmdd.sim.vehicle import crank
from dmdd.system.clock import FakeClock
from tests.sim.boards import FOLDER, IGNITION, LINK, PROJ_ON, SUPPLY, demo, in_a_car, plain_table


def twin_with(**conditions):
    return Twin(parse_board(plain_table(conditions=conditions)), FakeClock())


def test_a_crank_has_the_stated_shape_and_covers_its_ranges():
    random = Random(1)
    inrushes, plateaus = zip(*(crank(random) for _ in range(3000)), strict=True)
    for steps, volts, seconds in (
        (inrushes, (4, 7), (0.015, 0.04)),
        (plateaus, (2.5, 6), (0.5, 20)),
    ):
        for values, (low, high) in zip(zip(*steps, strict=True), (volts, seconds), strict=True):
            assert low <= min(values) < low * 1.02
            assert high * 0.98 < max(values) <= high


def test_the_rails_fall_with_the_supply_and_that_is_no_park():
    twin = Twin(in_a_car(), FakeClock())
    twin.file_line(PROJ_ON["path"], "1", "0").set(True)

    def after(battery_volts):
        twin.vehicle.set_battery(battery_volts)
        twin.clock.sleep(0.2)
        sensed_volts = int(twin.folder(FOLDER).read("in9_input")) / 1000 * SUPPLY["gain"]
        assert sensed_volts == pytest.approx(battery_volts, abs=0.1)
        return twin.power.rails["vbias"].volts(twin.clock.now_s), twin.light_ratio

    assert [after(volts) for volts in (13.5, 8, 5, 13.5)] == [(18, 1), (18, 1), (0, 0), (18, 1)]
    assert not twin.power.parked


def test_a_lost_supply_silences_the_other_chips_and_pulls_the_fault_pins():
    twin = Twin(demo("DLP3940S-Q1"), FakeClock())
    sensor = twin.i2c("/dev/i2c-1", 0x4C)
    sensor.write_register(0x09, b"\x04")
    twin.vehicle.sensors_share_supply = True
    twin.vehicle.set_battery(0)
    twin.repair()
    assert twin.pins["park_z"].asserted()
    with pytest.raises(OSError, match="Remote I/O"):
        sensor.read_register(0x03, 1)
    twin.vehicle.set_battery(BATTERY_VOLTS)
    assert not twin.pins["park_z"].asserted()
    assert sensor.read_register(0x03, 1) == b"\0"  # it has lost its settings


@pytest.mark.parametrize("table", [IGNITION, {**IGNITION, "met": "0"}, LINK])
def test_a_switch_follows_after_its_lag_and_no_change_overtakes_another(table):
    twin = twin_with(switch=table)
    sense, chip = twin.vehicle.senses["switch"], twin.board.conditions["switch"].open(twin)
    sense.set(0, lag_s=0.08)
    sense.set(BATTERY_VOLTS, lag_s=0.0)
    sense.set(0, lag_s=0.1)
    readings = []
    for _ in range(3):
        readings += chip.read(["met"])
        twin.clock.sleep(0.07)
    assert readings == [1, 1, 0]


@pytest.mark.parametrize(
    ("name", "table", "role"),
    [
        ("anything", SUPPLY, "supply"),
        ("vbatt_ok", LINK, "supply"),
        ("kl15", LINK, "ignition"),
        ("supply", IGNITION, "ignition"),
        ("signal_lock", LINK, "link"),
        ("lock", {**SUPPLY, "min_volts": 2}, "link"),
    ],
)
def test_what_a_condition_is_played_as(name, table, role):
    assert twin_with(**{name: table}).vehicle.senses[name].role == role


@pytest.mark.parametrize(("least", "most"), [(8.5, 16), (18, 32), (4.5, 5.5), (11, 13), (None, 3)])
def test_any_range_is_met_with_a_healthy_car_and_not_with_a_dead_one(least, most):
    twin = twin_with(supply={**SUPPLY, "min_volts": least, "max_volts": most})
    sense, (low, high) = twin.vehicle.senses["supply"], twin.board.conditions["supply"].band_volts
    assert low * 1.05 < sense.value() < high * 0.95
    twin.vehicle.set_battery(7)
    assert not low < sense.value() < high


def test_of_two_conditions_on_one_input_the_supply_is_played():
    twin = twin_with(surge={**SUPPLY, "min_volts": None, "max_volts": 16}, supply=SUPPLY)
    assert list(twin.vehicle.senses) == ["supply"]
