"""The built-in profiles against their data sheets, written out a second time in another shape."""

import pytest

from dmdd import builtin_names, load_profile

# absolute min, min, nominal, max, absolute max
LOGIC_171 = (-0.5, 1.71, 1.8, 1.95, 2.3)
LOGIC_165 = (-0.5, 1.65, 1.8, 1.95, 2.3)
MIRRORS_18 = {
    "voffset": (-0.5, 9.5, 10, 10.5, 11),
    "vbias": (-0.5, 17.5, 18, 18.5, 19),
    "vreset": (-15, -14.5, -14, -13.5, 0.5),
}
MIRRORS_16 = {
    "voffset": (-0.5, 8.25, 8.5, 8.75, 8.75),
    "vbias": (-0.5, 15.5, 16, 16.5, 17),
    "vreset": (-11, -10.5, -10, -9.5, 0.5),
}
# recommended, absolute
PAIRS_18 = {"vddi_vdd": (0.3, 0.3), "vbias_voffset": (10.5, 11), "vbias_vreset": (33, 34)}
AUTOMOTIVE = (-40, -40, -40, 105, 105, 105)  # absolute, operating, long-term, and back out

SHEETS = {
    "DLP3940S-Q1": {
        "rails": {"vdd": LOGIC_171, "vddi": LOGIC_171, **MIRRORS_18},
        "differences": PAIRS_18,
        "discharged": None,
        "celsius": AUTOMOTIVE,
        "thermal": (0.5, 2.6, True, 0.1),
        "mirrors": ("diamond", 1360, 1536, 6.4),
        "bands": {"uv": (None, 410, 10, "mW/cm2")},
        "aperture": (80, "mW/mm2", 4.901),
        "timing": (2, 50),
    },
    "DLP4620S-Q1": {
        "rails": {"vdd": LOGIC_165, "vddi": LOGIC_165, **MIRRORS_16},
        "differences": {
            "vddi_vdd": (0.3, 0.3),
            "vbias_voffset": (8.75, 8.75),
            "vbias_vreset": (28, 28),
        },
        "discharged": 4,
        "celsius": AUTOMOTIVE,
        "thermal": (0.4, 1.3, True, 0.1),
        "mirrors": ("diamond", 960, 960, 10.8),
        "bands": {"uv": (None, 395, 2, "mW/cm2")},
        "aperture": (90, "mW/mm2", None),
        "timing": (None, None),
    },
    "DLP3021-Q1": {
        "rails": {"vcc": (-0.5, 2.25, 2.5, 2.75, 4), "vref": (-0.5, 1.65, 1.8, 1.95, 4)}
        | MIRRORS_16,
        "differences": {"vbias_voffset": (8.75, 8.75)},
        "discharged": 4,
        "celsius": AUTOMOTIVE,
        "thermal": (0.162, 7, True, None),
        "mirrors": ("diamond", 608, 684, 10.8),
        "bands": {"uv": (None, 395, 2, "mW/cm2")},
        "aperture": (26, "mW/mm2", None),
        "timing": (None, None),
    },
    "DLP391TP": {
        "rails": {"vdd": LOGIC_171, "vddi": LOGIC_171, **MIRRORS_18},
        "differences": PAIRS_18,
        "discharged": None,
        "celsius": (0, 0, 0, 70, 70, 90),
        "thermal": (0.5, 2.3, True, None),
        "mirrors": ("diamond", 1360, 1536, 6.4),
        "bands": {
            "uv": (None, 410, 10, "mW/cm2"),
            "vis": (410, 800, 21, "W/cm2"),
            "ir": (800, None, 10, "mW/cm2"),
            "blu": (410, 475, 6.6, "W/cm2"),
            "blu1": (410, 445, 1, "W/cm2"),
        },
        "aperture": (17, "W/cm2", 4.901),
        "timing": (2, 50),
    },
    "DLP230NP": {
        "rails": {"vdd": LOGIC_165, "vddi": LOGIC_165, **MIRRORS_18},
        "differences": PAIRS_18,
        "discharged": 4,
        "celsius": (-20, -20, 0, 70, 75, 90),
        "thermal": (0.17, 9, False, None),
        "mirrors": ("square", 960, 540, 5.4),
        "bands": {
            "uv": (None, 410, 10, "mW/cm2"),
            "vis": (410, 800, 26.1, "W/cm2"),
            "ir": (800, None, 10, "mW/cm2"),
            "blu": (410, 475, 8.3, "W/cm2"),
            "blu1": (410, 445, 1.5, "W/cm2"),
        },
        "aperture": None,
        "timing": (2, None),
    },
}
SHEETS["DLP230NPSE"] = SHEETS["DLP230NP"]


