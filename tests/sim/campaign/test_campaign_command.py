import json
import shlex

import pytest
from click.testing import CliRunner

from dmdd.cli.main import cli
from dmdd.guard.outputs import output
from dmdd.sim.demo.stage import toml_text
from tests.sim.boards import plain_table

pytestmark = pytest.mark.slow


def campaign(*arguments):
    return CliRunner().invoke(cli, ["campaign", *map(str, arguments)])


@pytest.fixture
def config(tmp_path):
    path = tmp_path / "my board.toml"
    table = plain_table(safety={"rail_period_ms": 25}, paths={"state": "state", "runtime": "run"})
    table["device"]["id"] = "[bold]hud"
    path.write_text(toml_text(table))
    return path


def test_a_board_file_gets_a_table_and_nothing_is_written(config):
    result = campaign("--config", config, "--hours", 0.01, "--jobs", 1, "--seed", 2)
    assert result.exit_code == 0, result.output
    lines = [line.split() for line in result.output.splitlines()]
    assert lines[0][:2] == ["[bold]hud:", "DLP3940S-Q1"]
    row = next(line for line in lines if line[0] == "vbias-collapse")
    assert row[1:5] == ["latch", "vbias_low", "1", "passed"]
    assert float(row[5]) <= float(row[6]) == 25.6
    assert "after park-0-fails or park-0-stuck, the DLP3940S-Q1 board cannot park" in result.output
    assert "none missed, late or false" in result.output
    assert list(config.parent.iterdir()) == [config]


def test_the_report_is_the_same_however_many_processes_make_it():
    flags = ("--dmd", "dlp3021-q1", "--dmd", "DLP391TP", "--runs", 12, "--hours", 0.002, "--json")
    flags += ("--seed", 2)  # a mild morning: the wait for the heater is long
    one, two = (json.loads(campaign(*flags, "--jobs", jobs).output) for jobs in (1, 2))
    assert one == two
    assert one["passed"]
    assert [(b["dmd"], b["runs"]) for b in one["boards"]] == [("DLP3021-Q1", 6), ("DLP391TP", 6)]
    assert one["boards"][0]["driving"]["hours"] >= 0.002


def test_several_boards_get_a_markdown_table_of_what_was_measured():
    flags = ("--dmd", "DLP3021-Q1", "--dmd", "DLP391TP", "--runs", 4, "--hours", 0, "--jobs", 1)
    rail = json.loads(campaign(*flags, "--json").output)["boards"][0]["slowest_rail"]
    lines = campaign(*flags).output.splitlines()
    head, rule, row = ([cell.strip() for cell in line.split("|")[1:-1]] for line in lines[:3])
    assert set("".join(rule)) == {"-"}
    assert dict(zip(head, row, strict=True)) == {
        "DMD": "DLP3021-Q1",
        "Faults": "2",
        "Runs": "2",
        "Pairs": "0",
        "Worst rail ms": f"{rail['worst_s'] * 1000:.1f} of {rail['budget_s'] * 1000:.1f}",
        "Hours": "0.0",
        "Starts": "0",
        "Findings": "0",
    }


def test_a_finding_exits_1_with_a_command_that_repeats_it(config, monkeypatch):
    want = output.Output.want
    monkeypatch.setattr(output.Output, "want", lambda self, run: want(self, True))
    result = campaign("--config", config, "--runs", 2, "--hours", 0, "--jobs", 1, "--seed", 40)
    assert result.exit_code == 1
    finding, command = result.output.splitlines()[-3:-1]
    assert finding == "missed: vdd-low: vdd_low was seen, but the mirrors were not parked"
    again = campaign(*shlex.split(command)[2:])
    assert again.exit_code == 1
    assert again.output.splitlines()[-3:-1] == [finding, command]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--dmd DLP3490S-Q1", "did you mean 'DLP3940S-Q1'"),
        ("--dmd DLP3940S-Q1 --fault vbias-colapse", "did you mean 'vbias-collapse'"),
        ("--dmd DLP3940S-Q1 --fault vdd-low --fault vdd-high", "cannot be paired"),
        ("--dmd DLP3940S-Q1 --fault vdd-low --fault freeze --fault warm", "at most twice"),
        ("--dmd DLP3940S-Q1 --runs 0 --hours 0", "nothing to run"),
        ("--dmd DLP3940S-Q1 --hours nan", "must be a number"),
        ("--dmd DLP3940S-Q1 --runs -1", "--runs"),
        ("--dmd DLP3940S-Q1 --config board.toml", "not both"),
        ("--config nowhere.toml", "nowhere.toml"),
    ],
)
def test_bad_input_is_refused_by_name(flags, message):
    result = campaign(*flags.split())
    assert result.exit_code == 2
    assert message in result.output
