"""What the life record counts, and the warnings that follow from it."""

from collections import Counter

import pytest

from dmdd.dmd.absolute import dew_point_celsius
from dmdd.errors import InputError
from dmdd.wear.life.exposure import Conditions, Exposure
from dmdd.wear.life.ledger import KEPT_BOOTS, KEPT_FAULTS, MS_PER_HOUR, Ledger
from dmdd.wear.life.summary import life_of
from tests.wear.unit import BLACK, WHITE, Guard, Unit, seconds


def used_s(unit):
    return {budget["name"]: seconds(budget["used_hours"]) for budget in unit.life["budgets"]}


def counts(unit):
    return unit.life["starts"], unit.life["parks"], unit.life["faults"]


def test_time_is_operating_parked_or_not_counted(tmp_path):
    unit = Unit(tmp_path).run(10).run(5, state="derated")
    for state in "parked", "starting", "fault":
        unit.run(2, state=state)
    unit.wear.update(None)
    unit.clock.sleep(500)
    life = unit.run(1, state="running").life
    assert seconds(life["operating_hours"]) == seconds(life["unobserved_hours"]) == 16
    assert seconds(life["parked_hours"]) == 6
    assert (life["observed_hours"], life["duty"]) == (0, None)


def test_a_long_stall_of_the_service_is_not_made_up(tmp_path):
    unit = Unit(tmp_path).set()
    unit.clock.sleep(3600)
    assert seconds(unit.set().life["operating_hours"]) == 10


def test_hours_go_by_temperature_and_duty(tmp_path):
    unit = Unit(tmp_path, frames=True).run(1).run(9, array_celsius=-0.5)
    unit.show(WHITE, BLACK)
    unit.run(1).run(20, array_celsius=45.0).run(3, array_celsius=None)
    bands = {band["from_celsius"]: band for band in unit.life["temperatures"]}
    assert {celsius: seconds(band["hours"]) for celsius, band in bands.items()} == {
        -5: 10,
        35: 1,
        45: 20,
    }
    assert [*map(seconds, bands[45]["hours_by_duty"])] == [0, 0, 0, 0, 0, 20, 0, 0, 0, 0]
    assert seconds(bands[-5]["hours_by_duty"][0]) == 9
    assert unit.life["extremes_celsius"] == {"array": {"min": -0.5, "max": 45.0}}


def test_parked_time_and_time_without_frames_are_neither_on_nor_off(tmp_path):
    unit = Unit(tmp_path, frames=True)
    unit.show(WHITE, BLACK)
    unit.run(30)
    unit.show(WHITE)
    unit.run(10)
    unit.show(BLACK)
    assert unit.run(100, state="parked").wear.live()["landed_duty_ratio"] is None
    unit.screen.unlink()
    unit.run(100, state="running")
    assert "No such file" in unit.warnings["frames_unavailable"]
    unit.wear.close()
    assert unit.life["duty"] == {"mean": 0.625, "min": 0.25, "max": 1, "worst": 1}
    assert seconds(unit.life["observed_hours"]) == 40
    assert seconds(unit.life["unobserved_hours"]) > 0


def test_the_controllers_cycle_is_used_and_outlasts_its_silence(tmp_path):
    unit = Unit(tmp_path, frames=True)
    unit.show((255, 0, 0))
    assert unit.run(1).wear.live()["landed_duty_ratio"] == 0.3
    assert unit.run(1, colour_cycle=[0.41, 0.4, 0.1]).wear.live()["landed_duty_ratio"] == 0.41
    assert unit.run(1, colour_cycle=None).wear.live()["landed_duty_ratio"] == 0.41
    unit.edit("gamma = 1", "cycle_percent = [25, 50, 20]")
    assert unit.boot().run(1, colour_cycle=[0.4] * 3).wear.live()["landed_duty_ratio"] == 0.25