def values(table, keys):
    return table and tuple(getattr(table, key) for key in keys.split())


def test_there_are_six():
    assert builtin_names() == sorted(SHEETS)


@pytest.mark.parametrize("name", SHEETS)
def test_every_limit_is_the_sheets(name):
    profile = load_profile(name)
    (discharged,) = {profile.rails[rail].discharged_volts for rail in profile.rails_of("mirror")}
    volts = "absolute_min_volts min_volts nominal_volts max_volts absolute_max_volts"
    delay, hold = profile.sequencing.delay, profile.sequencing.hold
    assert (profile.name, profile.rails_of("mirror")) == (name, ["voffset", "vbias", "vreset"])
    assert SHEETS[name] == {
        "rails": {rail: values(limits, volts) for rail, limits in profile.rails.items()},
        "differences": {d.name: (d.max_volts, d.absolute_max_volts) for d in profile.differences},
        "discharged": discharged,
        "celsius": values(
            profile.temperature,
            "absolute_min_celsius operating_min_celsius long_term_min_celsius "
            "long_term_max_celsius operating_max_celsius absolute_max_celsius",
        ),
        "thermal": values(
            profile.thermal,
            "electrical_watts ceramic_celsius_per_watt has_diode diode_celsius_per_watt",
        ),
        "mirrors": values(profile.geometry, "grid columns rows pitch_um"),
        "bands": {
            band: values(limit, "from_nm to_nm limit unit")
            for band, limit in profile.optics.bands.items()
        },
        "aperture": values(profile.optics.aperture, "limit unit area_mm2"),
        "timing": (delay and delay.min_ms, hold and hold.min_us),
    }


def test_the_budgets_are_the_sheets():
    small, large = load_profile("DLP230NP").temperature, load_profile("DLP391TP").temperature
    bands = [values(band, "min_celsius max_celsius budget_hours") for band in small.short_term]
    assert bands == [(-20, -10, 25), (-10, 0, 500), (70, 75, 500)]
    window = "max_celsius difference_max_celsius absolute_difference_max_celsius"
    assert values(small.window, window) == (90, 15, 30)
    dew = (
        "average_max_celsius elevated_min_celsius elevated_max_celsius "
        "elevated_budget_months absolute_max_celsius"
    )
    assert values(small.dew_point, dew) == (24, 28, 36, 6, 81)
    assert values(large.dew_point, dew) == (24, 28, 36, 24, 81)


@pytest.mark.parametrize("name", SHEETS)
def test_only_the_two_sheets_with_a_curve_have_one(name):
    curve = load_profile(name).temperature.derating
    expected = None if name.endswith("-Q1") else ([(0, 40), (50, 70), (100, 40)], True)
    assert values(curve, "points approximate") == expected


@pytest.mark.parametrize("name", SHEETS)
def test_the_arrays_size_follows_from_its_mirrors(name):
    array = load_profile(name).geometry
    columns, rows = array.columns, array.rows
    if array.grid == "diamond":
        columns, rows = columns + 0.5, rows / 2 + 0.5
    size_mm = (columns * array.pitch_um / 1000, rows * array.pitch_um / 1000)
    assert (array.width_mm, array.height_mm) == pytest.approx(size_mm, abs=5e-4)


@pytest.mark.parametrize("name", SHEETS)
def test_every_table_cites_its_section(name):
    def sources(node):
        if isinstance(node, dict):
            yield from [node["source"]] if "source" in node else []
            node = list(node.values())
        for item in node if isinstance(node, list) else []:
            yield from sources(item)

    cited = list(sources(load_profile(name).model_dump()))
    assert len(cited) > 12
    assert all(any(character.isdigit() for character in source) for source in cited)
