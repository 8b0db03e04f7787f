"""Commands, flags and board-file keys keep working in every release, so a change must show."""

import json
import os
import re
import subprocess

import pytest
from click.testing import CliRunner

from dmdd.cli.main import cli
from tests.interface.reference import board_schema, reference
from tests.support.bench import DMDD
from tests.support.golden import assert_golden
from tests.support.tools import ROOT

GENERATED = "<!-- The rest is generated from the models: UPDATE_GOLDEN=1 make test -->\n\n"
FLEET = [f"fleet {name}" for name in cli.get_command(None, "fleet").commands]
COMMANDS = [*cli.list_commands(None), *FLEET]


@pytest.mark.parametrize("command", ["", *COMMANDS])
def test_each_help_text_has_an_example_and_is_unchanged(command):
    # In a process of its own: click keeps the help option of a command's first use.
    wide = {**os.environ, "COLUMNS": "100"}
    shown = subprocess.run(
        [*DMDD, *command.split(), "--help"], env=wide, capture_output=True, text=True, check=True
    )
    assert re.search(rf"Examples?:\n\s+.*dmdd {command}", shown.stdout)
    assert_golden(f"help/{command.replace(' ', '-') or 'dmdd'}.txt", shown.stdout)


def test_no_command_has_gone():
    pinned = {path.stem for path in (ROOT / "tests/golden/help").iterdir()}
    assert pinned == {"dmdd", *(command.replace(" ", "-") for command in COMMANDS)}


def test_the_board_files_schema_is_unchanged():
    assert_golden("board-schema.json", json.dumps(board_schema(), indent=1) + "\n")


def test_the_board_file_reference_is_current():
    page = ROOT / "docs/board-file.md"
    assert_golden(page, page.read_text("utf-8").partition(GENERATED)[0] + GENERATED + reference())


def test_a_misspelt_command_gets_the_nearest_one():
    shown = CliRunner().invoke(cli, ["staus"])
    assert shown.exit_code == 2 and "did you mean 'status'" in shown.stderr


def test_an_ascii_terminal_or_a_full_disk_gives_no_traceback():
    check = [*DMDD, "check", "--config", ROOT / "config/DLP3940S-Q1.toml"]
    plain = {**os.environ, "PYTHONIOENCODING": "ascii"}
    assert b"is valid" in subprocess.run(check, env=plain, capture_output=True, check=True).stdout
    with open("/dev/full", "w") as full:
        failed = subprocess.run(check, stdout=full, stderr=subprocess.PIPE, text=True)
    assert (failed.returncode, failed.stderr) == (
        1,
        "dmdd: cannot write: No space left on device\n",
    )
