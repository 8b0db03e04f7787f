"""Ingest's systemd unit, as systemd's own tools judge it."""

import subprocess
import sys

import pytest

from tests.support.tools import ROOT, tool


@pytest.mark.parametrize(
    "check", ["verify --man=no --recursive-errors=no", "security --offline=true --threshold=15"]
)
def test_systemd_finds_the_unit_sound_and_confined(tmp_path, check):
    unit = tmp_path / "dmdd-ingest.service"
    shipped = (ROOT / "systemd" / unit.name).read_text()
    unit.write_text(shipped.replace("/opt/dmdd/bin/dmdd", f'"{sys.executable}"'))
    command = [tool("systemd-analyze"), *check.split(), unit]
    result = subprocess.run(command, capture_output=True, text=True)
    assert (result.returncode, unit.name in result.stderr) == (0, False), result
