"""The data sheets' sample calculations, recomputed from their own inputs."""

import pytest

from dmdd import (
    aperture_overfill,
    array_temperature,
    landed_duty,
    load_profile,
    power_densities,
)

RATIOS = {"uv": 0.00021, "vis": 0.99977, "ir": 0.00002, "blu": 0.281, "blu1": 0.032}
TEN_WATTS = {"incident_watts": 10, "on_array_percent": 90}


@pytest.mark.parametrize(
    ("dmd", "inputs", "celsius"),
    [
        ("DLP3940S-Q1", {"ceramic_celsius": 50, **TEN_WATTS}, 65.154),
        ("DLP3940S-Q1", {"diode_celsius": 55, **TEN_WATTS}, 55.583),
        ("DLP4620S-Q1", {"ceramic_celsius": 50, **TEN_WATTS}, 56.559),
        ("DLP4620S-Q1", {"diode_celsius": 55, **TEN_WATTS}, 55.505),
        ("DLP3021-Q1", {"ceramic_celsius": 55, "screen_lumens": 50}, 57.160),
        ("DLP391TP", {"ceramic_celsius": 55, "incident_watts": 11}, 69.812),
        ("DLP230NP", {"ceramic_celsius": 55, "incident_watts": 2.9}, 66.970),
        ("DLP230NPSE", {"ceramic_celsius": 55, "incident_watts": 2.9}, 66.970),
    ],
)
def test_array_temperature(dmd, inputs, celsius):
    assert array_temperature(load_profile(dmd), **inputs) == pytest.approx(celsius, abs=6e-4)


@pytest.mark.parametrize(
    ("dmd", "watts", "densities", "exceeded"),
    [
        ("DLP3940S-Q1", 12.1, [4.966], []),
        ("DLP391TP", 11, [4.515, 21.49, 0.430, 6.041, 0.688], ["vis"]),
        # What the DLP391TP sheet prints belongs to 6 W, not to its stated 11 W.
        ("DLP391TP", 6, [2.4621, 11.72, 0.2345, 3.295, 0.375], []),
        ("DLP230NP", 2.9, [3.372, 16.05, 0.321, 4.51, 0.514], []),
    ],
)
def test_power_density(dmd, watts, densities, exceeded):
    profile = load_profile(dmd)
    ratios = {band: RATIOS[band] for band in profile.optics.bands}
    results = power_densities(profile, watts, ratios, overfill_percent=16.3)
    assert [result.value for result in results] == pytest.approx(densities, rel=7e-4)
    assert [result.name for result in results if result.exceeded] == exceeded


@pytest.mark.parametrize(
    ("dmd", "watts", "value", "unit"),
    [("DLP3940S-Q1", 12.1, 30.81, "mW/mm²"), ("DLP391TP", 11, 2.801, "W/cm²")],
)
def test_aperture_overfill(dmd, watts, value, unit):
    result = aperture_overfill(load_profile(dmd), watts, 0.312, 25)
    assert (result.value, result.unit) == (pytest.approx(value, rel=2e-4), unit)
    assert not result.exceeded


@pytest.mark.parametrize("percent", range(0, 101, 10))
def test_the_grey_table(percent):
    assert landed_duty([percent / 100] * 3, gamma=1) == pytest.approx(percent / 100)


@pytest.mark.parametrize(
    ("first", "second", "third", "on_percent"),
    [
        *[(0, 0, 0, 0), (100, 0, 0, 50), (0, 100, 0, 20), (0, 0, 100, 30), (12, 0, 0, 6)],
        *[(0, 35, 0, 7), (0, 0, 60, 18), (100, 100, 0, 70), (0, 100, 100, 50), (100, 0, 100, 80)],
        *[(12, 35, 0, 13), (0, 35, 60, 25), (12, 0, 60, 24), (100, 100, 100, 100)],
    ],
)
def test_the_colour_table(first, second, third, on_percent):
    """The DLP391TP's columns are green, blue, red. The DLP230NP's are red, green, blue."""
    first, second, third = first / 100, second / 100, third / 100
    expected = pytest.approx(on_percent / 100)
    assert landed_duty((third, first, second), gamma=1) == expected
    assert landed_duty((first, second, third), (50, 20, 30), gamma=1) == expected


def test_grey_at_the_usual_gamma():
    assert landed_duty([0.4] * 3) == pytest.approx(0.133, abs=5e-4)
