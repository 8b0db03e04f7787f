"""A record belongs to one physical DMD, and to what really happened to it."""

import json
import os
import shutil
from pathlib import Path

import pytest

from tests.support.scripted import ScriptedBoard
from tests.wear.unit import WHITE, Guard, Unit, files_of, operating_s, seconds

WHOLE_PROFILE = Path(__file__).parents[2] / "samples/profile-v1/whole.toml"


@pytest.mark.parametrize("running", [True, False])
def test_a_replaced_dmd_starts_a_new_record_and_the_old_one_is_kept(driven, running):
    guard = Guard().start_up().latch()
    driven.boot().run(7).hear(guard)
    if not running:
        driven.wear.close()
    result = driven.command("replace-dmd", "--yes", "--serial", " 7A2K41 ", "--json")
    assert json.loads(result.output) == {"record": 2, "dmd": "DLP230NP", "serial": "7A2K41"}
    driven.wear.saver.step() if running else driven.boot()
    driven.show(WHITE)
    driven.hear(guard).run(3).wear.close()

    life = driven.boot().life
    assert (life["record"], life["serial"], life["faults"]) == (2, "7A2K41", {})
    assert (operating_s(driven), life["duty"]["min"]) == (3, 1)
    old = driven.report("--record", 1)
    assert (seconds(old["operating_hours"]), old["faults"]) == (207, {"vbias_low": 1})


def test_replacing_needs_a_yes_and_a_new_serial(tmp_path):
    unit = Unit(tmp_path)
    for flags, status, words in [
        ([], 2, "add --yes"),
        (["--yes", "--serial", "a\nb"], 2, "printable"),
        (["--yes", "--serial", "A1"], 0, "Record 1 has begun"),
        (["--yes", "--serial", "A1"], 2, "already for serial 'A1'"),
    ]:
        result = unit.command("replace-dmd", *flags)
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
    driven.command("replace-dmd", "--yes", "--serial", "B2")
    assert driven.run(2).life["record"] == 1
    assert (driven.boot().life["record"], driven.life["serial"]) == (2, "B2")


def use_own_profile(unit, base, was='"DLP230NP"'):
    (path := unit.config.with_name("own.toml")).write_text(f'name = "Ours"\nbased_on = "{base}"')
    unit.edit(was, f'"{path}"')
    return path


@pytest.mark.parametrize("whole", [False, True])
def test_a_profile_of_ones_own_carries_the_record_on(driven, whole):
    path = use_own_profile(driven, "dlp230np")
    if whole:
        shutil.copy(WHOLE_PROFILE, path)
    driven.boot().run(2).wear.close()
    found = driven.report()
    assert (found["records"], found["dmd"]) == ([1], driven.board.profile.name)
    assert (seconds(found["operating_hours"]), found["duty"]["max"] > 0.49) == (202, True)
    driven.edit(f'"{path}"', '"DLP230NP"')
    assert (driven.boot().life["record"], operating_s(driven)) == (1, 202)


def test_a_record_is_still_reported_when_its_own_profile_has_gone(tmp_path):
    unit = Unit(tmp_path, "DLP3940S-Q1")
    path = use_own_profile(unit, "DLP3940S-Q1", '"DLP3940S-Q1"')
    unit.boot().run(4).wear.close()
    # The same name and the same array, but another device.
    path.write_text('name = "Ours"\nbased_on = "DLP391TP"')
    unit.edit("on_array_percent = 90", "")
    unit.boot().run(2).wear.close()
    assert (unit.report()["records"], bool(unit.report()["above_curve_hours"])) == ([1, 2], True)
    old = unit.report("--record", 1)
    assert (seconds(old["operating_hours"]), old["above_curve_hours"]) == (4, {})


def observer():
    """The events of a real guard that observes a start and a fault, without their words."""
    board, guard = ScriptedBoard(observe=True).started(), Guard("observer")
    board.sensors.values["vbias"] = 12.0
    board.until("fault")
    for event in (*board.happened("state"), *board.happened("fault")):
        guard.emit(event.kind, **event.detail)
    return guard


def test_an_observer_leaves_no_trace_in_the_record(driven):
    before, files = driven.boot().life, files_of(driven)
    driven.status["observe"] = True
    driven.show(WHITE)
    driven.hear(observer()).run(70, signals={"ceramic": 99.0})
    assert driven.wear.live()["landed_duty_ratio"] == 1
    driven.run(70, state="fault").wear.close()
    assert (driven.life, files_of(driven)) == (before, files)

    driven.status |= {"observe": False, "signals": {}}
    life = driven.boot().hear(observer(), Guard("real").start_up(unclean=True)).life
    assert (life["starts"], life["parks"], life["faults"]) == (1, {}, {})


def test_a_released_observers_journal_is_known_by_its_words(driven):
    guard, would = Guard("released"), " (observing: no output was driven)"
    guard.emit("state", f"parked → starting{would}", state="starting", holds=[])
    guard.emit("fault", f"vbias is low{would}", fault={"name": "vbias_low"})
    life = driven.boot().hear(guard).life
    assert (life["starts"], life["faults"]) == (0, {})


def test_an_observer_with_another_board_file_begins_no_record(driven):
    driven.edit('"DLP230NP"', '"DLP230NPSE"')
    driven.boot().run(10, observe=True).wear.close()
    assert os.listdir(driven.folder.parent) == ["1"]
