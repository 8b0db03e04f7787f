import numpy as np
import pytest

from dmdd import builtin_names, load_profile
from dmdd.tools.audit.capture import channels
from dmdd.tools.audit.rules import level
from tests.support.waveforms import cycle, times

pytestmark = pytest.mark.slow

T = times()
FINE = times(1e-6)


def having(verdict, rules):
    return {name for name, rule in rules.items() if rule["verdict"] == verdict}


@pytest.mark.parametrize("dmd", builtin_names())
def test_a_good_cycle_passes_every_rule(dmd, judge):
    rules = judge(T, cycle(T, dmd), dmd)
    assert having("passed", rules) == set(rules)


@pytest.mark.parametrize(
    ("dmd", "expected"),
    [
        ("DLP3940S-Q1", {"vbias_delay", "vreset_delay", "vdd_hold", "voffset_transient"}),
        ("DLP391TP", {"vbias_delay", "vreset_delay", "vdd_hold", "voffset_transient"}),
        ("DLP230NP", {"vbias_delay", "voffset_transient"}),
        ("DLP4620S-Q1", {"voffset_transient"}),
        ("DLP3021-Q1", set()),
    ],
)
def test_each_profile_has_its_own_rules(dmd, expected, judge):
    rules = judge(T, cycle(T, dmd), dmd)
    assert {name for name in rules if name.endswith(("delay", "hold", "transient"))} == expected


@pytest.mark.parametrize(
    ("changes_ms", "failed"),
    [
        ({"vbias": (4.5, 12)}, {"vbias_delay"}),
        ({"vreset": (4.5, 12.5)}, {"vreset_delay"}),
        ({"logic": (3.1, 17)}, {"vdd_first_up", "vddi_first_up"}),
        ({"vddi": (1.3, 17)}, {"vddi_vdd_difference"}),
        ({"logic": (1, 14.3)}, {"vdd_hold"}),
        ({"logic": (1, 14)}, {"vdd_hold", "vdd_last_down", "vddi_last_down"}),
        ({"voffset": (3, 11)}, {"vbias_voffset_difference"}),
        ({"voffset": (9, 14)}, {"vbias_delay", "vreset_delay", "vbias_voffset_difference"}),
        ({"voffset": (30, 40)}, {"vbias_delay", "vreset_delay", "vbias_voffset_difference"}),
        ({"vreset": (7.5, 40)}, {"vdd_hold", "vdd_last_down", "vddi_last_down"}),
        ({"logic": (30, 40)}, {"vdd_first_up", "vddi_first_up"}),
    ],
    ids=lambda value: str(sorted(value) if isinstance(value, set) else value),
)
def test_a_bad_cycle_breaks_just_its_own_rules(changes_ms, failed, judge):
    assert having("failed", judge(FINE, cycle(FINE, **changes_ms))) == failed


def test_time_and_margin_come_from_the_crossings(judge):
    rules = judge(T, cycle(T, vbias=(4.5, 12)))
    settled_ms, rises_ms = 3 + 0.5 * 9.5 / 10, 4.5 + 0.5 * 6 / 18
    assert rules["vbias_delay"]["time_s"] == pytest.approx(rises_ms / 1e3)
    assert rules["vbias_delay"]["margin_s"] == pytest.approx((rises_ms - settled_ms - 2) / 1e3)
    discharged_ms, drops_ms = 14 + 0.5 * 6 / 10, 17 + 0.5 * 0.09 / 1.8
    assert rules["vdd_hold"]["margin_s"] == pytest.approx((drops_ms - discharged_ms - 0.05) / 1e3)
    assert rules["vbias_vreset_difference"]["margin_volts"] == pytest.approx(1)


@pytest.mark.parametrize(("hold_us", "verdict"), [(47, "failed"), (53, "passed")])
def test_the_hold_is_judged_to_a_few_samples(hold_us, verdict, judge):
    volts = cycle(FINE, logic=(1, 14.3 - 0.025 + hold_us / 1e3))
    assert judge(FINE, volts)["vdd_hold"]["verdict"] == verdict


def test_the_dlp230np_counts_its_delay_from_6_volts_and_frees_vreset(judge):
    changes_ms = {"vbias": (5.2, 12), "vreset": (2, 12.5)}
    assert not having("failed", judge(T, cycle(T, "DLP230NP", **changes_ms), "DLP230NP"))
    assert having("failed", judge(T, cycle(T, **changes_ms))) == {"vreset_delay"}


