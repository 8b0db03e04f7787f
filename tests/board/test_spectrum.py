import pytest

from dmdd import InputError, load_profile
from dmdd.board.light import LightSettings
from dmdd.board.spectrum import read_spectrum

POINTS = [(400, 0.5), (450.5, 1200.25), (500, 2), (650, -0.01)]
ROWS = "400,0.5\n450.5,1200.25\n500,2\n650,-0.01\n"
TITLE = "wavelength (nm),power\n"


@pytest.fixture
def saved(tmp_path):
    def saved(text, encoding="utf-8"):
        (path := tmp_path / "spectrum.csv").write_bytes(text.encode(encoding))
        return path

    return saved


@pytest.mark.parametrize(
    "text",
    [
        ROWS,
        TITLE + ROWS,
        "Lamp 3,2026\n\n" + TITLE.upper() + ROWS.replace("\n", "\r\n"),
        "λ;Leistung\n" + ROWS.replace(",", ";").replace(".", ",").replace("1200", "1.200"),
        TITLE + ROWS.replace("1200.25", '"1,200.25"').replace("400,", "４００,"),
        TITLE + "".join(reversed(ROWS.splitlines(keepends=True))),
        "Wavelength [µm],Flux\n0.4,0.5\n0.4505,1200.25\n0.5,2\n0.65,-0.01",
        "Power,Wavelength (Å)\n0.5,4000\n1200.25,4505\n2,5000\n-0.01,6500",
        "Pixel,Wavelength,Dark,Irradiance\n0,400,9,0.5\n1,450.5,9,1200.25\n2,500,9,2\n3,650,9,-0.01",
        # OceanView
        "Integration Time (sec): 1.0E-1\nNumber of Pixels in Spectrum: 4\n"
        ">>>>>Begin Spectral Data<<<<<\n" + ROWS.replace(",", "\t") + ">>>>>End Spectral Data<<<<<",
        # Avantes
        "Name: 7U1\0\0\0\nWave;Sample;Dark;Reference;Absolute Irradiance\n[nm];[counts];[counts];"
        "[counts];[µWatt/cm²]\n\n" + ROWS.replace(",", ";7;8;9;"),
        # Jaz
        ">>>>>Begin Processed Spectral Data<<<<<\nW\tD\tS\tP\n"
        + ROWS.replace(",", "\t7\t8\t")
        + ">>>>>End Processed Spectral Data<<<<<\n[uJoule/count]\n"
        + "5.0e-05\n" * 4,
        # UPRtek, LI-COR LI-180 and Sekonic
        "PPFD\t12.5\nR14\t90.1\nR15\t80.2\n" + ROWS.replace(",", "nm\t"),
        "PPFD(umol/m2/s)\t12\nPFD-B(400~500nm)\t3\n" + ROWS.replace(",", "nm(mW/m^2)\t"),
        "CCT [K],5000\n\n"
        + "".join(f"Spectral Data {nm}[nm],{power}\n" for nm, power in POINTS)
        + "\nTM-30 Rf,88\n"
        + "TM-30 bin,1,2\n"
        + "SSI,high\n" * 30,
        # Thorlabs, StellarNet, Wasatch and Gigahertz-Optik
        "#Date;20260202\n#XAxisUnit;nm_air\n#YAxisUnit;intensity\n[Data]\n"
        + ROWS.replace(",", ";")
        + "[EndOfFile]\n",
        '" File: lamp.IRR"\n" IRRAD->  Time:50ms  Avg:1"\n' + ROWS.replace(",", "   "),
        "Laser Wavelength,785\n\nPixel,Wavelength,Wavenumber,Processed,Raw\n"
        + "".join(f"{n},{nm},{1e7 / nm},{power},9\n" for n, (nm, power) in enumerate(POINTS)),
        "Ev;120,5;lx\nwavelength /nm;spectral irradiance W/(m² nm)\n"
        + ROWS.replace(",", ";").replace(".", ","),
        "".join(f"{n},{nm},{power}\n" for n, (nm, power) in enumerate(POINTS)),
        "Wavelength (nm)  Power (mW)\n" + ROWS.replace(",", "  "),
        "nm,Photon flux,Irradiance\n" + ROWS.replace(",", ",7,"),
        "[µE/m2/s/nm],\n400,1\n500,1\n600,1\n\n[µW/cm2/nm],\n" + ROWS,
        "nm,Abs. irradiance\n" + ROWS,
        "Wavelength,Dark,Raw data #1,Dark Subtracted #1\n" + ROWS.replace(",", ",7,8,"),
        "Wave;Sample;Dark;Reference\n[nm];[counts];[counts];[counts]\n"
        + "".join(f"{nm};{power + 900};900;0\n" for nm, power in POINTS),
        "Model,X1\nIntegration time (s),0.1\n" + ROWS,
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_spectrum_reads_the_same_however_it_was_saved(text, encoding, saved):
    assert read_spectrum(saved(text, encoding)).points == [pytest.approx(point) for point in POINTS]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TITLE + ROWS.replace("0.5\n", "n/a\n"), "line 2: 'n/a' is not a number"),
        (TITLE + ROWS.replace("400", "about 400"), "line 2: 'about 400' is not a number"),
        (TITLE + ROWS.replace("-0.01", "#DIV/0!"), "line 5: '#DIV/0!' is not a number"),
        (TITLE + ROWS.replace("400", "#REF!"), "line 2: '#REF!' is not a number"),
        (TITLE + ROWS.replace("650", "n/a"), "line 5: 'n/a' is not a number"),
        (TITLE + ROWS.replace(",2\n", ",\n"), "line 4: needs a wavelength and a power"),
        (TITLE + ROWS + "500,3", "line 6: 500 nm is on line 4 too"),
        ("0.4,1\n0.5,2", "0.4 nm is no wavelength of a lamp"),
        ("nm,Level (dBm)\n" + ROWS, "decibels"),
        ("#YAxisUnit,dBm\n" + ROWS, "decibels"),
        ("Wavenumber (cm-1),Power\n" + ROWS, "has wavenumbers"),
        ("##XUNITS=1/CM\n" + ROWS, "has wavenumbers"),
        ("13000,1\n25000,2\n", "Wavenumbers and pixel numbers are not read"),
        ("Energy (eV),Power\n" + ROWS, "has photon energies"),
        ("Pixel,Power\n" + ROWS, "has pixel numbers"),
        ("nm,Power (W/cm-1)\n" + ROWS, "is per wavenumber"),
        ("Wave;Sample;Transmittance\n" + ROWS.replace(",", ";7;"), "is a ratio"),
        ("W\tD\tR\tS\tP\n" + ROWS.replace(",", "\t7\t8\t9\t"), "is a ratio"),
        *((f"nm,{title}\n" + ROWS, "is a ratio") for title in ("Abs", "%T", "R%", "T (%)", "OD")),
        ("XUNITS,NANOMETERS\nYUNITS,%T\nXYDATA\n" + ROWS, "is a ratio"),
        ("Technique,Transmission\n\nWavelength,Processed\n" + ROWS, "is a ratio"),
        ("nm,log10 power\n" + ROWS, "is a logarithm"),
        ("#No Title\n400\n1.5\n500\n2.5\n", "has 1 column(s)"),
        ("nm,Dark\n" + ROWS, "has 2 column(s)"),
        ("nm,Power A,Power B\n" + ROWS.replace(",", ",7,"), "'power a', 'power b'"),
        ("in W/m2\nin umol/m2/s\n" + ROWS, "names both watts and photon flux"),
        (TITLE + ROWS + TITLE + ROWS.replace("0.5\n", "90\n"), "spectra that differ"),
        (TITLE + ROWS.replace("500,", "lamp off\n500,"), "line 4: 'lamp off' is not a row"),
        (TITLE + ROWS + "700;1\n750;1\n", "line 6: '700;1' is not a row"),
        (TITLE + ROWS.replace("500,", "\0" * 4 + "500,"), "line 4:"),
        ("380;1\n390;1\n" + ROWS, "'390;1' is not a row"),
        ("400,1,2\n500,1,2", "has 3 column(s)"),
        (TITLE + "400,0\n500,0", "some light"),
        (TITLE, "no rows of numbers"),
        ("400,1\n" * 1_500_000, "too large"),
    ],
    ids=lambda value: value[-30:],
)
def test_a_damaged_spectrum_is_refused_with_its_line(text, message, saved):
    with pytest.raises(InputError) as caught:
        read_spectrum(saved(text))
    assert message in str(caught.value)


