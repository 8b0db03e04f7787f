import json

import pytest
from click.testing import CliRunner

from dmdd.cli.main import cli
from tests.support import waveforms


@pytest.fixture
def run():
    def run(*arguments, dmd="DLP3940S-Q1"):
        arguments = ["audit", *map(str, arguments), "--dmd", dmd]
        return CliRunner().invoke(cli, arguments, catch_exceptions=False)

    return run


@pytest.fixture
def report(run):
    """The JSON report, with its rules by name."""

    def report(*arguments, **options):
        outcome = run(*arguments, "--json", **options)
        assert outcome.stdout, outcome.stderr
        found = json.loads(outcome.stdout)
        assert outcome.exit_code == (1 if found["violations"] else 2 * bool(found["doubts"]))
        return found | {"rules": {rule["rule"]: rule for rule in found["rules"]}}

    return report


@pytest.fixture
def judge(report, tmp_path):
    """Each rule's result on some traces."""

    def judge(times_s, volts, dmd="DLP3940S-Q1"):
        return report(waveforms.write(tmp_path / "capture.csv", times_s, volts), dmd=dmd)["rules"]

    return judge