@pytest.mark.parametrize("dmd", ["DLP3940S-Q1", "DLP391TP"])
@pytest.mark.parametrize(
    ("vbias_ms", "verdict"), [(5.1, "failed"), (5.2, "not_judgeable"), (5.35, "passed")]
)
def test_a_delay_that_the_sheet_gives_two_ways_is_judged_by_both(dmd, vbias_ms, verdict, judge):
    rule = judge(T, cycle(T, vbias=(vbias_ms, 12)), dmd)["vbias_delay"]
    assert rule["verdict"] == verdict
    assert ("counting from 6 V" in rule["detail"]) == (verdict == "not_judgeable")


def test_a_voffset_that_never_settles_has_no_lenient_reading(judge):
    volts = cycle(T)
    volts["voffset"] *= 0.8
    assert judge(T, volts)["vbias_delay"]["verdict"] == "failed"


@pytest.mark.parametrize("dmd", ["DLP3940S-Q1", "DLP4620S-Q1", "DLP3021-Q1"])
def test_one_sample_past_an_absolute_limit_fails_and_one_on_it_passes(dmd, judge):
    for name, rail in load_profile(dmd).rails.items():
        for limit, outward in ((rail.absolute_min_volts, -1), (rail.absolute_max_volts, 1)):
            for excess, verdict in ((0, "passed"), (0.01, "failed")):
                volts = {name: cycle(T, dmd)[name]}
                volts[name][1000] = limit + outward * excess
                rule = judge(T, volts, dmd)[f"{name}_absolute"]
                assert rule["verdict"] == verdict
                assert rule["margin_volts"] == pytest.approx(-excess)


def test_voffset_may_not_overshoot_its_recommended_range(judge):
    volts = cycle(T)
    volts["voffset"][900] = 10.7
    assert having("failed", judge(T, volts)) == {"voffset_transient", "voffset_in_range"}


def test_a_brown_out_under_live_mirrors_fails(judge):
    volts = cycle(T)
    volts["vdd"][1000:1003] = 1.6
    rule = judge(T, volts)["vdd_last_down"]
    assert (rule["verdict"], rule["time_s"]) == ("failed", pytest.approx(0.01, abs=1e-5))


def test_the_worst_of_several_cycles_is_reported(judge):
    cycles = [cycle(T), cycle(T, vbias=(4.5, 12)), cycle(T, vbias=(5, 12)), cycle(T)]
    volts = {rail: np.concatenate([c[rail] for c in cycles]) for rail in cycles[0]}
    # A boost converter's output rests at its input voltage.
    volts["vbias"] = np.maximum(volts["vbias"], 3.3)
    rules = judge(times(end_s=0.08), volts)
    assert having("failed", rules) == {"vbias_delay"}
    assert rules["vbias_delay"]["time_s"] == pytest.approx(0.024667, abs=1e-6)


def test_a_missing_channel_leaves_its_rules_unjudged_but_hides_no_failure(judge):
    volts = cycle(T, logic=(3.1, 17))
    del volts["vreset"]
    rules = judge(T, volts)
    assert having("failed", rules) == {"vdd_first_up", "vddi_first_up"}
    unjudged = having("not_judgeable", rules)
    assert unjudged == {"vreset_delay", "vreset_absolute", "vbias_vreset_difference"} | {
        "vreset_in_range",
        "vdd_hold",
        "vdd_last_down",
        "vddi_last_down",
    }
    assert all("vreset is not in the capture" in rules[name]["detail"] for name in unjudged)


def test_slow_sampling_is_not_judgeable_only_where_it_matters(judge):
    coarse = times(5e-4)
    rules = judge(coarse, cycle(coarse, ramp_ms=0.01, logic=(1.1, 14.2), voffset=(3.1, 14.1)))
    assert not having("failed", rules)
    assert rules["vbias_delay"]["verdict"] == "passed"
    for name in ("vdd_hold", "vddi_vdd_difference"):
        assert rules[name]["verdict"] == "not_judgeable"
        assert "sampling is too slow" in rules[name]["detail"]


def test_times_saved_with_few_digits_widen_the_doubt(judge):
    volts = cycle(FINE, logic=(1, 14.36))
    assert judge(FINE, volts)["vdd_hold"]["verdict"] == "passed"
    assert judge(FINE.round(4), volts)["vdd_hold"]["verdict"] == "not_judgeable"