@pytest.mark.parametrize(
    "heading",
    [
        "nm,Photon flux\n",
        "nm,E (µmol m-2 s-1 nm-1)\n",
        '"REM: LAMP (QNTM)"\n',
        "[µE/m2/s/nm],\n",
        "nm,ph/s/cm2/nm\n",
        "nm,µmolm-2s-1nm-1\n",
        "Y Units: photons\nnm,value\n",
    ],
)
def test_photon_flux_is_converted(heading, saved):
    spectrum = read_spectrum(saved(heading + "400,2\n600,3\n800,4\n"))
    assert len({power for _, power in spectrum.points}) == 1
    assert "photon flux, which is converted" in spectrum.note


def test_one_measurement_at_two_resolutions_gives_the_finer(saved):
    def table(step):
        return "".join(f"Spectral Data {nm}[nm],{nm / 100}\n" for nm in range(380, 781, step))

    for gap in ("", "\n"):
        assert len(read_spectrum(saved(table(5) + gap + table(1))).points) == 401


def test_a_spectrum_may_lie_along_a_row(saved):
    axis, powers = range(360, 781), [nm / 100 for nm in range(360, 781)]
    titles = "No.,Ev[lx]," + ",".join(f"{nm}nm" for nm in axis) + "\n"
    row = "1,120.5," + ",".join(map(str, powers)) + "\n"
    assert read_spectrum(saved(titles + row)).points == list(zip(axis, powers, strict=True))
    with pytest.raises(InputError, match="has 3 column"):
        read_spectrum(saved(titles + row + row))


