"""Records that are damaged, out of reach for a while, older or newer."""

import errno
import gzip
import json
import os
import shutil
from pathlib import Path

import pytest

from dmdd.wear.record_file import FORMAT_VERSION
from tests.wear.unit import WHITE, Guard, Unit, files_of, operating_s

SAMPLES = Path(__file__).parents[2] / "samples"


def edited(old, new):
    return lambda data: gzip.compress(gzip.decompress(data).replace(old, new, 1))


def later(data):
    return edited(b'"version": %d' % FORMAT_VERSION, b'"version": %d' % (FORMAT_VERSION + 1))(data)


DAMAGE = {
    "empty": lambda data: b"",
    "zeros": lambda data: bytes(len(data)),
    "cut short": lambda data: data[: len(data) // 2],
    "no checksum": lambda data: data[:-4],
    "one bit": lambda data: data[:90] + bytes([data[90] ^ 4]) + data[91:],
    "not a table": lambda data: gzip.compress(b"[1]\n"),
    "no keys": lambda data: gzip.compress(b'{"version": 1}\n'),
    "only looks later": lambda data: later(data)[:-8] + data[-8:],
}


@pytest.fixture
def failing(monkeypatch):
    """Files whose name starts with a key of this table fail to open, with its error."""
    errors, real_open = {}, gzip.open

    def flaky_open(path):
        for start, number in errors.items():
            if f"{path.name}$".startswith(start):
                raise OSError(number, os.strerror(number), str(path))
        return real_open(path)

    monkeypatch.setattr(gzip, "open", flaky_open)
    return errors


@pytest.mark.parametrize("damage", DAMAGE)
@pytest.mark.parametrize("name", ["ledger.json.gz", "map.gz"])
def test_a_damaged_file_is_kept_aside_and_nothing_is_lost(driven, name, damage):
    path = driven.folder / name
    path.write_bytes(bad := DAMAGE[damage](path.read_bytes()))
    assert (operating_s(driven.boot()), driven.life["duty"]["mean"]) == (200, 0.25)
    assert name in driven.run(1).warnings["life_damaged"]
    assert (driven.folder / f"{name}.corrupt-1").read_bytes() == bad
    driven.wear.close()
    assert not driven.boot().warnings


def test_a_damaged_change_costs_only_its_own_time(driven):
    driven.show(WHITE)
    driven.boot().run(100).wear.close()
    (driven.folder / "change-00000002.gz").write_text("noise")
    assert (operating_s(driven.boot()), driven.life["duty"]["min"]) == (300, 0.5)
    assert "change-00000002.gz" in driven.warnings["life_damaged"]


def test_totals_that_are_lost_are_not_published_again_from_zero(driven):
    for path in driven.folder.iterdir():
        path.write_text("noise")
    for _ in range(2):
        driven.boot().run(5).wear.close()
        assert (driven.life, driven.wear.saved_life()) == (None, None)
        assert "replace-dmd" in driven.warnings["life_incomplete"]
    found = driven.report()
    assert (round(3600 * found["operating_hours"]), found["incomplete"]) == (10, True)
    assert driven.command("replace-dmd", "--yes").exit_code == 0
    assert (driven.boot().life["record"], driven.warnings) == (2, {})


@pytest.mark.parametrize("number", [errno.EIO, errno.EMFILE, errno.EACCES])
def test_an_error_that_passes_loses_nothing_of_before_or_meanwhile(driven, failing, number):
    files, failing[""] = files_of(driven), number
    driven.show(WHITE)
    driven.boot().hear(Guard().start_up()).run(200)
    assert (driven.life, driven.wear.saved_life(), files_of(driven)) == (None, None, files)
    assert os.strerror(number) in driven.warnings["life_not_read"]
    failing.clear()
    driven.run(30).wear.close()
    assert (operating_s(driven.boot()), driven.life["starts"], driven.warnings) == (430, 1, {})
    assert driven.life["duty"]["min"] == pytest.approx(230 / 430)


def test_a_folder_that_cannot_be_listed_is_not_taken_for_empty(driven, monkeypatch):
    def refuse(folder, listdir=os.listdir):
        if folder == driven.folder.parent:
            raise OSError(errno.EIO, "Input/output error")
        return listdir(folder)

    with monkeypatch.context() as patch:
        patch.setattr(os, "listdir", refuse)
        assert driven.boot().run(10).life is None
    assert operating_s(driven.run(5)) == 215


def test_a_bad_block_is_given_up_on_and_the_other_copy_takes_over(driven, failing):
    failing["ledger.json.gz$"] = errno.EIO
    assert driven.boot().run(100).life is None
    assert (operating_s(driven.run(30)), list(driven.warnings)) == (330, ["life_damaged"])


def test_a_map_that_is_out_of_reach_holds_up_no_total(driven, failing):
    failing["map"] = errno.EIO
    assert (operating_s(driven.boot().run(10)), driven.life["duty"]["mean"]) == (210, 0.25)


@pytest.mark.parametrize("name", ["ledger.json.gz", "map.gz", "change-00000002.gz"])
def test_a_later_versions_files_are_left_as_they_are(driven, name):
    path = driven.folder / name
    path.write_bytes(later(path.read_bytes()))
    files = files_of(driven)
    driven.boot().hear(Guard().start_up()).run(70).wear.close()
    assert f"has format {FORMAT_VERSION + 1}" in driven.warnings["life_too_new"]
    changed = {path for path, _ in files_of(driven).items() ^ files.items()}
    if name == "ledger.json.gz":
        assert (changed, driven.life, driven.command("report", "--json").exit_code) == (
            set(),
            None,
            1,
        )
    else:
        assert changed == {"1/ledger.json.gz", "1/ledger.json.gz.previous"}
        assert (operating_s(driven), driven.report()["duty"]["mean"]) == (270, 0.25)


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_each_stored_sample_opens_whole_and_goes_on(tmp_path, version):
    unit, sample = (
        Unit(tmp_path, frames=True, signals=["window", "dew_point"]),
        SAMPLES / f"life-v{version}",
    )
    shutil.copytree(sample, unit.folder)
    expected = json.loads((sample / "life.json").read_text())
    for _ in range(2):  # as it was stored, and as this release stores it
        assert expected.items() <= unit.boot().life.items()
        assert (unit.life["absolute_unknown_hours"], unit.warnings) == (1326, {})
        picture = unit.wear.heat_map_png()
        unit.wear.close()
    unit.show(WHITE)
    unit.boot().run(36).wear.close()
    life = unit.boot().life
    assert life["observed_hours"] == pytest.approx(expected["observed_hours"] + 0.01)
    assert life["duty"]["min"] == pytest.approx(0.01 / life["observed_hours"], rel=1e-3)
    assert picture.startswith(b"\x89PNG")


def test_a_key_that_another_release_gives_its_profiles_costs_nothing(driven):
    for path in driven.folder.glob("ledger*"):
        path.write_bytes(edited(b'"sheet": {', b'"sheet": {"newer": 1, ')(path.read_bytes()))
    assert (operating_s(driven.boot()), driven.warnings) == (200, {})


def test_format_1_under_a_profile_of_ones_own_is_known_by_its_array(tmp_path):
    unit = Unit(tmp_path, frames=True)
    shutil.copytree(SAMPLES / "life-v1", unit.folder)
    ledger = unit.folder / "ledger.json.gz"
    ledger.write_bytes(edited(b"DLP230NP", b"Ours")(ledger.read_bytes()))
    assert (unit.boot().life["record"], unit.report()["operating_hours"]) == (1, 1231)
    other = Unit(tmp_path / "other", "DLP391TP")
    shutil.copytree(unit.folder, other.folder)
    other.boot().wear.close()
    assert (other.life["record"], other.report("--record", 1)["operating_hours"]) == (2, 1231)
