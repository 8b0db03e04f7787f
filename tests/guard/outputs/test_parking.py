"""Park outputs that fail, are ignored, or wait for feedback."""

import pytest

from tests.support.scripted import LINE, MIRROR_RAILS_OFF, ScriptedBoard

COMMAND = {"driver": "controller", "chip": "dlpc", "confirm_ms": 200}
BY_RAILS = {**LINE, "confirm": "rails", "confirm_ms": 200}
BACKUP = {**LINE, "path": "/backup", "backup": True}


def failed(board):
    board.started().sensors.values["vbias"] = 12.0
    board.until("fault")
    return board


def test_every_main_output_parks_at_once():
    board = failed(ScriptedBoard(park=[LINE, {**LINE, "path": "/second"}, BACKUP]))
    assert [line.on for line in board.ports.lines.values()] == [False, False, True]
    assert board.run(1.0).status["park_confirmed"] is None


def test_one_failed_write_is_tried_again_at_once():
    board = ScriptedBoard(park=[LINE, BACKUP]).started()
    board.line.failures = 1
    assert not failed(board).line.on
    assert board.ports.lines["/backup"].on and not board.run(0.1).warnings


def test_an_output_that_keeps_failing_brings_in_the_backup_and_is_retried():
    board = ScriptedBoard(park=[LINE, BACKUP]).started()
    board.line.failures = 10**6
    assert not failed(board).run(0.001).ports.lines["/backup"].on
    assert board.run(0.1).warnings["park_unconfirmed"].endswith("so park.1 (file) was used too")
    board.line.failures = 0
    assert not board.run(0.2).line.on
    assert not board.warnings


def test_the_last_output_failing_is_said_plainly():
    board = ScriptedBoard().started()
    board.line.failures = 10**6
    warning = failed(board).run(0.1).warnings["park_unconfirmed"]
    assert "Input/output error, and no other park output is left" in warning


@pytest.mark.parametrize("by_request", [False, True])
def test_an_output_that_cannot_be_released_latches(by_request):
    board = ScriptedBoard(park=[LINE, BACKUP])
    if by_request:
        board.guard.commands.request("park")
        board.run(1.0)
    board.line.failures = 2
    board.guard.commands.request("resume")
    board.until("fault")
    assert board.status["fault"]["name"] == "output_failed"
    assert not board.line.on


def test_discharged_rails_confirm_a_park():
    board = failed(ScriptedBoard(park=[BY_RAILS, BACKUP]))
    assert board.run(0.1).status["park_confirmed"] is False
    board.sensors.values.update(MIRROR_RAILS_OFF)
    assert board.run(1.0).status["park_confirmed"] is True
    assert board.ports.lines["/backup"].on and not board.warnings


@pytest.mark.parametrize("vreset", [-14.0, None])
def test_a_park_that_is_not_confirmed_in_time_uses_the_next_output_and_warns(vreset):
    board = failed(ScriptedBoard(park=[BY_RAILS, BACKUP]))
    board.sensors.values.update(MIRROR_RAILS_OFF, vreset=vreset)
    assert board.run(0.19).ports.lines["/backup"].on
    assert not board.run(0.02).ports.lines["/backup"].on
    assert "not confirmed in time" in board.warnings["park_unconfirmed"]
    board.sensors.values.update(MIRROR_RAILS_OFF)
    assert (board.run(0.2).status["park_confirmed"], board.warnings) == (True, {})


def test_a_controller_is_parked_first_released_later_and_read_back():
    board = ScriptedBoard(controller=True, park=[COMMAND]).started()
    assert board.controller.commands == [("park", True), ("park", False)]
    status = failed(board).run(0.02).status
    assert (board.controller.parked, status["park_confirmed"]) == (True, True)
    assert len(board.run(1.0).controller.commands) == 3


@pytest.mark.parametrize("trouble", ["ignores_commands", "absent"])
def test_a_controller_that_does_not_park_loses_its_power(trouble):
    board = ScriptedBoard(controller=True, park=[COMMAND, {**LINE, "backup": True}]).started()
    setattr(board.controller, trouble, True)
    board.sensors.values["vbias"] = 12.0
    board.until("fault")
    assert board.run(0.19).line.on
    assert not board.run(0.02).line.on
    assert "park_unconfirmed" in board.warnings


def test_a_controller_that_wakes_by_itself_is_parked_again():
    board = failed(ScriptedBoard(controller=True, park=[COMMAND])).run(0.1)
    board.controller.parked = False
    assert board.run(0.11).controller.parked


def test_a_line_can_be_confirmed_by_the_controllers_mode():
    board = failed(ScriptedBoard(controller=True, park=[{**LINE, "confirm": "controller"}]))
    assert board.run(0.06).status["park_confirmed"] is False
    board.controller.parked = True
    assert board.run(0.06).status["park_confirmed"] is True


def test_clear_releases_the_backup_too():
    board = failed(ScriptedBoard(park=[BY_RAILS, BACKUP])).run(0.3)
    board.sensors.values["vbias"] = 18.0
    board.guard.commands.request("clear")
    status = board.started().status
    assert all(line.on for line in board.ports.lines.values())
    assert (status["fault"], status["park_confirmed"], status["warnings"]) == (None, None, [])
