"""The campaign allows what the safety page promises, to within the turns of its threads."""

import re
from pathlib import Path

import pytest

import dmdd
from dmdd.board.load import parse_board
from dmdd.sim.campaign.scenes import scenes_of
from dmdd.sim.faults import budgets, catalogue
from dmdd.sim.faults.outputs import park_path
from dmdd.sim.twin import Twin
from dmdd.system.clock import FakeClock
from tests.sim.boards import GPIO, PROJ_ON, SUPPLY, demo, plain, plain_table

PACKAGE = Path(dmdd.__file__).parent


def promised_s(requirement, read_s, clauses=(0,)):
    """Add up a Budget cell of the safety page. Semicolons part its clauses."""
    page = (PACKAGE.parent / "docs/safety.md").read_text()
    row = next(line for line in page.splitlines() if line.startswith(f"| {requirement} |"))
    cell = row.strip("| ").split("|")[-1].lower()
    units_s = {"ms": 0.001, "s": 1.0, "read": read_s, "rail period": 0.005}
    text = " ".join(cell.split(";")[index].split(",")[0] for index in clauses)
    terms = re.findall(r"(?:([\d.]+) )?\b(ms|s|read|rail period)s?\b", text)
    above_s = promised_s("RAIL-1", read_s) if "the same" in text else 0.0
    return above_s + sum(float(count or 1) * units_s[unit] for count, unit in terms)


@pytest.fixture(scope="module")
def twin():
    """Default times, and every chip on a bus that takes some."""
    table = plain_table(pins={"fault": {"chip": "/dev/gpiochip0", "line": 6}})
    chips = demo("DLP3940S-Q1").chips
    table["chips"]["pmic"] = chips["pmic"].model_dump(exclude_unset=True)
    table["chips"]["sensor"] = {"driver": "hwmon", "path": "/sys/class/hwmon/hwmon9"}
    table["signals"]["diode"]["chip"] = "sensor"
    return Twin(parse_board(table), FakeClock())


@pytest.mark.parametrize(
    ("requirement", "clauses", "source", "fault"),
    [
        ("RAIL-1", [0], "vbias", "vbias-collapse"),
        ("RAIL-1", [0], "vdd", "vdd-drift-high"),
        ("RAIL-2", [0], "vbias", "vbias-voffset-apart"),
        ("RAIL-2", [0, 1], "vbias", "voffset-stays-off"),
        ("RAIL-3", [0], "vbias", "mirror-rails-first"),
        ("RAIL-4", [0], "vbias", "mirror-rails-stay-off"),
        ("RAIL-5", [0], "vbias", "vbias-overshoots-parked"),
        ("CHIP-1", [0], "pmic", "pmic-watchdog-1"),
        ("CHIP-2", [0], "vbias", "pin-fault"),
        ("LOST-1", [0], "vbias", "board-bus-hung"),
        ("LOST-2", [0], "diode", "sensor-absent"),
        ("LOST-2", [0], "pmic", "pmic-bus-hung"),
        ("HEAT-1", [0], "diode", "overheat"),
        ("HEAT-1", [0], "diode", "freeze"),
        ("HEAT-2", [0], "diode", "warm"),
    ],
)
def test_a_faults_budget_is_the_safety_pages(twin, requirement, clauses, source, fault):
    read_s = budgets.round_s(twin.board, budgets.bus_of(twin.board, source))
    budget_s = (catalogue(twin) | scenes_of(twin))[fault].budget_s
    promise_s = promised_s(requirement, read_s, clauses)
    assert budget_s == pytest.approx(promise_s, abs=1.01 * budgets.TURN_S)


def test_a_conditions_budgets_are_the_safety_pages():
    board = plain(conditions={"supply": SUPPLY})
    read_s = budgets.round_s(board, budgets.bus_of(board, "vbias"))
    silence = catalogue(Twin(board, FakeClock()))["board-absent"]
    assert budgets.condition_s(board, "supply") == pytest.approx(promised_s("CAR-1", read_s))
    assert silence.budget_s == pytest.approx(promised_s("CAR-1", read_s, [1]))


@pytest.mark.parametrize(("failure", "clause"), [("fails", 0), ("stuck", 1)])
def test_a_backups_budget_is_the_safety_pages(failure, clause):
    board = plain(park=[{**PROJ_ON, "confirm": "rails"}, {**GPIO, "backup": True}])
    within_s = park_path(board, {0: failure}).within_s
    assert within_s == pytest.approx(promised_s("PARK-2", 0, [clause]), abs=4.01 * budgets.TURN_S)


@pytest.mark.parametrize(
    ("requirement", "clause", "budget_s"),
    [
        ("PARK-2", 2, budgets.READ_BACK_S),
        ("PARK-5", 0, budgets.HOLD_S),
        ("PARK-5", 1, budgets.RAILS_BACK_S + plain().park[0].confirm_ms / 1000),
        ("PARK-6", 0, budgets.BESIDE_HUNG_S),
        ("PARK-6", 1, budgets.BEHIND_HUNG_S),
        ("PARK-6", 2, budgets.HUNG_S),
    ],
)
def test_the_budgets_of_a_held_park_are_the_safety_pages(requirement, clause, budget_s):
    assert budget_s == pytest.approx(promised_s(requirement, 0, [clause]))
