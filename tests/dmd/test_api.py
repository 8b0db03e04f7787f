import doctest
import inspect
import subprocess
import sys
from pathlib import Path

import pytest

import dmdd

# Users' code depends on these. Add to them, and change none.
FUNCTIONS = {
    "aperture_overfill": "profile incident_watts aperture_percent lit_percent "
    "area_mm2 array_celsius",
    "array_heat": "profile point incident_watts screen_lumens on_array_percent duty "
    "celsius_per_watt",
    "array_temperature": "profile diode_celsius ceramic_celsius incident_watts screen_lumens "
    "on_array_percent duty",
    "band_ratios": "profile spectrum",
    "builtin_names": "",
    "derated_max_celsius": "points duty",
    "landed_duty": "colour cycle_percent gamma",
    "load_profile": "name_or_path",
    "power_densities": "profile incident_watts ratios overfill_percent",
}
CLASSES = ["Heat", "InputError", "OpticalResult", "Profile"]


def test_the_names_are_pinned():
    assert sorted(dmdd.__all__) == sorted([*FUNCTIONS, *CLASSES, "__version__"])
    assert set(dmdd.__all__) <= set(dir(dmdd))
    assert all(inspect.isclass(getattr(dmdd, name)) for name in CLASSES)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_the_signatures_are_pinned_typed_and_documented(name):
    function = getattr(dmdd, name)
    parameters = list(inspect.signature(function).parameters)
    assert parameters == FUNCTIONS[name].split()
    assert list(function.__annotations__) == [*parameters, "return"]
    assert function.__doc__


def test_other_names_are_not_there():
    with pytest.raises(AttributeError, match="interpolate"):
        dmdd.interpolate  # noqa: B018


def test_importing_the_package_loads_nothing_else():
    code = (
        "import sys, dmdd; print([m for m in sys.modules if m.startswith(('dmdd.', 'pydantic'))])"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "[]\n"


def test_the_manuals_example_runs():
    page = (Path(__file__).parents[2] / "docs" / "dmds.md").read_text(encoding="utf-8")
    example = doctest.DocTestParser().get_doctest(page.replace("```", ""), {}, "dmds.md", None, 0)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert (failed, attempted > 3) == (0, True)
