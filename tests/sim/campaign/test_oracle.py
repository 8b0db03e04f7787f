"""The campaign's expectations: its own sums, which owe nothing to the guard's."""

import re
import sys
from pathlib import Path

import pytest

import dmdd
from dmdd.dmd.profile import builtin_names
from dmdd.sim.campaign.scenes import scenes_of
from dmdd.sim.faults import catalogue
from dmdd.sim.limits import read_limits
from dmdd.sim.twin import Twin
from dmdd.system.clock import FakeClock
from tests.sim.boards import demo

PACKAGE = Path(dmdd.__file__).parent
JUDGED = ("safety/", "guard/", "dmd/thermal", "board/light", "board/rules", "board/checks")


@pytest.mark.parametrize("dmd", builtin_names())
def test_expectations_call_nothing_that_they_judge(dmd):
    board, files = demo(dmd), set()
    sys.setprofile(lambda frame, event, _: files.add(frame.f_code.co_filename))
    try:
        twin = Twin(board, FakeClock())
        scenes_of(twin)
        for fault in catalogue(twin).values():
            fault.play(twin)
            twin.repair()
    finally:
        sys.setprofile(None)
    assert str(PACKAGE / "sim/limits.py") in files
    assert [name for name in files if name.removeprefix(f"{PACKAGE}/").startswith(JUDGED)] == []


def test_expectations_import_nothing_that_they_judge():
    sources = [PACKAGE / "sim" / name for name in ("limits.py", "conditions.py", "vehicle.py")]
    for folder in ("faults", "campaign/cycles", "campaign/scenes"):
        sources += (PACKAGE / "sim" / folder).glob("*.py")
    judged = re.compile("|".join(f"dmdd.{name.rstrip('/')}" for name in JUDGED))
    assert len(sources) > 15
    assert [path.name for path in sources if judged.search(path.read_text())] == []


@pytest.mark.parametrize(
    "light",
    [{}, {"on_array_percent": 60}, {"overfill_percent": 30}, {"celsius_per_watt": 2.5}],
)
@pytest.mark.parametrize("dmd", builtin_names())
def test_the_two_sums_for_the_arrays_heat_agree(dmd, light):
    board = demo(dmd)
    board = board.model_copy(update={"light": board.light.model_copy(update=light)})
    park_celsius = board.profile.temperature.operating_max_celsius - 3
    limits = read_limits(board)
    for ratio, limit in ((1.0, limits.hot_celsius), (0.0, limits.hot_in_the_dark_celsius)):
        rise_celsius = board.light.rise_celsius(board.profile, board.temperature_point, ratio)
        assert park_celsius - limit == pytest.approx(rise_celsius)
