"""Rails stay in range until an orderly power-down, and inputs stay low until their supply is up."""

import numpy as np
import pytest

from tests.support.waveforms import cycle, times, write

pytestmark = pytest.mark.slow

T = times()
LONG = times(2e-5, 0.08)
LATE_MS = {"logic": (1, 77), "voffset": (3, 74), "vbias": (7, 72), "vreset": (7.5, 72.5)}


def during(from_ms, to_ms, times_s=T):
    return (from_ms <= times_s * 1e3) & (times_s * 1e3 < to_ms)


def unpassed(rules):
    return {n: r["verdict"] for n, r in rules.items() if "_in_" in n and r["verdict"] != "passed"}


@pytest.mark.parametrize("noise", [0, 0.003])
@pytest.mark.parametrize(
    ("rail", "volts", "to_ms", "detail"),
    [
        ("vbias", 11, 10, "dips to 1"),
        ("vbias", 0, 10, "dips to"),
        ("vbias", 17, 9.01, "dips to 1"),
        ("vbias", 11, 12.2, "sags to 1"),
        ("vbias", 16.8, 12.05, "sags to 16"),
        ("vreset", -9, 10, "dips to -"),
        ("vreset", 0, 10, "dips to"),
        ("voffset", 8.5, 10, "dips to 8"),
        ("vdd", 1.6, 10, "dips to 1"),
        ("vbias", 18.9, 9.05, "reaches 1"),
        ("vreset", -14.9, 9.05, "reaches -1"),
        ("vddi", 2.05, 9.05, "reaches 2"),
    ],
)
def test_a_rail_that_leaves_its_range_in_mid_run_fails(rail, volts, to_ms, detail, noise, judge):
    traces = cycle(T, noise=noise)
    traces[rail][during(9, to_ms)] += volts - cycle(T)[rail][during(9, to_ms)]
    rules = judge(T, traces)
    assert unpassed(rules) == {f"{rail}_in_range": "failed"}
    found = rules[f"{rail}_in_range"]
    assert found["time_s"] == pytest.approx(9e-3, abs=6e-5)
    assert detail in found["detail"] and found["margin_volts"] < 0


@pytest.mark.parametrize("volts", [0, 11])
@pytest.mark.parametrize("end_ms", [25, 80])
def test_a_rail_that_is_lost_for_good_fails(volts, end_ms, judge):
    part = LONG[during(0, end_ms, LONG)]
    traces = cycle(part, **LATE_MS)
    traces["vbias"][during(20, 72, part)] = volts
    assert unpassed(judge(part, traces)) == {"vbias_in_range": "failed"}


def test_a_rail_that_settles_short_of_its_range_fails_and_one_still_rising_does_not(judge):
    traces = cycle(T, noise=0.001)
    traces["vbias"] *= 17 / 18
    assert "settles at 17 V" in judge(T, traces)["vbias_in_range"]["detail"]
    part = T[during(0, 7.45)]
    rules = judge(part, {r: v for r, v in cycle(part).items() if r != "vreset"})
    assert rules["vbias_in_range"]["verdict"] == "not_judgeable"


def test_noise_below_the_range_is_doubt_and_a_lasting_sag_within_it_is_a_failure(judge):
    traces = cycle(T, noise=0.004)
    traces["vbias"] -= cycle(T)["vbias"] / 18 * 0.4
    assert "noise" in judge(T, traces)["vbias_in_range"]["detail"]
    traces["vbias"][during(9, 10)] -= 0.35
    assert judge(T, traces)["vbias_in_range"]["verdict"] == "failed"


def test_a_dip_of_the_logic_supply_before_the_mirrors_rise_fails(judge):
    traces = cycle(T)
    traces["vdd"][during(2, 2.2)] = 1.6
    assert unpassed(judge(T, traces)) == {"vdd_in_range": "failed"}


@pytest.mark.parametrize("noise", [0, 0.003, 0.02])
@pytest.mark.parametrize("decay_ms", [0.05, 1, 5])
def test_an_exponential_power_down_is_orderly(decay_ms, noise, judge):
    traces = cycle(LONG, noise=noise, **LATE_MS)
    for rail, from_ms in {"vbias": 20, "vreset": 20.5, "voffset": 32}.items():
        clean = cycle(LONG, **LATE_MS)[rail]
        traces[rail] += clean * (np.exp(-np.maximum(0, LONG * 1e3 - from_ms) / decay_ms) - 1)
    assert "failed" not in unpassed(judge(LONG, traces)).values()


def test_the_mirror_rails_may_cycle_under_steady_logic(judge):
    traces = {rail: np.tile(volts, 4) for rail, volts in cycle(T).items()}
    both = times(end_s=0.08)
    traces |= {rail: cycle(both, logic=(1, 78))[rail] for rail in ("vdd", "vddi")}
    assert not unpassed(judge(both, traces))