@pytest.mark.parametrize(
    ("from_ms", "to_ms", "unjudged"),
    [
        (0, 10, {"vdd_last_down", "vddi_last_down", "vdd_hold"}),
        (10, 20, {"vdd_first_up", "vddi_first_up", "vbias_delay", "vreset_delay"}),
        (5.5, 14.33, {"vbias_delay", "vdd_hold"}),
    ],
)
def test_part_of_a_cycle_is_judged_as_far_as_it_goes(from_ms, to_ms, unjudged, judge):
    part = T[(from_ms <= T * 1e3) & (to_ms >= T * 1e3)]
    rules = judge(part, cycle(part))
    assert (having("not_judgeable", rules), having("failed", rules)) == (unjudged, set())


def test_mirror_rails_that_are_up_from_the_start_without_logic_fail(judge):
    volts = {rail: values[800:1100] for rail, values in cycle(T, logic=(30, 40)).items()}
    assert having("failed", judge(T[:300], volts)) == {"vdd_first_up", "vddi_first_up"}


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("noise", [0.005, 0.02, 0.04])
def test_noise_makes_no_violation_and_hides_no_plain_one(noise, seed, judge):
    fine = times(4e-6)
    assert not having("failed", judge(fine, cycle(fine, noise=noise, seed=seed)))
    volts = cycle(fine, noise=noise, seed=seed, vbias=(4.5, 12), logic=(1, 13))
    failed = {"vbias_delay", "vdd_last_down", "vddi_last_down", "vdd_hold"}
    assert having("failed", judge(fine, volts)) == failed


def test_the_noise_of_an_oversampled_8_bit_scope_is_no_violation(judge):
    random, volts = np.random.default_rng(1), cycle(times(2e-7))
    for name, values in volts.items():
        step_volts = np.abs(values).max() / 100
        noise = np.convolve(random.normal(0, step_volts, len(values)), np.ones(16) / 4, "same")
        volts[name] = np.round((values + noise) / step_volts) * step_volts
    rules = judge(times(2e-7), volts)
    assert not having("failed", rules)
    assert rules["vbias_delay"]["verdict"] == rules["vdd_hold"]["verdict"] == "passed"


def test_a_flicker_of_one_adc_code_is_no_violation_but_a_spike_is(judge):
    step_volts = 0.6
    volts = {"vbias": np.round(cycle(T, noise=0.007)["vbias"] / step_volts) * step_volts}
    assert volts["vbias"].min() == -step_volts
    assert judge(T, volts)["vbias_absolute"]["verdict"] == "not_judgeable"
    volts["vbias"][1000] = 18 + 3 * step_volts
    assert judge(T, volts)["vbias_absolute"]["verdict"] == "failed"


def test_ringing_on_a_falling_rail_is_no_power_up(judge):
    volts = cycle(FINE, vbias=(7, 14), vreset=(7.5, 14))
    falling = (FINE > 14.2e-3) & (FINE < 14.4e-3)
    volts["vbias"][falling] += 0.8 * np.sin(FINE[falling] * 6e5)
    assert not having("failed", judge(FINE, volts))


def test_noise_past_a_limit_is_doubt_and_a_spike_above_the_noise_is_a_failure(judge):
    volts = cycle(T, noise=0.012)
    rule = judge(T, volts)["vbias_absolute"]
    assert rule["verdict"] == "not_judgeable"
    assert "noise" in rule["detail"]
    volts["vbias"][1000] = 22
    assert judge(T, volts)["vbias_absolute"]["verdict"] == "failed"


def test_a_small_lasting_excess_is_seen_through_noise(judge):
    volts = cycle(T, noise=0.012)
    volts["vbias"][900:1100] += 1.5
    assert judge(T, volts)["vbias_absolute"]["verdict"] == "failed"


def test_blocks_change_no_result(judge, monkeypatch):
    volts = cycle(T, vbias=(4.5, 12), logic=(1, 14))
    whole = judge(T, volts)
    for rows in (17, 333):
        monkeypatch.setattr(channels, "BLOCK_ROWS", rows)
        assert judge(T, volts) == whole


def test_a_clock_on_a_rails_channel_is_not_judged_for_timing(judge, monkeypatch):
    monkeypatch.setattr(level, "MAX_EDGES", 4)
    volts = cycle(T) | {"vdd": 1.8 * (np.arange(len(T)) // 300 % 2)}
    assert "too often" in judge(T, volts)["vdd_hold"]["detail"]


def test_a_rail_drowned_in_ripple_passes_nothing(judge):
    volts = cycle(T)
    volts["vdd"] += 0.6 * np.sin(np.arange(len(T)) * 2)
    rules = judge(T, volts)
    assert not any("vdd" in rules[name]["rails"] for name in having("passed", rules))
    assert "too noisy" in rules["vdd_hold"]["detail"]
