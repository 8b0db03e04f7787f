"""`dmdd install` without a running systemd. tests/qemu has it with one."""

import json
import os
from pathlib import Path

import pytest
from click.testing import CliRunner

from dmdd.cli.main import cli
from dmdd.errors import DmddError
from dmdd.tools.install import activation
from dmdd.tools.install.sandbox import out_of_reach
from tests.support.tools import ROOT

GUARD_UNIT = "etc/systemd/system/dmdd-guard.service"
BOARD = (ROOT / "tests/qemu/guest/board.toml").read_text()


def invoke(*arguments):
    return CliRunner().invoke(cli, ["install", *map(str, arguments)])


def install(root, *flags, executable="/opt/dmdd/bin/dmdd"):
    result = invoke("--root", root, "--executable", executable, "--json", *flags)
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)


def notes_for(root, board):
    (root / "etc/dmdd").mkdir(parents=True)
    (root / "etc/dmdd/board.toml").write_text(board)
    return install(root)["notes"]


def files_in(folder):
    return sorted(path for path in folder.rglob("*") if path.is_file())


@pytest.fixture(autouse=True)
def strict_umask():
    before = os.umask(0o077)
    yield
    os.umask(before)


def test_the_default_paths_give_the_shipped_files(tmp_path):
    install(tmp_path)
    for_vehicles = [path for path in files_in(ROOT / "systemd") if "ingest" not in path.name]
    shipped = {path.read_bytes() for path in for_vehicles}
    assert {path.read_bytes() for path in files_in(tmp_path)} == shipped


def test_everyone_may_read_them_whatever_the_umask(tmp_path):
    install(tmp_path)
    assert {path.stat().st_mode & 0o777 for path in tmp_path.rglob("*")} == {0o644, 0o755}


def test_every_unit_follows_the_executable_and_the_board_file(tmp_path):
    install(tmp_path, "--config", "/data/hud.toml", executable="/usr/bin/dmdd")
    units = [path.read_text() for path in tmp_path.rglob("*.service")]
    assert len(units) == 3
    for unit in units:
        assert "/usr/bin/dmdd " in unit
        assert "Environment=DMDD_CONFIG=/data/hud.toml\n" in unit
        assert "/opt/dmdd" not in unit


def test_one_path_is_not_mistaken_for_the_other(tmp_path):
    executable = "/DMDD_CONFIG=/etc/dmdd/board.toml/dmdd"
    install(tmp_path, "--config", "/opt/dmdd/bin/dmdd.toml", executable=executable)
    unit = (tmp_path / GUARD_UNIT).read_text()
    assert f"ExecStart={executable} guard" in unit
    assert "Environment=DMDD_CONFIG=/opt/dmdd/bin/dmdd.toml\n" in unit


@pytest.mark.parametrize("path", ["/a\nUser=root", '/a"b', "/a\\b", "/$HOME", "/a\udcff"])
def test_a_path_that_a_unit_cannot_hold_is_refused(tmp_path, path):
    result = invoke("--root", tmp_path, "--config", path)
    assert result.exit_code == 2
    assert "a unit cannot name a path" in result.stderr
    assert files_in(tmp_path) == []


def test_a_dry_run_changes_nothing(tmp_path):
    report = install(tmp_path, "--dry-run")
    assert set(report["files"].values()) == {"new"}
    assert not report["commands_run"]
    assert list(tmp_path.iterdir()) == []
    install(tmp_path)
    assert set(install(tmp_path, "--dry-run", "--remove")["files"].values()) == {"removed"}
    assert len(files_in(tmp_path)) == 5


def test_edits_are_kept_aside_and_never_overwritten(tmp_path):
    install(tmp_path)
    unit = tmp_path / GUARD_UNIT
    for edit in ("first", "second"):
        unit.write_text(edit)
        changes = install(tmp_path)["files"]
        assert changes.pop(str(unit)) == "replaced"
        assert set(changes.values()) == {"unchanged"}
    assert [path.read_text() for path in sorted(unit.parent.glob("*.old"))] == ["first", "second"]
    assert "ExecStart=" in unit.read_text()


def test_removing_leaves_the_board_file(tmp_path):
    notes_for(tmp_path, BOARD)
    assert set(install(tmp_path, "--remove")["files"].values()) == {"removed"}
    assert files_in(tmp_path) == [tmp_path / "etc/dmdd/board.toml"]
    assert set(install(tmp_path, "--remove")["files"].values()) == {"absent"}


def test_a_folder_that_cannot_be_made_is_named(tmp_path):
    (tmp_path / "etc").touch()
    result = invoke("--root", tmp_path)
    assert result.exit_code == 1
    assert f"cannot change {tmp_path}/etc/systemd/system: Not a directory" in result.stderr


def test_a_command_that_fails_is_named_with_its_message():
    with pytest.raises(DmddError, match=r"`sh -c .*` failed: no bus"):
        activation.run([["sh", "-c", "echo no bus >&2; false"]])
    with pytest.raises(DmddError, match="cannot run no-such-program"):
        activation.run([["no-such-program"]])


def test_a_missing_board_file_is_noted(tmp_path):
    assert "`dmdd init`" in install(tmp_path)["notes"][0]


@pytest.mark.parametrize("path", sorted((ROOT / "config").glob("*.toml")), ids=lambda p: p.stem)
def test_the_example_boards_need_nothing_more(tmp_path, path):
    assert notes_for(tmp_path, path.read_text()) == []


@pytest.mark.parametrize(
    ("old", "new", "note"),
    [
        ("[light]", "[lihgt]", "the units will not start"),
        ("/sys/class/leds/proj_on/brightness", "/srv/proj_on", "ReadWritePaths="),
        ("class/leds/proj_on/brightness", "devices/platform/hud/on", "make dmdd-guard its owner"),
        ("[light]", '[paths]\nstate = "/data/dmdd"\n[light]', "paths.state is /data/dmdd"),
        ("/run/dmdd-frames/hud", "/tmp/hud", "its pipe only in /run/dmdd-frames"),
        ('"/run/dmdd-frames/hud"', '"/dev/fb0"\nsource = "memory"', "cannot see /dev/fb0"),
        ('"/run/dmdd-frames/hud"', '"/tmp/hud"\nsource = "memory"', "cannot see /tmp/hud"),
    ],
)
def test_what_the_sandbox_would_refuse_is_noted(tmp_path, old, new, note):
    (only,) = notes_for(tmp_path, BOARD.replace(old, new))
    assert note in only


def test_an_installation_in_a_home_folder_is_out_of_reach():
    assert "under /home" in out_of_reach(Path("/home/someone/.venv/bin/dmdd"))
    assert out_of_reach(Path("/usr/bin/env")) is None


def test_a_private_folder_is_out_of_reach(tmp_path, monkeypatch):
    monkeypatch.setattr("dmdd.tools.install.sandbox.HIDDEN", ())
    assert "closed to other users" in out_of_reach(tmp_path / "dmdd")