def test_a_capture_that_ends_as_the_first_rail_falls_is_not_judged(judge):
    part = T[during(0, 12.45)]
    assert unpassed(judge(part, cycle(part))) == {"vbias_in_range": "not_judgeable"}


def test_one_mirror_rail_alone_cannot_show_an_orderly_power_down(judge):
    assert judge(T, {"vbias": cycle(T)["vbias"]})["vbias_in_range"]["verdict"] == "not_judgeable"


@pytest.mark.parametrize(
    ("dmd", "pin", "rules"),
    [
        ("DLP3940S-Q1", "DMD_DEN_ARSTZ", ["dmd_den_arstz_after_vdd"]),
        ("DLP391TP", "logic_input", ["logic_input_after_vdd"]),
        ("DLP4620S-Q1", "ARSTZ", ["arstz_after_vdd", "arstz_after_vddi"]),
        ("DLP230NP", "LS_WDATA", ["ls_wdata_after_vdd", "ls_wdata_after_vddi"]),
        ("DLP3021-Q1", "RESET_OEZ", ["reset_oez_after_vcc", "reset_oez_after_vref"]),
    ],
)
@pytest.mark.parametrize(("high_ms", "verdict"), [(0, "failed"), (1.2, "failed"), (2, "passed")])
def test_an_input_waits_for_its_supply(dmd, pin, rules, high_ms, verdict, judge):
    found = judge(T, cycle(T, dmd, noise=0.002) | {pin: 1.8 * during(high_ms, 11)}, dmd)
    assert {n: r["verdict"] for n, r in found.items() if "_after_" in n} == dict.fromkeys(
        rules, verdict
    )


def test_an_input_that_is_pulled_up_to_its_supply_fails(judge):
    traces = cycle(T)
    assert judge(T, traces | {"arstz": traces["vdd"]})["arstz_after_vdd"]["verdict"] == "failed"


def test_an_input_between_low_and_high_is_not_judged(judge):
    slow = np.interp(T * 1e3, [0.5, 2.5], [0, 1.8])
    rule = judge(T, cycle(T) | {"arstz": slow})["arstz_after_vdd"]
    assert (rule["verdict"], "high from 1.26 V" in rule["detail"]) == ("not_judgeable", True)


def test_an_input_that_stays_high_into_the_next_power_up_fails(judge):
    both = times(end_s=0.04)
    traces = {rail: np.tile(volts, 2) for rail, volts in cycle(T).items()}
    rule = judge(both, traces | {"arstz": 1.8 * during(2, 40, both)})["arstz_after_vdd"]
    assert (rule["verdict"], "still high" in rule["detail"]) == ("failed", True)


def test_a_rail_that_droops_until_the_power_down_is_not_taken_for_its_start(judge):
    traces = cycle(LONG, noise=0.002, **LATE_MS)
    droop = np.interp(LONG * 1e3, [20, 72], [1, 0.62])
    traces["vbias"] *= droop
    assert unpassed(judge(LONG, traces)) == {"vbias_in_range": "failed"}
    traces["vreset"] *= droop  # as both would if their pumps had been stopped
    assert list(unpassed(judge(LONG, traces)).values()) == ["not_judgeable"] * 2


def test_one_lost_rail_does_not_excuse_a_dip_of_another(judge):
    traces = cycle(T, vreset=(7.5, 9))
    traces["vbias"][during(10, 11)] = 11
    assert unpassed(judge(T, traces)) == {"vbias_in_range": "failed"}


def test_vbias_may_rest_on_voffset_once_the_power_down_has_begun(judge):
    def pumped(**changes_ms):
        traces = cycle(T, noise=0.002, **changes_ms)
        on = during(8, 20)
        traces["vbias"][on] = np.maximum(traces["vbias"], traces["voffset"] - 0.4)[on]
        return traces

    traces = pumped()
    assert not unpassed(judge(T, traces))
    del traces["vreset"]
    assert judge(T, traces)["vbias_in_range"]["verdict"] == "not_judgeable"
    assert unpassed(judge(T, pumped(vbias=(7, 9)))) == {"vbias_in_range": "failed"}


def test_a_rail_does_not_pass_for_a_time_in_which_it_has_no_values(judge):
    traces = cycle(T)
    traces["vbias"][during(9, 11)] = np.nan
    assert unpassed(judge(T, traces)) == {"vbias_in_range": "not_judgeable"}


@pytest.mark.parametrize(("down_ms", "noted"), [(9, True), (12, False)])
def test_a_power_down_that_one_rail_begins_alone_is_noted(down_ms, noted, report, tmp_path):
    found = report(write(tmp_path / "a.csv", T, cycle(T, vbias=(7, down_ms))))
    assert any("is down alone" in note for note in found["notes"]) == noted