@pytest.mark.parametrize("light_ratio", [None, 0.5])
def test_live_duty_refines_the_guards_temperature(tmp_path, light_ratio):
    unit = Unit(tmp_path, "DLP3940S-Q1", frames=True, light="celsius_per_watt = 2.6")
    assert unit.run(1, light_ratio=light_ratio).wear.live()["array_celsius"] == 35.0
    unit.show(WHITE)
    # Section 6.6: 2 W, with 90 % on the array, and the slopes for mirrors ON and OFF.
    cooler = 2 * 90 * (0.007776 - 0.005235) * 2.6 * (light_ratio or 1)
    assert unit.run(1).wear.live()["array_celsius"] == pytest.approx(35 - cooler, abs=0.001)
    assert unit.run(1, array_celsius=None).wear.live()["array_celsius"] is None


def test_mirrors_outside_the_picture_are_off_in_the_arrays_temperature(tmp_path):
    unit = Unit(tmp_path, "DLP3940S-Q1", frames=True, light="celsius_per_watt = 2.6")
    unit.edit("gamma = 1", 'gamma = 1\nmode = "1920x800"')
    unit.edit("incident_watts = 2.0", "incident_watts = 10.0")
    unit.show(WHITE)
    # Section 6.6, with the ceramic point at 50 °C and 1358 × 1130 of 1360 × 1536 mirrors ON.
    live = unit.boot().run(1, array_celsius=65.154).wear.live()
    assert (round(live["array_celsius"], 1), live["landed_duty_ratio"]) == (60.8, 1)


def test_a_moment_in_another_mode_leaves_the_lifetime_figures(tmp_path):
    unit = Unit(tmp_path, "DLP4620S-Q1", frames=True)
    unit.show(WHITE)
    unit.edit("gamma = 1", 'gamma = 1\nmode = "1220x610"')
    unit.boot().run(5).wear.close()
    unit.edit("1220x610", "1920x960")
    unit.boot().run(3).wear.close()
    assert unit.boot().life["duty"] == {"mean": 1, "min": 1, "max": 1, "worst": 1}


def test_time_above_the_curve_for_the_worst_mirror_and_the_mean(tmp_path):
    unit = Unit(tmp_path, frames=True)
    unit.show(WHITE, BLACK)
    assert not unit.run(5, array_celsius=40.0).warnings
    unit.run(7, array_celsius=55.0).run(3, array_celsius=71.0)
    assert seconds(unit.life["above_curve_hours"]) == {"worst_mirror": 10, "mean": 3}
    assert "71.0 °C, above the 40 °C" in unit.warnings["above_derating_curve"]
    for celsius in None, 39.5:
        assert "above_derating_curve" in unit.set(array_celsius=celsius).warnings
    assert not unit.set(array_celsius=39.0).warnings
    assert not unit.set(array_celsius=60.0).set(state="parked").warnings


def test_without_frames_the_picture_is_not_taken_for_black(tmp_path):
    unit = Unit(tmp_path)
    assert not unit.run(5, array_celsius=69.0).warnings
    assert "at any duty" in unit.run(2, array_celsius=72.0).warnings["above_derating_curve"]
    assert seconds(unit.life["above_curve_hours"]) == {"worst_mirror": 2, "mean": 2}


def test_an_automotive_dmd_has_no_curve_unless_the_board_gives_one(tmp_path):
    unit = Unit(tmp_path, "DLP3940S-Q1").run(2, array_celsius=100.0)
    assert (unit.life["above_curve_hours"], unit.life["budgets"], unit.warnings) == ({}, [], {})
    unit.edit("[life]", "[life]\nderating_curve = [[0, 80], [50, 95], [100, 80]]")
    assert "approximate" not in unit.boot().set().warnings["above_derating_curve"]


@pytest.mark.parametrize(
    ("celsius", "budget"),
    [
        (-20.0, "array_minus_20_to_minus_10"),
        (-10.1, "array_minus_20_to_minus_10"),
        (-10.0, "array_minus_10_to_0"),
        (-0.1, "array_minus_10_to_0"),
        (0.0, None),
        (70.0, None),
        (70.1, "array_70_to_75"),
        (75.0, "array_70_to_75"),
    ],
)
def test_the_short_term_budgets_count_operating_time(tmp_path, celsius, budget):
    unit = Unit(tmp_path).run(4, array_celsius=celsius).run(9, state="parked")
    assert {name: s for name, s in used_s(unit).items() if s} == ({budget: 4} if budget else {})
    assert [budget["limit_hours"] for budget in unit.life["budgets"]] == [25, 500, 500]


