import math

import pytest

import dmdd
from dmdd import InputError, load_profile

HUD, PICO, SMALL = map(load_profile, ["DLP3940S-Q1", "DLP230NP", "DLP3021-Q1"])


@pytest.mark.parametrize(
    ("dmd", "off", "on"), [("DLP3940S-Q1", 0.53285, 0.30416), ("DLP4620S-Q1", 0.46453, 0.24628)]
)
def test_duty_blends_the_two_absorptions(dmd, off, on):
    def absorption(duty):
        return dmdd.array_heat(load_profile(dmd), "diode", incident_watts=10, duty=duty).absorption

    assert [absorption(d) for d in (0, 0.25, 1)] == pytest.approx([off, (3 * off + on) / 4, on])


def test_the_ceramic_resistance_bounds_a_diode_that_has_none():
    from_diode = dmdd.array_temperature(SMALL, diode_celsius=55, screen_lumens=50)
    assert from_diode == dmdd.array_temperature(SMALL, ceramic_celsius=55, screen_lumens=50)


@pytest.mark.parametrize(("celsius", "limit"), [(20, 26), (75, 26), (75.1, 20), (None, 20)])
def test_the_dlp3021s_aperture_limit_falls_when_it_is_hot(celsius, limit):
    result = dmdd.aperture_overfill(SMALL, 1, 6.9, area_mm2=3, array_celsius=celsius)
    assert (result.value, result.limit) == (pytest.approx(23), limit)
    assert result.exceeded == (limit == 20)


def test_bands_are_cut_at_their_edges_between_samples():
    ratios = dmdd.band_ratios(PICO, [(400, 1), (900, 1)])
    assert ratios == pytest.approx({"uv": 0.02, "vis": 0.78, "ir": 0.2, "blu": 0.13, "blu1": 0.07})


def test_a_band_that_the_spectrum_does_not_reach_is_unknown_and_not_zero():
    assert set(dmdd.band_ratios(PICO, [(410, 1), (800, 1)])) == {"vis", "blu", "blu1"}


def test_dark_noise_cancels_and_never_makes_a_ratio_negative():
    spectrum = [(380, -0.2), (390, 0.1), (400, -0.2), (410, 0.1), (500, 10), (600, 0)]
    assert dmdd.band_ratios(HUD, spectrum) == {"uv": 0}


@pytest.mark.parametrize(("duty", "celsius"), [(0, 40), (0.25, 55), (0.5, 70), (0.9, 46), (1, 40)])
def test_the_derating_curve(duty, celsius):
    points = PICO.temperature.derating.points
    assert dmdd.derated_max_celsius(points, duty) == pytest.approx(celsius)


def test_what_a_colour_cycle_leaves_is_spent_off():
    assert dmdd.landed_duty((1, 1, 1), (25, 40, 15)) == pytest.approx(0.8)


def temperature(profile, **inputs):
    return lambda: dmdd.array_temperature(profile, **inputs)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (temperature(HUD, incident_watts=1), "give one temperature"),
        (temperature(HUD, diode_celsius=1, ceramic_celsius=1), "give one temperature"),
        (temperature(HUD, diode_celsius=math.nan, incident_watts=1), "the diode temperature"),
        (temperature(HUD, diode_celsius=1, incident_watts=-1), "the light must be"),
        (temperature(HUD, diode_celsius=1, incident_watts=1, duty=50), "the duty must be"),
        (temperature(HUD, diode_celsius=1, screen_lumens=1), "takes incident watts"),
        (temperature(SMALL, diode_celsius=1, incident_watts=1), "takes screen lumens"),
        (temperature(PICO, diode_celsius=1, incident_watts=1), "has no sense diode"),
        (lambda: dmdd.array_heat(HUD, "Ceramic", incident_watts=1), "'diode' or 'ceramic'"),
        (lambda: dmdd.power_densities(PICO, 1, {"blue": 0.1}), "did you mean 'blu'"),
        (lambda: dmdd.power_densities(PICO, 1, {"uv": 2}), "the uv ratio must be"),
        (lambda: dmdd.power_densities(PICO, 1, {}, 100), "overfill must be"),
        (lambda: dmdd.aperture_overfill(PICO, 1, 1), "no limit on aperture"),
        (lambda: dmdd.aperture_overfill(SMALL, 1, 1), "give the aperture's critical area"),
        (lambda: dmdd.band_ratios(HUD, []), "holds no light"),
        (lambda: dmdd.band_ratios(HUD, [(500, 1), (400, 1)]), "must rise"),
        (lambda: dmdd.landed_duty((255, 0, 0)), "three levels from 0 to 1"),
        (lambda: dmdd.landed_duty((1, 1, 1), (50, 50, 50)), "adds up to 150"),
        (lambda: dmdd.landed_duty((1, 1, 1), gamma=0), "gamma must be"),
        (lambda: dmdd.derated_max_celsius([(0, 40), (100, 40)], 50), "the duty must be"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()
