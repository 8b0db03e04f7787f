"""`dmdd fleet replay`, on black boxes in which the park really switches the rails off."""

import json
import math

import pytest

from dmdd.guard.records import black_box
from tests.fleet.archive.desk import BOX, pieces
from tests.support.scripted import MIRROR_RAILS_OFF, ScriptedBoard

pytestmark = pytest.mark.slow

SUPPLY = {"supply": {"driver": "signal", "chip": "board", "channel": "supply", "min_volts": 8.5}}


def recorded(at_fault, before_discharge=None, later=None, conditions=None):
    board = ScriptedBoard(conditions=conditions or {})
    board.sensors.values["supply"] = 13.0
    board.started().sensors.values["vbias"] = 17.7
    board.run(0.3).sensors.values.update(at_fault)
    while board.line.on:
        board.step()
    board.sensors.values.update(before_discharge or {})
    board.run(0.02).sensors.values.update(MIRROR_RAILS_OFF)
    board.run(0.1).sensors.values.update(later or {})
    return box_of(board.run(0.7))


def box_of(board):
    guard, fault_s = board.guard, board.happened("fault")[-1].at_s
    window = guard.recorder.window(fault_s - 5, fault_s + 0.5)
    about = {"device": "hud-01", "dmd": "DLP3940S-Q1"}
    return black_box.encode(about, guard.faults.latched, guard.core.rules, fault_s, window)


@pytest.mark.parametrize(
    ("story", "threshold", "outcome"),
    [
        ([{"vbias": 17.3}], "vbias.min_volts=17", "prevented"),
        ([{"vbias": 17.3}], "vbias.min_volts=17.4", "unchanged"),
        ([{"vbias": 17.3}], "vbias.min_volts=17.8", "earlier"),
        ([{"vbias": 17.3}, {"vbias": 15.0}], "vbias.min_volts=17", "later"),
        ([{"vbias": 17.3}, {"vdd": 1.0}], "vbias.min_volts=17", "other_fault"),
        ([{"vbias": 17.3}, None, {"vdd": 0.0, "vddi": None}], "vbias.min_volts=17", "prevented"),
        ([{"vdd": 1.69}, None, {"vdd": 0.0}], "vdd.min_volts=1.65", "prevented"),
        ([{"vdd": None}, None, {"vdd": 1.8}], "vdd.timeout_s=0.3", "prevented"),
        ([{"vdd": None}], "vdd.timeout_s=0.3", "later"),
        ([{"vdd": None}], "vdd.timeout_s=2", "undecided"),
    ],
)
@pytest.mark.parametrize("conditions", [None, SUPPLY], ids=["at once", "after judging"])
def test_what_a_change_would_have_done(file_desk, story, threshold, outcome, conditions):
    file_desk.send(*pieces(recorded(*story, conditions=conditions)))
    (replay,) = file_desk.ask("replay", "--set", threshold)["replays"]
    assert (replay["outcome"], replay["prevented"]) == (outcome, outcome == "prevented")


@pytest.mark.parametrize(
    ("volts_per_s", "floor_volts", "shown_s", "conditions", "outcome"),
    [
        (0.2, 0, 0.02, None, "undecided"),
        (10, 0, 0.02, None, "undecided"),
        (10, 17.4, 0.2, None, "prevented"),
        (1000, 17.3, 0, None, "undecided"),  # the rails are off by the next reading
        (0.85, 0, 0.8, SUPPLY, "undecided"),  # it parks, and the record ends before the latch
    ],
)
def test_a_falling_rail_is_not_taken_to_have_stopped(
    file_desk, volts_per_s, floor_volts, shown_s, conditions, outcome
):
    board = ScriptedBoard(conditions=conditions or {})
    values = board.sensors.values
    values["supply"] = 13.0
    began_s, parked_s = board.started().run(0.3).clock.monotonic(), math.inf
    while (now_s := board.clock.monotonic()) < parked_s + shown_s:
        values["vbias"] = max(floor_volts, 18 - volts_per_s * (now_s - began_s))
        board.step()
        parked_s = parked_s if board.line.on else min(parked_s, board.clock.monotonic())
    values.update(MIRROR_RAILS_OFF)
    file_desk.send(*pieces(box_of(board.run(0.8))))
    assert file_desk.ask("replay", "--set", "vbias.min_volts=17")["totals"] == {outcome: 1}


def test_a_second_rail_that_fails_in_the_last_reading_leaves_it_open(file_desk):
    board = ScriptedBoard().started().run(0.3)
    board.sensors.values["vbias"] = 17.3
    board.run(0.05).sensors.values["vdd"] = 1.0
    board.step()
    board.sensors.values.update(MIRROR_RAILS_OFF)
    file_desk.send(*pieces(box_of(board.run(0.7))))
    assert file_desk.ask("replay", "--set", "vbias.min_volts=17")["totals"] == {"undecided": 1}


def test_a_higher_supply_limit_would_have_put_a_fault_down_to_the_car(file_desk):
    file_desk.send(*pieces(recorded({"vbias": 15.0, "supply": 9.0}, conditions=SUPPLY)))
    assert file_desk.ask("replay", "--set", "supply.min_volts=9.5")["totals"] == {"prevented": 1}


def test_it_says_which_faults_of_a_fleet_and_goes_on_past_a_bad_record(desk):
    header, *entries = BOX.splitlines()
    endless = json.dumps([1e12, "tick", []]).encode()
    for device, box in {
        "sag": recorded({"vbias": 17.3}),
        "short": BOX,
        "torn": BOX + b"[0.1,",
        "endless": b"\n".join([header, *entries, endless]),
        "calm": BOX.replace(b"12.001", b"18.001"),
        "renamed": BOX.replace(b"vbias", b"other"),
    }.items():
        desk.send(*pieces(box, device))
    flags = "--set", "vbias.min_volts=17"
    assert {r["device"]: r["outcome"] for r in desk.ask("replay", *flags)["replays"]} == {
        "sag": "prevented",
        "short": "unchanged",
        "torn": "unreadable",
        "endless": "unreadable",
        "calm": "not_reproduced",
        "renamed": "not_applicable",
    }
    assert desk.run("replay", *flags).exit_code == 1
    sound = desk.run("replay", *flags, "--device", "sag", "--device", "short")
    assert sound.exit_code == 0 and "2 faults: 1 " in sound.stdout and "1 prevented" in sound.stdout


@pytest.mark.parametrize(
    ("threshold", "words"),
    [("vbias.min_volt=17", "did you mean 'vbias.min_volts'"), ("vbias.min_volts=low", "number")],
)
def test_a_threshold_that_no_record_takes_is_bad_usage(file_desk, threshold, words):
    file_desk.send(*pieces())
    done = file_desk.run("replay", "--set", threshold)
    assert done.exit_code == 2 and words in done.stderr
