"""The life record on a disk that fills, fails and loses power."""

import errno
import gzip
import json
import os
import shutil
import subprocess
import sys
import threading
import time
from pathlib import Path

import pytest
from click.testing import CliRunner

from dmdd.cli.main import cli
from dmdd.errors import DmddError
from dmdd.system.clock import uptime_s
from dmdd.wear import record_file
from dmdd.wear.live import LiveWear
from tests.support.waiting import wait_for
from tests.wear.unit import BLACK, NOW, WHITE, Guard, Unit, seconds

pytestmark = pytest.mark.slow

SAMPLE = Path(__file__).parents[2] / "samples" / "life-v1"
TEN_YEARS_S = 10 * 365 * 86_400


def operating_s(unit):
    return seconds(unit.life["operating_hours"])


def replace_dmd(unit, *flags):
    return CliRunner().invoke(cli, ["replace-dmd", "--config", str(unit.config), *flags])


@pytest.fixture
def writes(monkeypatch):
    """The name of each file that is saved."""
    names, write = [], record_file.write_atomically
    monkeypatch.setattr(
        record_file, "write_atomically", lambda *a: (names.append(a[0].name), write(*a))
    )
    return names


@pytest.fixture
def driven(tmp_path):
    """A unit that has saved twice: at 100 s with half its mirrors ON, and at 200 s."""
    unit = Unit(tmp_path, frames=True)
    for colours in (WHITE, BLACK), (BLACK, BLACK):
        unit.show(*colours)
        unit.boot().set()
        for _ in range(100):
            unit.wear.saver.live_map.timer.step()
            unit.wear.saver.live_map.fold_if_due()
            unit.set()
        unit.wear.close()
    return unit


def test_a_clean_stop_loses_nothing(driven):
    before = driven.life
    assert (operating_s(driven), before["duty"]["mean"]) == (200, 0.25)
    assert driven.boot().life == before
    assert driven.wear.heat_map_png().startswith(b"\x89PNG")


def test_the_duty_is_still_reported_when_frames_are_switched_off(driven):
    text = driven.config.read_text()
    driven.config.write_text(text[: text.index("[frames]")])
    assert driven.boot().life["duty"]["mean"] == 0.25
    assert driven.wear.heat_map_png() is None


def test_a_service_that_never_started_saves_nothing(driven):
    LiveWear(driven.board).close()
    assert operating_s(driven.boot()) == 200


def test_a_power_cut_loses_less_than_a_period(tmp_path):
    assert 140 <= operating_s(Unit(tmp_path).run(200).boot()) <= 200


def test_a_fault_is_saved_at_once(tmp_path):
    unit = Unit(tmp_path).run(20).hear(Guard().start_up().latch()).run(1)
    assert unit.boot().life["faults"] == {"vbias_low": 1}


def test_short_drives_that_all_end_in_a_power_cut_still_build_a_map(tmp_path):
    unit = Unit(tmp_path, frames=True, life="map_period_s = 1600")
    for colour in WHITE, BLACK, BLACK:
        unit.show(colour)
        unit.run(250).boot()
    assert unit.life["duty"]["mean"] == pytest.approx(1 / 3, abs=0.05)


def test_writes_grow_rare_in_a_long_drive(tmp_path, writes):
    unit = Unit(tmp_path, frames=True, life="map_period_s = 160").run(320)
    writes.clear()
    unit.run(480)
    assert (writes.count("ledger.json.gz"), writes.count("map.gz")) == (8, 3)


def test_a_unit_that_stops_cleanly_saves_its_map_once_a_drive(driven, writes):
    driven.boot().run(20).wear.close()
    driven.edit("[life]", "[life]\nmap_period_s = 160")
    driven.boot().run(100).run(5, state="parked").wear.close()
    assert writes.count("map.gz") == 2


def test_nothing_is_written_while_nothing_changes(tmp_path, writes):
    unit = Unit(tmp_path, frames=True).run(3)
    unit.wear.update(None)
    for minute in range(10):
        unit.clock.sleep(60)
        unit.wear.saver.step()
        if minute == 0:
            writes.clear()
    assert writes == []


def test_a_display_that_restarts_in_a_loop_is_not_saved_each_time(tmp_path, writes):
    unit, guard = Unit(tmp_path), Guard()
    for _ in range(50):
        unit.hear(guard.enter("starting").enter("parked", "hot")).run(1)
    assert len(writes) == 10


def test_a_power_cut_between_the_two_renames_leaves_the_save_before(driven):
    (driven.folder / "ledger.json.gz").rename(driven.folder / "ledger.json.gz.previous")
    (driven.folder / ".ledger.json.gz.new").write_bytes(b"\x1f\x8b half")
    assert (operating_s(driven.boot()), driven.warnings) == (200, {})


