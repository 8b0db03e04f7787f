"""Absolute limits in every state, and limits that come later than the hours."""

from tests.wear.unit import Unit, seconds

CURVE = "[life]\nderating_curve = [[0, 50], [50, 62], [100, 50]]"


def beyond_s(life):
    return {name: s for name, s in seconds(life["beyond_absolute_hours"]).items() if s}


def test_a_parked_dmd_that_is_too_hot_to_store(tmp_path):
    unit = Unit(tmp_path, "DLP3940S-Q1").run(5, array_celsius=88.6, signals={"diode": 88.0})
    unit.run(9, state="parked", array_celsius=121.0, signals={"diode": 120.0})
    unit.run(7, state="fault", array_celsius=132.0, signals={"diode": 131.0})
    assert beyond_s(unit.wear.saved_life()), "saved at once"
    unit.run(2, signals={"diode": -41.0}).run(4, signals={}).wear.close()
    found = unit.report()
    assert beyond_s(found) == {"storage_high": 7, "storage_low": 2}
    assert found["extremes_celsius"]["array"] == {"min": -41, "max": 131}
    assert [band["from_celsius"] for band in found["temperatures"]] == [85]
    unit.command("report", "--output", page := tmp_path / "page.html")
    for words in "<dd>131.0 °C", "Array, parked: 7 s above 125 °C":
        assert words in page.read_text()


def test_the_window_and_the_dew_point_have_absolute_limits_too(tmp_path):
    unit = Unit(tmp_path, signals=["window", "dew_point"])
    unit.run(3, signals={"window": 110.0, "ceramic": 60.0, "dew_point": 82.0})
    unit.run(2, signals={"window": -30.0, "ceramic": -19.0}).run(50, state="parked")
    assert beyond_s(unit.run(4, signals={"ceramic": 87.0}).life) == {
        "window_absolute_high": 3,
        "window_difference_absolute_high": 3,
        "dew_point_absolute_high": 3,
        "window_absolute_low": 2,
        "storage_high": 4,
    }
    assert not any(budget["used_hours"] for budget in unit.life["budgets"])


def test_a_curve_that_is_added_later_is_judged_on_the_stored_hours(tmp_path):
    unit = Unit(tmp_path, "DLP3940S-Q1")
    for celsius, time_s in (40.0, 5), (61.0, 7), (64.0, 11), (80.0, 13):
        unit.run(time_s, array_celsius=celsius)
    unit.wear.close()
    unit.edit("[life]", CURVE)
    for life in unit.report(), unit.boot().life:
        assert seconds(life["above_curve_hours"]["mean"]) == 13
        assert seconds(life["above_curve_unknown_hours"]["mean"]) == 18
    unit.run(2, array_celsius=63.0).wear.close()
    assert seconds(unit.boot().life["above_curve_hours"]["mean"]) == 15
    unit.command("report", "--output", page := tmp_path / "page.html")
    assert "15 s to 33 s" in page.read_text()
    unit.edit("[50, 62]", "[50, 81]")
    life = unit.boot().life
    assert life["above_curve_hours"]["mean"] == life["above_curve_unknown_hours"]["mean"] == 0


def test_a_budget_that_is_added_later_begins_with_the_stored_hours(tmp_path):
    unit = Unit(tmp_path, "DLP3940S-Q1").run(4, array_celsius=92.0).run(3, array_celsius=50.0)
    unit.wear.close()
    (tmp_path / "own.toml").write_text(
        'name = "Ours"\nbased_on = "DLP3940S-Q1"\n[temperature]\nlong_term_max_celsius = 85\n'
        'short_term = [{ name = "hot", min_celsius = 85, max_celsius = 105, budget_hours = 9 }]'
    )
    unit.edit('"DLP3940S-Q1"', f'"{tmp_path}/own.toml"')
    assert seconds(unit.boot().life["budgets"][0]["used_hours"]) == 4
