import json

import pytest
from click.testing import CliRunner

from dmdd.cli.main import cli
from tests.support.waveforms import EXAMPLES

HUD = "--dmd DLP3940S-Q1 --diode 55 --incident-watts 10"
PICO = "--dmd DLP230NP --ceramic 55 --incident-watts 2.9"


def calc(flags, *more):
    return CliRunner().invoke(cli, ["calc", *flags.split(), *more], catch_exceptions=False)


def report(flags, *more):
    return json.loads(calc(flags, *more, "--json").stdout)


@pytest.mark.parametrize(
    ("flags", "celsius"),
    [
        ("--dmd dlp3940s-q1 --ceramic 50 --incident-watts 10 --on-array-percent 90", 65.154),
        (HUD, 55.583),
        (HUD + " --on-array-percent 80", 55.635),
        (HUD + " --duty-percent 100", 55.354),
        (HUD + " --celsius-per-watt 1", 60.829),
        ("--dmd DLP3021-Q1 --ceramic 55 --screen-lumens 50", 57.160),
        ("--dmd DLP391TP --ceramic 55 --incident-watts 11", 69.812),
        ("--dmd DLP3940S-Q1 --diode -40 --incident-watts 0", -39.95),
    ],
)
def test_the_array_temperature(flags, celsius):
    assert report(flags)["array_celsius"] == pytest.approx(celsius, abs=6e-4)
    assert calc(flags).exit_code == 0


def test_the_working_is_shown():
    text = calc(HUD).stdout
    assert "= 1.004 − 0.005235 (mirrors OFF) × 90 = 0.5329" in text
    assert "= 55 °C diode + 5.829 W × 0.1 °C/W = 55.58 °C" in text
    assert "(0.75 OFF × 0.005235 + 0.25 ON × 0.007776)" in calc(HUD + " --duty-percent 25").stdout


def test_the_optical_sums_of_the_sheet():
    found = report(
        "--dmd DLP3940S-Q1 --diode 55 --incident-watts 12.1 --band-ratio UV=0.00021 "
        "--overfill-percent 16.3 --aperture-percent 0.312 --aperture-lit-percent 25"
    )
    values = {result["name"]: result["value"] for result in found["optics"]}
    assert values == pytest.approx({"uv": 4.966, "aperture": 30.81}, rel=2e-4)


def test_a_given_ratio_outranks_the_spectrum():
    found = report(PICO + " --band-ratio uv=0.01 --spectrum", str(EXAMPLES / "led-spectrum.csv"))
    assert [result["name"] for result in found["optics"]] == ["uv", "vis", "ir", "blu", "blu1"]
    assert [finding[:8] for finding in found["findings"]] == ["UV light"]


@pytest.mark.parametrize(
    ("flags", "status", "text"),
    [
        ("--dmd DLP3940S-Q1 --diode 104.5 --incident-watts 10", 1, "finding: 105.1 °C is outside"),
        ("--dmd DLP391TP --ceramic -5 --incident-watts 0", 1, "is outside"),
        (HUD + " --band-ratio uv=0.001", 1, "above the limit of 10 mW/cm²"),
        (HUD, 0, "UV light (below 410 nm) must be at most 0.0512 % of the power"),
        (PICO.replace("55", "60"), 0, "From 70 to 75 °C is allowed for 500 hours"),
        (HUD, 0, "ultraviolet (UV) light and the highest temperature at the same time shorten"),
        (HUD + " --band-ratio uv=0.00025", 0, "55.6 of 105 °C and the light at 49% of its limit"),
        ("--dmd DLP4620S-Q1 --diode 99 --incident-watts 1", 0, "forbids the most ultraviolet"),
        ("--dmd DLP3021-Q1 --ceramic 55 --screen-lumens 50", 0, "forbids the most ultraviolet"),
        (PICO, 0, "at the same time shorten the DMD's life"),
        (PICO, 0, "above the approximate derating curve"),
        (PICO + " --duty-percent 50", 0, "under the approximate derating curve"),
        ("--dmd DLP391TP --diode 40 --incident-watts 5", 0, "stands in as an upper bound"),
        ("--dmd DLP3940S-Q1 --incident-watts 1", 2, "--diode or --ceramic"),
        ("--dmd DLP3940S-Q1 --diode 1", 2, "give the light"),
        ("--dmd DLP3940S-Q1 --diode inf --incident-watts 1", 2, "the diode temperature must be"),
        (HUD + " --screen-lumens 5", 2, "takes incident watts"),
        (HUD + " --on-array-percent 900", 2, "--on-array-percent: should be less than or equal"),
        (HUD + " --duty-percent nan", 2, "--duty-percent must be"),
        (HUD + " --band-ratio uv", 2, "as in uv=0.00021"),
        (HUD + " --band-ratio uv=x", 2, "--band-ratio uv: should be a number"),
        (HUD + " --band-ratio ir=0.1", 2, "has no band 'ir'"),
        (HUD + " --spectrum absent.csv", 2, "cannot read absent.csv"),
    ],
)
def test_verdicts_notes_and_refusals(flags, status, text):
    outcome = calc(flags)
    assert outcome.exit_code == status
    assert text in outcome.output
