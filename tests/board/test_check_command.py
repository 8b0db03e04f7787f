"""`dmdd check` on the light, and on board files as people save them."""

import json
import shutil

import pytest
from click.testing import CliRunner

from dmdd.cli.main import cli
from tests.support.boards import HWMON_BOARD
from tests.support.waveforms import EXAMPLES


@pytest.fixture
def check(tmp_path):
    def check(text, encoding="utf-8"):
        (path := tmp_path / "board.toml").write_bytes(text.encode(encoding))
        arguments = ["check", "--config", str(path), "--json"]
        outcome = CliRunner().invoke(cli, arguments, catch_exceptions=False)
        return outcome.exit_code, json.loads(outcome.stdout)

    return check


def with_light(line):
    return HWMON_BOARD.replace("[light]", f"[light]\n{line}")


def test_a_spectrum_and_a_profile_are_found_beside_the_board_file(check, tmp_path):
    shutil.copy(EXAMPLES / "led-spectrum.csv", tmp_path)
    shutil.copy(EXAMPLES / "own-profile.toml", tmp_path)
    text = with_light('spectrum_file = "led-spectrum.csv"')
    status, report = check(text.replace("DLP3940S-Q1", "own-profile.toml"))
    assert (status, report["dmd"]) == (0, "DLP3940S-Q1 on our heat sink")
    assert any("within the limit of 10 mW/cm²" in note for note in report["notes"])


@pytest.mark.parametrize(
    ("line", "status", "text"),
    [
        ("band_ratios = { UV = 0.001 }", 1, "above the limit of 10 mW/cm²"),
        ("aperture_percent = 4", 1, "above the limit of 80 mW/mm²"),
        ("band_ratios = { ir = 0.001 }", 2, "has no band 'ir'"),
        ('spectrum_file = "absent.csv"', 2, "cannot read"),
        ('spectrum = "led.csv"', 2, "did you mean 'spectrum_file'"),
    ],
)
def test_the_light_is_judged(line, status, text, check):
    found, report = check(with_light(line))
    assert found == status
    assert text in str(report.get("findings") or report["error"])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_board_file_from_windows_reads_the_same(encoding, check):
    text = HWMON_BOARD.replace("\n", "\r\n").replace("[signals]", "[Signals]")
    assert check(text.replace("vbias ", "VBIAS "), encoding) == check(HWMON_BOARD)


@pytest.mark.parametrize(
    "line",
    [
        'url = "mqtt://car:hunter2@broker:port"',
        'url = "htp://car:hunter2@broker"',
        'url = "car:hunter2@broker"',
        'url = "mqtt://broker"\npasword = "hunter2"',
        'url = "mqtt://broker"\npassword = hunter2',
    ],
)
def test_no_error_repeats_a_password(line, check):
    status, report = check(HWMON_BOARD.replace('url = "mqtt://127.0.0.1:1883"', line))
    assert status == 2
    assert "hunter2" not in report["error"]
