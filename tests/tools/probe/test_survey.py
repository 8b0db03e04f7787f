"""What `check` and `probe` make of a kernel driver's own word."""

import json

import pytest
from click.testing import CliRunner

from dmdd.board.load import load_board
from dmdd.cli.main import cli
from tests.support.bench import Bench


def run(bench, command, *flags):
    outcome = CliRunner().invoke(cli, [command, "--config", str(bench.config), *flags])
    return outcome.exit_code, json.loads(outcome.stdout) if flags else outcome.stdout


def rewrite(bench, old, new):
    bench.config.write_text(bench.config.read_text().replace(old, new))


@pytest.mark.parametrize("command", ["check", "probe"])
def test_the_reaction_time_follows_the_update_interval(tmp_path, command):
    bench = Bench(tmp_path, safety={"rail_timeout_ms": 100})
    assert run(bench, command, "--json")[1]["reaction_ms"]["vbias"] == 5
    (bench.hwmon / "update_interval").write_text("1000\n")
    (bench.hwmon / "name").write_text("tmp411\n")
    status, text = run(bench, command)
    assert status == 0
    assert "2110 ms for " in text and "2300 ms for diode" in text
    assert "may go unseen for 1100 ms" in text and "64 °C too cold" in text
    rewrite(bench, 'driver = "hwmon"', 'driver = "hwmon"\nsample_ms = 10')
    assert run(bench, command, "--json")[1]["reaction_ms"]["vbias"] == 31


@pytest.mark.parametrize(("offset", "status"), [(-33.0, 0), (-36.3, 1)])
def test_a_range_that_hides_a_limit_is_a_finding_and_a_pegged_rail_may_be_off(
    tmp_path, offset, status
):
    bench = Bench(tmp_path, extra_toml=f'[chips.adc]\ndriver = "iio"\npath = "{tmp_path}"')
    for name, text in (
        ("name", "ads1015"),
        ("in_voltage0_scale", "1"),
        ("in_voltage0_raw", "2047"),
    ):
        (tmp_path / name).write_text(text)
    rewrite(
        bench, f'"board", channel = "{bench.channels["vreset"]}"', '"adc", channel = "voltage0"'
    )
    rewrite(bench, "-33.0", str(offset))
    found, report = run(bench, "check", "--json")
    assert (found, ["clips at 2.047 V" in f for f in report["findings"]]) == (
        status,
        [True] * status,
    )
    assert run(bench, "probe", "--json")[1]["signals"]["vreset"]["verdict"] == "error"
    for rail in ("vbias", "voffset"):
        bench.set_rail(rail, 0)
    assert run(bench, "probe", "--json")[1]["signals"]["vreset"]["verdict"] == "off"


@pytest.mark.parametrize(("full", "status", "ratio"), [(100, 0, 0.5), (255, 1, 1.0)])
def test_a_backlight_calibration_in_counts_is_a_finding_and_not_used(tmp_path, full, status, ratio):
    bench = Bench(tmp_path, extra_toml='[chips.lamp]\ndriver = "backlight"\npath = "lamp"')
    rewrite(bench, "[signals]", '[signals]\nlight = { chip = "lamp", channel = "brightness" }')
    rewrite(bench, "[light]", f"[light]\ncalibration = [[0, 0], [{full}, 100]]")
    found, text = run(bench, "check")
    assert (found, "raw counts" in text) == (status, bool(status))
    assert load_board(bench.config).light_ratio_at(50) == ratio
