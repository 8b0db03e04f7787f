"""`dmdd duty` on one file."""

import json

from click.testing import CliRunner

from dmdd.cli.main import cli

GREY_40 = 0.4**2.2


def run(*arguments, dmd="DLP3021-Q1"):
    return CliRunner().invoke(cli, ["duty", "--dmd", dmd, *arguments], catch_exceptions=False)


def duty(*arguments, **options):
    result = run("--json", *arguments, **options)
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)


def refusal(*arguments):
    result = run(*arguments)
    assert (result.exit_code, result.stdout) == (2, "")
    return result.stderr