def test_a_used_up_budget_warns_for_the_rest_of_the_dmds_life(tmp_path):
    unit = Unit(tmp_path)
    unit.age(budget_ms=Counter(array_minus_20_to_minus_10=25 * MS_PER_HOUR - 3000))
    assert not unit.run(2, array_celsius=-15.0).warnings
    assert "allows 25 h" in unit.run(1).warnings["budget_array_minus_20_to_minus_10"]
    unit.wear.close()
    assert list(unit.boot().set(array_celsius=20.0).warnings) == [
        "budget_array_minus_20_to_minus_10"
    ]


def test_the_dew_point_counts_parked_or_not(tmp_path):
    unit = Unit(tmp_path, signals=["dew_point"]).set(state="parked")
    unit.run(6, signals={"dew_point": 10.0}).run(5, signals={"dew_point": 30.0})
    assert not unit.warnings
    unit.run(2, signals={"dew_point": 38.0}).run(50, signals={})
    assert list(unit.warnings) == ["dew_point_high"]
    assert used_s(unit)["dew_point_28_to_36"] == 5
    assert unit.life["budgets"][-1]["limit_hours"] == 6 * 730.5
    assert unit.life["average_dew_point_celsius"] == 17
    assert seconds(unit.life["over_limit_hours"]) == {"dew_point": 2}
    assert list(unit.run(60, signals={"dew_point": 27.0}).warnings) == ["dew_point_average_high"]


def test_the_dew_point_follows_from_humidity_and_ambient(tmp_path):
    unit = Unit(tmp_path, signals=["ambient", "humidity"])
    unit.run(3, signals={"ambient": 35.0, "humidity": 80.0})
    assert unit.life["extremes_celsius"]["dew_point"]["max"] == pytest.approx(31.0, abs=0.1)
    assert used_s(unit)["dew_point_28_to_36"] == 3
    assert dew_point_celsius(20, 50) == pytest.approx(9.3, abs=0.1)
    assert dew_point_celsius(20, 103) == pytest.approx(20)
    assert dew_point_celsius(20, 0) < -50


def test_the_window_and_its_difference_from_the_ceramic_point(tmp_path):
    unit = Unit(tmp_path, signals=["window"])
    assert not unit.run(1, signals={"window": 65.0, "ceramic": 50.0}).warnings
    unit.run(2, signals={"window": 30.0, "ceramic": 50.0})
    assert list(unit.warnings) == ["window_difference_high"]
    assert list(unit.run(3, signals={"window": 91.0, "ceramic": 80.0}).warnings) == ["window_high"]
    assert seconds(unit.life["over_limit_hours"]) == {"window": 3, "window_difference": 2}
    assert unit.life["extremes_celsius"]["window_difference"] == {"min": 11, "max": 20}


def test_an_optical_limit_warns_while_the_light_is_on_and_high(tmp_path):
    unit = Unit(tmp_path, light="band_ratios = { uv = 0.0012, vis = 0.99 }")
    assert list(unit.set().warnings) == ["optical_uv"]
    assert "above the limit of 10 mW/cm²" in unit.warnings["optical_uv"]
    assert unit.set(light_ratio=0.745).warnings, "just inside the limit"
    assert not unit.set(light_ratio=0.7).warnings
    assert not unit.set(light_ratio=1.0).set(state="parked").warnings


def test_the_dlp3021s_aperture_limit_follows_the_array(tmp_path):
    unit = Unit(tmp_path, "DLP3021-Q1", light="aperture_percent = 10\naperture_area_mm2 = 1")
    aperture = unit.board.profile.optics.aperture
    found = unit.board.light.optical_findings(unit.board.profile)[-1].value
    between = (aperture.limit + aperture.hot.limit) / 2
    unit.edit("aperture_area_mm2 = 1", f"aperture_area_mm2 = {found / between}")
    assert not unit.boot().set(array_celsius=aperture.hot.above_celsius).warnings
    assert list(unit.set(array_celsius=aperture.hot.above_celsius + 1).warnings) == [
        "optical_aperture"
    ]


