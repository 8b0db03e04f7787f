from pathlib import Path

import pytest

from dmdd import InputError, array_temperature, load_profile
from dmdd.dmd.profile import BUILTIN_FOLDER
from tests.support.waveforms import EXAMPLES

BASED = 'name = "Mine"\nbased_on = "dlp3940s-q1"\n'


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8"):
        (path := tmp_path / "mine.toml").write_bytes(text.encode(encoding))
        return load_profile(path)

    return load


def test_names_take_any_letter_case_and_a_slip_gets_the_nearest():
    assert load_profile(" dlp391tp ").name == "DLP391TP"
    with pytest.raises(InputError, match="did you mean 'DLP3940S-Q1'"):
        load_profile("DLP3940")
    with pytest.raises(InputError, match=r"cannot read absent\.toml"):
        load_profile("absent.toml")


def test_a_profile_of_format_1_loads():
    profile = load_profile(Path(__file__).parents[1] / "samples" / "profile-v1" / "whole.toml")
    assert array_temperature(profile, ceramic_celsius=55, incident_watts=2.9) == pytest.approx(
        66.97
    )


def test_the_example_changes_only_what_it_names():
    own, base = load_profile(EXAMPLES / "own-profile.toml"), load_profile("DLP3940S-Q1")
    assert (own.thermal.ceramic_celsius_per_watt, own.rails["vbias"].discharged_volts) == (3.1, 2)
    assert (own.thermal.absorption, own.geometry) == (base.thermal.absorption, base.geometry)
    assert (own.rails["vbias"].max_volts, base.rails["vbias"].discharged_volts) == (18.5, None)


def test_a_name_reads_the_same_with_its_accent_saved_apart(load):
    assert load(BASED.replace("Mine", "Pru\N{COMBINING DIAERESIS}fling")).name == "Prüfling"


def test_another_absorption_model_replaces_the_table(load):
    profile = load(BASED + '[thermal.absorption]\nmodel = "fixed"\nabsorptivity = 0.5')
    assert array_temperature(profile, diode_celsius=50, incident_watts=9) == pytest.approx(50.5)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_copy_saved_on_windows_is_the_same_profile(encoding, load):
    text = (BUILTIN_FOLDER / "DLP391TP.toml").read_text(encoding="utf-8")
    text = text.replace("\n", "\r\n").replace("vbias", "VBIAS")
    assert load(text, encoding) == load_profile("DLP391TP")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[rails.vbias]\nmax_volt = 18", "rails.vbias.max_volt: unknown key; did you mean 'max_"),
        ("[rails.vbias]\nmax_volts = 185", "max_volts (185) is above absolute_max_volts (19)"),
        ("[rails.vreset]\nmin_volts = -13.5", "min_volts (-13.5) is above nominal_volts"),
        ("[rails.vdd]\nmin_volts = 0", "a dead rail would pass"),
        ("[rails.vdd]\nmin_volts = nan", "rails.vdd.min_volts: should be a finite number"),
        ("[rails.voffset]\ndischarged_volts = 9.5", "a live rail would be off"),
        ('[rails.vaux]\nkind = "logic"', "rails.vaux.min_volts: is missing"),
        ("[temperature]\nlong_term_max_celsius = 125", "is above absolute_max_celsius (105)"),
        ("[thermal.absorption]\noff_slope = 0.009", "off_slope (0.009) is above on_slope"),
        ('[thermal.absorption]\nmodel = "fixd"', "did you mean 'fixed'"),
        ('[sequencing.hold]\nrail = "vddd"', "sequencing.hold: unknown rail 'vddd'"),
        ("[geometry]\nrows = 1000", "needs more mirrors than the array has"),
        ("format = 2", "has format 2; this dmdd reads format 1"),
    ],
)
def test_a_slip_in_copying_a_sheet_is_named(text, message, load):
    with pytest.raises(InputError, match=r"mine\.toml") as caught:
        load(BASED + text)
    assert message in str(caught.value)


def test_a_name_may_be_in_any_script_but_holds_no_markup(load):
    assert load(BASED.replace("Mine", "Prüfling 三") + 'format = "1"').name == "Prüfling 三"
    with pytest.raises(InputError, match="name: may hold letters"):
        load(BASED.replace("Mine", "<b>"))


def test_a_changed_profile_needs_a_known_base_and_its_own_name(load):
    with pytest.raises(InputError, match="name: is missing"):
        load('based_on = "DLP391TP"')
    with pytest.raises(InputError, match="did you mean 'DLP391TP'"):
        load('name = "Mine"\nbased_on = "DLP391"')
