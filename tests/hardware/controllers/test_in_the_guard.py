"""The drivers under the real guard, wired in the ways that the example boards are not."""

import pytest

from dmdd.board.examples import demo_table
from dmdd.board.load import parse_board
from dmdd.sim.faults import inject
from dmdd.sim.stepped import Simulation
from tests.support.hardware.controllers import DIAGNOSTIC, I2C


def hud(change=lambda table: None, dmd="DLP3940S-Q1"):
    table = demo_table(dmd)
    for key in ("conditions", "recovery"):  # without them, a fault latches at once, and stays
        table.pop(key, None)
    change(table)
    return Simulation(parse_board(table))


def fault_after(sim, seconds):
    sim.run(seconds, lambda: sim.state == "fault")
    return sim.guard.faults.latched and sim.guard.faults.latched["name"]


def all_through_the_controller(table):
    """TI's reference design: the host has no sensor of its own."""
    rails = ["vdd", "vddi", "voffset", "vbias", "vreset"]
    del table["chips"]["rails"], table["chips"]["sensor"], table["park"][0]["confirm"]
    table["chips"]["controller"]["adc"] = {rail: index for index, rail in enumerate(rails)}
    table["signals"] |= {rail: {"chip": "controller", "channel": rail} for rail in rails}
    table["signals"]["diode"] = {"chip": "controller", "channel": "remote"}
    table["safety"] = {"rail_period_ms": 40, "rail_timeout_ms": 200}


def on_i2c(table):
    del table["chips"]["controller"]["device"]
    table["chips"]["controller"] |= I2C | {"bus": 5, "speed_hz": 100_000}


def by_the_diagnostic_port(table):
    table["chips"]["controller"] = {"driver": "dlpc23x", **I2C, **DIAGNOSTIC, "bus": 5}
    del table["brightness"], table["signals"]["light"], table["park"][1]


def by_command_only(table):
    table["park"] = [{"driver": "controller", "chip": "controller"}]
    table["chips"]["controller"]["silent_when_parked"] = False


@pytest.mark.parametrize(
    "wiring", [all_through_the_controller, on_i2c, by_the_diagnostic_port, by_command_only]
)
def test_a_dlpc23x_board_runs_parks_on_an_error_and_recovers(wiring):
    with hud(wiring) as sim:
        assert sim.start()
        assert fault_after(sim, 5) is None and not sim.guard.events.warnings
        inject(sim.twin, "controller-operational-error")
        assert fault_after(sim, 0.2) == "controller_operational_error"
        assert sim.run(0.2, lambda: sim.twin.power.parked)
        sim.twin.repair()
        sim.run(1)
        sim.guard.commands.request("clear")
        assert sim.start() and fault_after(sim, 2) is None


def test_a_rail_on_the_pmics_adc_parks():
    with hud(all_through_the_controller) as sim:
        assert sim.start()
        inject(sim.twin, "vbias-low")
        assert fault_after(sim, 0.2) == "vbias_low"


def test_errors_from_before_the_guard_started_do_not_park():
    with hud(by_command_only) as sim:
        sim.twin.models["controller"].log(0xC001)
        assert sim.start() and fault_after(sim, 5) is None
        assert list(sim.guard.events.warnings) == ["controller_errors_logged"]


@pytest.mark.parametrize(("cleared_after_s", "fault"), [(0.3, None), (10, "pmic_watchdog_1")])
def test_a_pmic_flag_from_before_the_start_gets_time_to_clear(cleared_after_s, fault):
    with hud() as sim:
        sim.twin.links["pmic"]._gate = None  # a real PMIC answers while PROJ_ON is low
        inject(sim.twin, "pmic-watchdog-1")
        assert sim.run(2, lambda: sim.state == "starting")
        sim.run(cleared_after_s)
        sim.twin.repair()
        assert fault_after(sim, 5) == fault


@pytest.mark.parametrize("dmd", ["DLP3940S-Q1", "DLP3021-Q1", "DLP391TP"])
def test_the_controller_parks_when_proj_on_is_stuck(dmd):
    with hud(dmd=dmd) as sim:
        assert sim.start()
        sim.run(1)
        sim.twin.park_lines[0].failure = "stuck"
        sim.guard.commands.request("park")
        assert not sim.run(0.4, lambda: sim.twin.power.parked)
        assert sim.run(0.3, lambda: sim.twin.power.parked)
