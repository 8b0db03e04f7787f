"""A stop and its hook give the orderly park its time, before a backup may cut the power."""

import contextlib

import pytest

from dmdd.errors import DmddError
from dmdd.guard.outputs.derating import ControllerDerater
from dmdd.guard.outputs.loans import Loans
from dmdd.guard.outputs.stop_hook import ParkPlan, encode_plan, hand_back, park_by_plan
from dmdd.guard.outputs.threads import in_turn
from dmdd.hardware.outputs import ControllerCap
from dmdd.system.clock import FakeClock
from tests.support.hardware.controllers import Tapped
from tests.support.hardware.wiring import OnePort
from tests.support.scripted import LINE, MIRROR_RAILS_OFF, FakePorts, ScriptedBoard

BACKUP = {**LINE, "path": "/backup", "backup": True}


@pytest.mark.parametrize(
    ("main", "rails", "wait_s"),
    [
        ({}, MIRROR_RAILS_OFF, 0.5),
        ({"confirm": "rails"}, {}, 0.5),
        ({"confirm": "rails"}, MIRROR_RAILS_OFF, 0.01),
        ({"confirm_ms": 60_000}, {}, 5.0),
    ],
)
def test_a_stop_waits_for_the_confirmation_or_confirm_ms(main, rails, wait_s):
    board = ScriptedBoard(park=[{**LINE, **main}, BACKUP]).started()
    backup, began_s = board.ports.lines["/backup"], board.clock.now_s
    board.guard.begin_stop()
    assert (board.line.on, backup.on) == (False, True)
    board.sensors.values.update(rails)
    board.clock.sleep = board.run
    assert board.guard.finish_stop() == "" and not backup.on
    assert board.clock.now_s - began_s == pytest.approx(wait_s, abs=0.015)


@pytest.mark.parametrize(
    ("confirm_ms", "taken", "wait_s"), [(300, [], 0.3), (60_000, [], 5.0), (300, ["/proj_on"], 0.0)]
)
def test_the_hook_waits_too_unless_a_main_output_fails(confirm_ms, taken, wait_s):
    board = ScriptedBoard(park=[{**LINE, "confirm_ms": confirm_ms}, BACKUP]).board
    plan = ParkPlan.model_validate_json(encode_plan(board, observe=False))
    ports, clock, opened_s = FakePorts(taken), FakeClock(), {}

    def claim(path, *texts):
        opened_s[path] = clock.now_s
        return FakePorts.file_line(ports, path, *texts)

    ports.file_line = claim
    with pytest.raises(DmddError, match=r"park\.0") if taken else contextlib.nullcontext():
        park_by_plan(plan, ports, clock, in_turn)
    assert opened_s == {"/proj_on": 0, "/backup": pytest.approx(wait_s, abs=0.006)}


def killed_while_dimmed(setup):
    """A controller that was found at 0.8 and capped at 0.4, and the loans that the hook finds."""
    rig, loans = Tapped(setup), Loans()
    cap = ControllerCap(driver="controller", chip="dlpc", cap_percent=40)
    rig.chip.set_dimming(0.8)
    ControllerDerater(cap, rig.chip, loans.of(cap, rig.settings)).apply(True)
    assert rig.wiring.dimming == pytest.approx(0.4, abs=0.01)
    return rig, Loans(loans.content)


@pytest.mark.parametrize("setup", ["dlpc23x-spi", "dlpc3436", "dlpc84xx", "piccolo"])
@pytest.mark.parametrize("chosen", [None, 0.1])
def test_the_hook_hands_back_a_controllers_level_unless_another_was_chosen(setup, chosen):
    rig, loans = killed_while_dimmed(setup)
    if chosen:
        rig.chip.set_dimming(chosen)
    hand_back(loans, OnePort(rig.tap), rig.clock, in_turn)
    assert rig.wiring.dimming == pytest.approx(chosen or 0.8, abs=0.01)
    assert loans.content == b""


def test_what_a_silent_controller_cannot_take_back_stays_noted():
    rig, loans = killed_while_dimmed("dlpc3436")
    rig.tap.alter = lambda request, reply: b""
    hand_back(loans, OnePort(rig.tap), rig.clock, in_turn)
    assert Loans(loans.content).earlier[0].values["found"] == pytest.approx(0.8)