def flipped(data):
    return data[:90] + bytes([data[90] ^ 4]) + data[91:]


def edited(old, new):
    return lambda data: gzip.compress(gzip.decompress(data).replace(old, new, 1))


DAMAGE = {
    "empty": lambda data: b"",
    "zeros": lambda data: bytes(len(data)),
    "cut short": lambda data: data[: len(data) // 2],
    "no checksum": lambda data: data[:-4],
    "one bit": flipped,
    "not a table": lambda data: gzip.compress(b"[1]\n"),
    "no keys": lambda data: gzip.compress(b'{"version": 1}\n'),
    "too new": edited(b'"version": 1', b'"version": 2'),
}


@pytest.mark.parametrize("damage", DAMAGE)
@pytest.mark.parametrize("name", ["ledger.json.gz", "map.gz"])
def test_a_damaged_file_is_kept_aside_and_the_save_before_takes_over(driven, name, damage):
    path = driven.folder / name
    path.write_bytes(bad := DAMAGE[damage](path.read_bytes()))
    found = operating_s(driven.boot()), driven.life["duty"]["mean"]
    assert found == (200, 0.5 if name == "map.gz" else 0.25)
    assert name in driven.run(1).warnings["life_damaged"]
    assert (driven.folder / f"{name}.corrupt-1").read_bytes() == bad
    driven.wear.close()
    assert not driven.boot().warnings


def test_with_every_save_damaged_the_record_goes_on_from_zero(driven):
    for path in driven.folder.iterdir():
        path.write_text("noise")
    driven.boot().run(5).wear.close()
    assert operating_s(driven.boot()) == 5
    assert len(list(driven.folder.glob("*.corrupt-1"))) == 4


@pytest.mark.parametrize(
    ("number", "calls"), [(errno.ENOSPC, ["fsync"]), (errno.EROFS, ["fsync", "replace", "rename"])]
)
def test_a_disk_that_is_full_or_read_only_is_reported_and_survived(
    driven, monkeypatch, number, calls
):
    def refuse(*_):
        raise OSError(number, os.strerror(number))

    with monkeypatch.context() as patch:
        for call in calls:
            patch.setattr(os, call, refuse)
        driven.boot().run(100).wear.close()
        assert os.strerror(number) in driven.warnings["life_not_saved"]
        assert operating_s(driven) == 300
        assert operating_s(driven.boot().run(50)) == 250
    assert not driven.run(31).warnings
    assert 250 < operating_s(driven.boot()) <= 281


def test_a_map_that_cannot_fit_is_not_written_and_the_ledger_is(driven, writes, monkeypatch):
    nearly_full = shutil.disk_usage(driven.folder)._replace(free=4096)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: nearly_full)
    driven.boot().run(300)
    assert (set(writes), list(driven.warnings)) == ({"ledger.json.gz"}, ["life_not_saved"])


def test_a_state_folder_that_cannot_be_made_is_a_warning(tmp_path):
    (tmp_path / "state").write_text("a file in the way")
    unit = Unit(tmp_path, frames=True).run(10)
    assert (operating_s(unit), list(unit.warnings)) == (10, ["life_not_saved"])


def test_a_disk_that_hangs_holds_up_no_caller(tmp_path, monkeypatch):
    writing, released = threading.Event(), threading.Event()
    monkeypatch.setattr(
        record_file, "write_atomically", lambda *_: (writing.set(), released.wait())
    )
    unit = Unit(tmp_path)
    unit.wear.start()
    writing.wait()
    unit.hear(Guard().start_up()).clock.sleep(4)
    assert (operating_s(unit.set()), unit.life["starts"], unit.warnings) == (4, 1, {})
    released.set()
    unit.wear.close()


@pytest.mark.parametrize("step_s", [TEN_YEARS_S, -TEN_YEARS_S])
def test_a_step_of_the_wall_clock_changes_no_total_and_no_period(
    tmp_path, monkeypatch, writes, step_s
):
    unit, real_time = Unit(tmp_path).run(90), time.time
    monkeypatch.setattr(time, "time", lambda: real_time() + step_s)
    assert (operating_s(unit.run(90)), len(writes)) == (180, 3)


def test_dates_from_before_the_clock_was_set_come_right(tmp_path, monkeypatch):
    monkeypatch.setattr(time, "time", lambda: 40.0)
    guard = Guard().start_up().latch(time=12.0).latch_in_this_boot(30.0, uptime_s() - 1000)
    unit = Unit(tmp_path).hear(guard).run(1)
    assert unit.life["started"] is None
    monkeypatch.setattr(time, "time", lambda: NOW)
    unit.run(60).boot()
    assert unit.life["started"] == pytest.approx(NOW, abs=300)
    earlier_boot, this_boot = (fault.at.time for fault in unit.wear.saver.ledger.last_faults)
    assert (earlier_boot, this_boot) == (None, pytest.approx(NOW - 1000, abs=300))