def test_the_note_names_the_lines_columns_and_units(saved):
    text = "Dark,Wavelength (µm),Counts\n7,0.4,10\n7,0.5,20\n"
    assert read_spectrum(saved(text)).note == (
        "The spectrum is lines 2 to 3 of spectrum.csv: column 2 ('wavelength (um)') as wavelength "
        "in µm, and column 3 ('counts') as power. Counts are not calibrated, and may understate "
        "the ultraviolet."
    )


def test_live_findings_scale_with_the_light_and_read_the_file_once(saved):
    profile, path = load_profile("DLP3940S-Q1"), saved("400,1\n410,0\n420,0\n500,20\n600,0")
    light = LightSettings(incident_watts=10, spectrum_file=path)
    (full,) = light.optical_findings(profile)
    path.unlink()
    (dimmed,) = light.optical_findings(profile, light_ratio=0.1)
    assert full.value == pytest.approx(5 / 1805 * 10_000 / 0.51166, rel=1e-4)
    assert (dimmed.value, full.exceeded, dimmed.exceeded) == (
        pytest.approx(full.value / 10),
        True,
        False,
    )


def test_the_dlp3021s_optics_are_judged_from_screen_lumens():
    light = LightSettings(screen_lumens=50, aperture_percent=20, aperture_area_mm2=3)
    watts = 50 / 300 / 0.87 / 0.66 / 0.837
    (cool,) = light.optical_findings(load_profile("DLP3021-Q1"), array_celsius=60)
    (hot,) = light.optical_findings(load_profile("DLP3021-Q1"), array_celsius=80)
    assert cool.value == pytest.approx(1000 * watts * 0.2 / 3)
    assert (cool.exceeded, hot.exceeded) == (False, True)


@pytest.mark.parametrize(("level", "ratio"), [(0, 0.1), (150, 0.775), (200, 1), (-1, 1), (201, 1)])
def test_a_light_level_outside_the_calibration_is_full_light(level, ratio):
    light = LightSettings(incident_watts=1, calibration=[(0, 10), (200, 100)])
    assert light.ratio_at(level) == pytest.approx(ratio)
