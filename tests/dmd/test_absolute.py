"""The absolute temperature limits, read again from each sheet's first two tables."""

from pathlib import Path

import pytest

from dmdd.board.light import LightSettings
from dmdd.dmd.absolute import absolute_limits
from dmdd.dmd.profile import load_profile
from dmdd.tools.calc import work_out

AUTOMOTIVE = {
    "array_absolute_low": -40,
    "array_absolute_high": 105,
    "storage_low": -40,
    "storage_high": 125,
}
DLP391TP = {
    "array_absolute_low": 0,
    "array_absolute_high": 90,
    "storage_low": -40,
    "storage_high": 85,
    "storage_absolute_high": 90,
    "dew_point_absolute_high": 81,
}
DLP230NP = DLP391TP | {
    "array_absolute_low": -20,
    "window_absolute_low": -20,
    "window_storage_low": -40,
    "window_absolute_high": 90,
    "window_difference_absolute_high": 30,
}
SHEETS = {
    **dict.fromkeys(("DLP3940S-Q1", "DLP4620S-Q1", "DLP3021-Q1"), AUTOMOTIVE),
    **dict.fromkeys(("DLP230NP", "DLP230NPSE"), DLP230NP),
    "DLP391TP": DLP391TP,
}


def limits_of(name):
    return {limit.name: limit for limit in absolute_limits(load_profile(name).temperature)}


@pytest.mark.parametrize("dmd", SHEETS)
def test_each_profile_has_the_limits_of_its_sheet(dmd):
    assert {name: limit.celsius for name, limit in limits_of(dmd).items()} == SHEETS[dmd]


def test_a_park_helps_only_against_heat_that_the_light_makes():
    assert {name for name, limit in limits_of("DLP230NP").items() if limit.light_worsens} == {
        "array_absolute_high",
        "window_absolute_high",
        "window_difference_absolute_high",
    }


@pytest.mark.parametrize(
    ("celsius", "operating", "passed"),
    [
        (105.0, True, []),
        (110.0, True, ["array_absolute_high"]),
        (125.0, False, []),
        (135.0, False, ["storage_high"]),
        (-41.0, False, ["storage_low"]),
    ],
)
def test_a_limit_holds_in_its_own_state(celsius, operating, passed):
    limits = limits_of("DLP3940S-Q1").values()
    assert [limit.name for limit in limits if limit.is_passed(celsius, operating)] == passed


def test_a_released_profile_has_only_the_limits_that_it_gives():
    limits = limits_of(Path(__file__).parents[1] / "samples/profile-v1/whole.toml")
    assert "array_absolute_high" in limits
    assert not [name for name in limits if "storage" in name]


@pytest.mark.parametrize(("on_array_percent", "used"), [(None, 70), (90, 90)])
def test_overfill_reaches_the_thermal_sum(on_array_percent, used):
    light = LightSettings(incident_watts=10, overfill_percent=30, on_array_percent=on_array_percent)
    found = work_out(load_profile("DLP3940S-Q1"), light, None, 50, None)
    absorbed_watts = 10 * (1.004 - 0.005235 * used)
    assert found["array_celsius"] == pytest.approx(50 + (0.5 + absorbed_watts) * 2.6)
    assert f"(mirrors OFF) × {used} =" in found["working"][1]