@pytest.mark.parametrize("running", [True, False])
def test_a_replaced_dmd_starts_a_new_record_and_the_old_one_is_kept(driven, running):
    guard = Guard().start_up().latch()
    driven.boot().run(7).hear(guard)
    if not running:
        driven.wear.close()
    result = replace_dmd(driven, "--yes", "--serial", " 7A2K41 ", "--json")
    assert json.loads(result.output) == {"record": 2, "dmd": "DLP230NP", "serial": "7A2K41"}
    driven.wear.saver.step() if running else driven.boot()
    driven.show(WHITE)
    driven.hear(guard).run(3).wear.close()

    life = driven.boot().life
    assert (life["record"], life["serial"], life["faults"]) == (2, "7A2K41", {})
    assert (operating_s(driven), life["duty"]["min"]) == (3, 1)
    report = ["report", "--config", str(driven.config), "--record", "1", "--json"]
    old = json.loads(CliRunner().invoke(cli, report).output)
    assert (seconds(old["operating_hours"]), old["faults"]) == (207, {"vbias_low": 1})


def test_replacing_needs_a_yes_and_a_new_serial(tmp_path):
    unit = Unit(tmp_path)
    for flags, status, words in [
        ([], 2, "add --yes"),
        (["--yes", "--serial", "a\nb"], 2, "printable"),
        (["--yes", "--serial", "A1"], 0, "Record 1 has begun"),
        (["--yes", "--serial", "A1"], 2, "already for serial 'A1'"),
    ]:
        result = replace_dmd(unit, *flags)
        assert (result.exit_code, words in result.output) == (status, True), result.output
    assert os.listdir(unit.folder.parent) == ["1"]


def test_another_model_in_the_board_file_starts_a_new_record(driven):
    driven.edit('"DLP230NP"', '"DLP230NPSE"')
    driven.boot().run(2).wear.close()
    life = driven.boot().life
    assert (life["record"], life["dmd"], operating_s(driven)) == (2, "DLP230NPSE", 2)
    assert not list(driven.folder.glob("*.corrupt-*"))


def test_a_record_for_another_model_waits_for_the_restart(driven):
    driven.boot().edit('"DLP230NP"', '"DLP230NPSE"')
    replace_dmd(driven, "--yes", "--serial", "B2")
    assert driven.run(2).life["record"] == 1
    assert (driven.boot().life["record"], driven.life["serial"]) == (2, "B2")


def test_the_stored_sample_opens(tmp_path):
    unit = Unit(tmp_path, frames=True, signals=["window", "dew_point"])
    shutil.copytree(SAMPLE, unit.folder)
    assert unit.boot().life == json.loads((SAMPLE / "life.json").read_text())
    assert unit.wear.saver.record.damage == {}


def test_the_threads_do_the_work_by_themselves(tmp_path):
    unit = Unit(tmp_path, frames=True, life="save_period_s = 0.1")
    unit.edit("rate_hz = 1", "rate_hz = 100")
    unit.show(WHITE, BLACK)
    wear = LiveWear(unit.boot().board)
    wear.start()
    wait_for(lambda: wear.update(unit.status) or wear.life()["duty"])
    wait_for((unit.folder / "ledger.json.gz.previous").exists)
    wear.close()
    assert unit.boot().life["duty"]["mean"] == 0.5


@pytest.mark.filterwarnings("ignore::pytest.PytestUnhandledThreadExceptionWarning")
def test_a_thread_that_dies_stops_the_service(tmp_path):
    unit = Unit(tmp_path)
    unit.wear.saver.step = lambda: 1 / 0
    unit.wear.start()
    unit.wear.saver.thread.join()
    with pytest.raises(DmddError, match="the life thread has died"):
        unit.set()
    unit.wear.close()


def test_without_frames_neither_numpy_nor_pillow_is_loaded(driven):
    text = driven.config.read_text()
    driven.config.write_text(text[: text.index("[frames]")])
    script = (
        "import pathlib, sys\n"
        "from dmdd.board.load import load_board\n"
        "from dmdd.wear.live import LiveWear\n"
        "wear = LiveWear(load_board(pathlib.Path(sys.argv[1])))\n"
        "wear.start(); wear.live(); wear.life(); wear.heat_map_png(); wear.close()\n"
        "print({'numpy', 'PIL'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script, driven.config]) == b"set()\n"
