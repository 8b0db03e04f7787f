"""`dmdd report`, read as text and in a real browser."""

import csv
import json
import shutil
import time
from pathlib import Path

import pytest
from click.testing import CliRunner
from playwright.sync_api import sync_playwright

from dmdd.cli.main import cli
from tests.support.tools import tool
from tests.wear.unit import WHITE, Guard, Unit

SAMPLE = Path(__file__).parents[2] / "samples" / "life-v1"
MARKUP = "<img src=x onerror=alert(1)></style>"


def report(unit, *flags):
    return CliRunner().invoke(cli, ["report", "--config", str(unit.config), *flags])


def page_of(unit):
    path = unit.config.with_name("report.html")
    result = report(unit, "--output", str(path))
    assert result.exit_code == 0, result.output
    return path


@pytest.fixture
def veteran(tmp_path):
    unit = Unit(tmp_path, signals=["window", "dew_point"])
    shutil.copytree(SAMPLE, unit.folder)
    return unit


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=tool("chromium"))


@pytest.mark.parametrize("width", [1280, 360])
def test_the_page_fits_the_screen_and_asks_for_nothing(veteran, browser, width):
    page, requests, errors = browser.new_page(viewport={"width": width, "height": 800}), [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("console", lambda message: errors.append(message.text))
    page.goto(url := page_of(veteran).as_uri())
    assert ([r for r in requests if not r.startswith("data:")], errors) == ([url], [])
    assert page.evaluate("document.documentElement.scrollWidth") == width
    assert page.evaluate("document.images[0].naturalWidth") == 960
    assert page.locator("svg circle").count() == 2
    text = page.inner_text("body")
    for words in "serial 7A2K41", "Used up: 26.0 h of 25 h", "vbias is 12.00 V", "approximation":
        assert words in text


def test_a_serial_and_a_message_stay_text(tmp_path, browser):
    unit = Unit(tmp_path)
    flags = ["--config", str(unit.config), "--yes", "--serial", MARKUP]
    CliRunner().invoke(cli, ["replace-dmd", *flags])
    unit.boot().hear(Guard().latch(MARKUP, time=5.0)).wear.close()
    page = browser.new_page()
    page.goto(page_of(unit).as_uri())
    assert (page.inner_text("body").count(MARKUP), page.locator("img").count()) == (2, 0)
    assert "clock not set" in page.inner_text("body")


def test_json_has_the_life_and_changes_no_file(veteran, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    before = {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*")}
    found = json.loads(report(veteran, "--json").output)
    assert json.loads((SAMPLE / "life.json").read_text()).items() <= found.items()
    assert (found["device"], found["records"]) == ("hud-01", [1])
    assert found["last_faults"][0]["name"] == "vbias_low"
    assert {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*")} == before


def test_an_automotive_dmd_is_given_no_curve_and_no_remaining_life(tmp_path):
    unit = Unit(tmp_path, "DLP3940S-Q1", frames=True)
    unit.show(WHITE)
    unit.run(3).wear.close()
    text = page_of(unit).read_text()
    assert "has no derating curve or lifetime model" in text
    assert "across 1360 × 1536 mirrors" in text
    assert "<svg" not in text


def test_a_unit_without_frames_and_one_that_never_ran(tmp_path):
    unit = Unit(tmp_path)
    result = report(unit, "--json")
    assert (result.exit_code, "no life record" in result.output) == (1, True)
    unit.wear.close()
    assert "It has not operated yet" in page_of(unit).read_text()
    unit.boot().run(90).wear.close()
    assert "the duty is unknown" in page_of(unit).read_text()


def test_an_earlier_dmd_of_another_model(veteran):
    veteran.edit('"DLP230NP"', '"DLP230NPSE"')
    veteran.boot().wear.close()
    assert json.loads(report(veteran, "--json", "--record", "1").output)["dmd"] == "DLP230NP"
    result = report(veteran, "--json", "--record", "3")
    assert (result.exit_code, "choose from 1, 2" in result.output) == (2, True)


def test_damage_is_named(veteran):
    (veteran.folder / "map.gz").write_text("noise")
    assert "map.gz could not be read" in page_of(veteran).read_text()
    (veteran.folder / "ledger.json.gz").write_text("noise")
    result = report(veteran, "--json")
    assert (result.exit_code, "ledger.json.gz: Not a gzip" in result.output) == (1, True)


def test_the_page_leads_with_the_spread(tmp_path):
    unit = Unit(tmp_path, frames=True)
    unit.show((128, 128, 128), (0, 0, 0))
    unit.run(3).wear.close()
    assert unit.report()["duty_histogram"] == [0.5, 0, 0, 0, 0, 0.5, 0, 0, 0, 0]
    text = page_of(unit).read_text()
    assert "Mirrors past 10/90</dt><dd>50.0%" in text
    assert text.index("<h2>") == text.index("<h2>How the mirrors are spread")


def test_the_mission_profile_as_measured_and_scaled(veteran, tmp_path, monkeypatch):
    def column(name, *flags):
        assert report(veteran, "--mission-profile", "m.csv", *flags).exit_code == 0
        return [float(row[name]) for row in csv.DictReader(Path("m.csv").read_text().splitlines())]

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(time, "time", lambda: 1_770_000_000 + 3 * 31_557_600)
    assert (sum(column("hours")), column("hours")[0], column("from_celsius")[0]) == (1231, 26, -15)
    assert sum(column("scaled_hours")) == pytest.approx(5 * 1231)
    assert sum(column("scaled_hours", "--life", "8000h")) == pytest.approx(8000, abs=0.1)
    assert not Path("report.html").exists()
    for flags in ["--life", "15y"], ["--mission-profile", "m.csv", "--life", "long"]:
        assert report(veteran, *flags).exit_code == 2


def test_the_board_file_is_never_written_over(veteran):
    assert report(veteran, "--output", str(veteran.config)).exit_code == 2


def test_what_a_sensor_recorded_is_reported_after_it_has_left_the_board_file(tmp_path):
    unit = Unit(tmp_path, signals=["window", "dew_point"])
    unit.run(5, signals={"ceramic": 85.0, "window": 110.0, "dew_point": 30.0}).wear.close()
    before = unit.report()
    for signal in "window", "dew_point":
        unit.edit(f"\n{signal} = ", f"\n# {signal} = ")
    assert unit.report() == before
    assert "5 s above 90 °C" in page_of(unit).read_text("utf-8")