def test_a_spectrum_that_cannot_be_read_is_a_warning(tmp_path):
    unit = Unit(tmp_path, light='spectrum_file = "gone.csv"').run(2)
    assert "gone.csv" in unit.warnings["light_not_judged"]


def test_check_names_a_mode_that_the_controller_cannot_drive_and_a_framebuffer(tmp_path):
    unit = Unit(tmp_path, "DLP3940S-Q1", frames=True)
    result = unit.command("check", "--json")
    assert (result.exit_code, "DLPC231S-Q1 cannot drive" in result.output) == (0, True)
    unit.edit("gamma = 1", 'mode = "1920x800"')
    unit.edit(str(unit.screen), "/dev/fb0")
    text = unit.command("check", "--json").output
    assert ("cannot drive" in text, "separate buffer" in text) == (False, True)


def test_an_unknown_mode_is_refused_with_the_board_file(tmp_path):
    unit = Unit(tmp_path, frames=True)
    unit.edit("gamma = 1", 'mode = "640x480"')
    with pytest.raises(InputError, match=r"frames\.mode: .* choose from 1920x1080"):
        unit.boot()


def test_starts_and_parks_by_cause(tmp_path):
    first = Guard("a").start_up().enter("derated").enter("parked", "hot", "resting")
    first.enter("starting").latch().enter("parked", "resting").enter("starting").enter("running")
    second = Guard("b").start_up(unclean=True).enter("parked", "resting", "stopping").emit("stop")
    third = Guard("c").emit("start", unclean=True).latch()
    parks = {"hot": 1, "fault": 1, "unclean": 1, "stopping": 1}
    assert counts(Unit(tmp_path).hear(first, second, third)) == (4, parks, {"vbias_low": 2})


def test_a_park_that_is_being_judged_is_counted_under_the_verdict(tmp_path):
    guard = Guard().start_up().enter("parked", "judging", "resting").latch()
    guard.enter("parked").enter("starting").enter("parked", "judging")
    guard.emit("excused", name="vbias_low", condition="supply").enter("parked", "supply")
    assert counts(Unit(tmp_path).hear(guard))[1] == {"fault": 1, "supply": 1}


@pytest.mark.parametrize("power_cut", [False, True])
def test_a_replay_is_not_counted_twice(tmp_path, power_cut):
    guards = [Guard(f"boot{n}").start_up().latch() for n in range(10 * KEPT_BOOTS)]
    unit = Unit(tmp_path).hear(*guards).run(1)
    unit.hear(*guards, guards[-1].enter("parked").enter("starting").latch())
    if not power_cut:
        unit.wear.close()
    unit.boot().hear(*guards[3:], Guard("new").start_up())
    assert counts(unit) == (82, {"fault": 81}, {"vbias_low": 81})
    ledger = unit.wear.saver.ledger
    assert (len(ledger.place.newest_seq), len(ledger.last_faults)) == (KEPT_BOOTS, KEPT_FAULTS)


def test_a_guard_that_cannot_save_replays_the_same_old_events_for_ever(tmp_path):
    saved, unit = [Guard(name).start_up().latch() for name in "ab"], Unit(tmp_path)
    for drive in range(3 * KEPT_BOOTS):
        unit.hear(*saved, Guard(f"unsaved{drive}").start_up())
    assert counts(unit)[::2] == (2 + 3 * KEPT_BOOTS, {"vbias_low": 2})


def test_twenty_thousand_hours_in_the_ledger_are_exact(tmp_path):
    unit = Unit(tmp_path, signals=["dew_point"])
    exposure, ledger = Exposure.of(unit.board), Ledger(dmd="DLP230NP")
    for hour in range(20_000):
        now = Conditions(True, {"array": hour % 80 - 5.5, "dew_point": 12.3}, hour % 10 / 10)
        exposure.charge(ledger, MS_PER_HOUR, now, None)
    exposure.charge(ledger, 1, now, None)
    stored = ledger.model_dump_json()
    life = life_of(1, Ledger.model_validate_json(stored), exposure)
    assert life["operating_hours"] == 20_000.0000003
    assert sum(band["hours"] for band in life["temperatures"]) == pytest.approx(20_000)
    assert life["average_dew_point_celsius"] == 12.3
    assert len(stored) < 4096
