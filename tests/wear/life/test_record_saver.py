"""The life record on a disk that fills, fails and loses power."""

import errno
import os
import shutil
import subprocess
import sys
import threading
import time

import pytest

from dmdd.errors import DmddError
from dmdd.system.clock import uptime_s
from dmdd.wear import record_file
from dmdd.wear.live import LiveWear
from tests.support.waiting import wait_for
from tests.wear.unit import BLACK, NOW, WHITE, Guard, Unit, operating_s

pytestmark = pytest.mark.slow

TEN_YEARS_S = 10 * 365 * 86_400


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
    assert len(writes) == 2 * 10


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


def test_a_map_that_cannot_fit_is_not_written_and_the_rest_is(driven, writes, monkeypatch):
    nearly_full = shutil.disk_usage(driven.folder)._replace(free=4096)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: nearly_full)
    driven.edit("[life]", "[life]\nmap_period_s = 100")
    assert list(driven.boot().run(130).warnings) == ["life_not_saved"]
    assert {name[:6] for name in writes} == {"ledger", "change"}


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
    unit.set()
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
    assert (operating_s(unit.run(90)), len(writes)) == (180, 2 * 4)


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
