"""One verdict from several captures, as a four-channel scope needs."""

import pytest
from PIL import Image

from tests.support.waveforms import cycle, times, write

pytestmark = pytest.mark.slow

T = times(2e-5)
FIRST, SECOND = ("vdd", "vddi", "voffset", "vbias"), ("vdd", "voffset", "vbias", "vreset")
THIRD = ("vdd", "vddi", "vreset")


@pytest.fixture
def capture(tmp_path):
    def capture(name, rails, *, numbered=False, part=slice(None), late_s=0, **changes_ms):
        volts = cycle(T - late_s, **changes_ms)
        columns = {f"CH{n}" if numbered else r: volts[r][part] for n, r in enumerate(rails, 1)}
        return write(tmp_path / name, T[part], columns)

    return capture


def having(verdict, found):
    return {name for name, rule in found["rules"].items() if rule["verdict"] == verdict}


def test_a_rule_passes_when_the_captures_show_all_its_rails_between_them(capture, report):
    first, second = capture("a.csv", FIRST), capture("b.csv", SECOND, late_s=2e-3)
    found = report(first, second)
    assert having("not_judgeable", found) == {"vddi_first_up", "vddi_last_down"}
    assert "vreset is not in the capture" in found["rules"]["vddi_first_up"]["detail"]
    assert [one["files"] for one in found["captures"]] == [["a.csv"], ["b.csv"]]
    assert report(first, second, capture("c.csv", THIRD))["verdict"] == "passed"


def test_a_rule_whose_rails_never_meet_says_so(capture, run):
    first, second = ("vdd", "vddi", "voffset", "vbias"), ("vdd", "vddi", "vbias", "vreset")
    outcome = run(capture("a.csv", first), capture("b.csv", second))
    assert "20 passed, 0 failed, 1 not judgeable" in outcome.stdout
    assert "vreset_delay: no one capture shows it" in outcome.stdout


def test_a_pass_in_one_capture_hides_no_failure_in_another(capture, report):
    found = report(capture("a.csv", FIRST), capture("b.csv", SECOND, vbias=(4.5, 12)))
    assert having("failed", found) == {"vbias_delay"}
    assert found["rules"]["vbias_delay"]["capture"] == 1


def test_a_power_up_and_a_power_down_make_a_cycle(capture, report):
    rails = (*FIRST, "vreset")
    up = capture("up.csv", rails, part=slice(500))
    assert report(up, capture("down.csv", rails, part=slice(500, None)))["verdict"] == "passed"
    lacking = report(up, capture("down.csv", FIRST, part=slice(500, None)))
    assert having("not_judgeable", lacking) == {"vdd_last_down", "vddi_last_down", "vdd_hold"}


def test_a_mapping_may_name_its_file(capture, report):
    paths = capture("a.csv", FIRST, numbered=True), capture("b.csv", SECOND, numbered=True)
    flags = ["--map=vdd=CH1,vddi=CH2,voffset=CH3,vbias=CH4"]
    assert report(*paths, *flags)["doubts"]
    found = report(*paths, *flags, "--map=voffset=b.csv:CH2,vbias=b:CH3,vreset=b:CH4")
    assert list(found["captures"][1]["channels"]) == list(SECOND)
    assert not found["doubts"] and not found["violations"]


def test_files_of_one_channel_are_sorted_into_their_captures(report, tmp_path):
    def save(channel, number, rail):
        volts = cycle(T - number * 3e-3)[rail]
        return write(tmp_path / f"C{channel}Trace0000{number}.csv", T, {"Ampl": volts})

    paths = save(1, 0, "voffset"), save(1, 1, "voffset"), save(2, 0, "vbias"), save(3, 1, "vreset")
    found = report(*paths, "--map=voffset=C1,vbias=C2,vreset=C3")
    rails = [list(one["channels"]) for one in found["captures"]]
    assert rails == [["voffset", "vbias"], ["voffset", "vreset"]]
    assert {"vbias_delay", "vreset_delay"} <= having("passed", found)


def test_the_plot_shows_each_capture(capture, run, tmp_path):
    second = capture("b.csv", SECOND, vbias=(4.5, 12))
    run(capture("a.csv", FIRST), second, "--plot", tmp_path / "both.png")
    with Image.open(tmp_path / "both.png") as picture:
        assert picture.size == (1200, 1600)


def test_a_pass_in_one_capture_hides_no_rail_that_another_lost_at_its_end(capture, report):
    lost = capture("a.csv", SECOND, part=slice(520), vbias=(7, 9.5))
    assert "vbias_in_range" in having("not_judgeable", report(lost, capture("b.csv", SECOND)))
