"""A park that comes undone, and an output that hangs."""

import itertools
from types import SimpleNamespace

import pytest

from dmdd.guard.assembly import Assembly
from dmdd.guard.records.mark import Mark
from tests.support.scripted import LINE, MIRROR_RAILS_OFF, NOMINAL, ScriptedBoard

COMMAND = {"driver": "controller", "chip": "dlpc", "confirm_ms": 200}
BY_RAILS = {**LINE, "confirm": "rails", "confirm_ms": 200}
SECOND = {**LINE, "path": "/second"}
BACKUP = {**LINE, "path": "/backup", "backup": True}


def parked(board, how="fault"):
    board.started().sensors.values.update({"vbias": 12.0} if how == "fault" else {"diode": 103.0})
    board.until(how)
    board.sensors.values.update(MIRROR_RAILS_OFF)
    return board.run(1.0)


def restarted(board):
    """As after a kill: the next guard has the latch, the drive record and the mark."""
    old = board.guard
    board.guard = Assembly(board.board, board.ports, board.clock, mark=Mark(old.mark.buffer))
    board.guard.restore(old.faults.latched, old.core.kept(), unclean=True)
    board.guard.events.on_event = board.events.append
    return board


def warned(board, name):
    return [event for event in board.happened("warning") if event.detail["name"] == name]


@pytest.mark.parametrize("restart", [False, True])
@pytest.mark.parametrize("how", ["fault", "parked"])
def test_an_undone_line_is_driven_again_and_reported(how, restart):
    board = parked(ScriptedBoard(), how)
    if restart:
        restarted(board)
    board.line.set(True)
    assert not board.run(0.251).line.on
    assert list(board.warnings) == ["park_undone"]


def test_a_park_that_holds_makes_no_event():
    board = parked(ScriptedBoard(controller=True, park=[BY_RAILS, COMMAND, BACKUP]))
    events, commands = len(board.events), len(board.controller.commands)
    board.run(10)
    assert (len(board.events), len(board.controller.commands)) == (events, commands)


def test_a_line_that_keeps_coming_undone_brings_in_the_backup_and_no_flood():
    board = parked(ScriptedBoard(park=[LINE, BACKUP]))
    events, backup_on = len(board.events), []
    for _ in range(30):
        board.line.set(True)
        backup_on.append(board.run(0.3).ports.lines["/backup"].on)
    assert backup_on == [True, True] + 28 * [False]
    assert [event.detail["name"] for event in board.events[events:]] == [
        "park_undone",
        "park_unconfirmed",
    ]


def test_a_write_that_is_discarded_is_found_by_its_read_back():
    board = ScriptedBoard(park=[LINE, BACKUP]).started()
    board.line.set = lambda on: None
    board.guard.commands.request("park")
    assert not board.run(0.03).ports.lines["/backup"].on
    assert "reads back at its run level" in board.warnings["park_unconfirmed"]


def test_a_look_that_is_asked_for_during_another_is_not_lost():
    board = parked(ScriptedBoard())
    (output,) = board.guard.parker.outputs
    now_s = output.due_s
    board.line.renew = lambda: output.attend(now_s + 0.002)
    output.run(now_s)
    assert output.due_s == now_s + 0.002


def test_one_failed_renewal_is_no_trouble():
    board = parked(ScriptedBoard(park=[LINE, BACKUP]))
    board.line.set(True)
    board.line.failures = 1
    assert not board.run(0.3).line.on and board.ports.lines["/backup"].on
    assert not warned(board, "park_unconfirmed")


def test_rails_that_come_back_end_the_confirmation_and_bring_in_the_backup():
    board = parked(ScriptedBoard(park=[BY_RAILS, BACKUP]))
    assert board.status["park_confirmed"] is True
    board.sensors.values.update(NOMINAL)
    assert board.run(0.17).status["park_confirmed"] is False
    assert board.ports.lines["/backup"].on
    assert not board.run(0.21).ports.lines["/backup"].on
    assert set(board.warnings) == {"park_undone", "park_unconfirmed"}


@pytest.mark.parametrize(("vbias", "for_s"), [(18.0, 0.03), (None, 2.0)])
def test_neither_a_glitch_nor_silence_undoes_a_park(vbias, for_s):
    board = parked(ScriptedBoard(park=[BY_RAILS, BACKUP]))
    board.sensors.values["vbias"] = vbias
    board.run(for_s).sensors.values["vbias"] = 0.0
    assert (board.run(1.0).warnings, board.status["park_confirmed"]) == ({}, True)


def test_a_controllers_word_does_not_outweigh_rails_that_are_back():
    board = parked(ScriptedBoard(controller=True, park=[BY_RAILS, COMMAND, BACKUP]))
    board.sensors.values.update(NOMINAL)
    assert not board.run(0.38).ports.lines["/backup"].on


@pytest.mark.parametrize("restart", [False, True])
def test_a_controller_that_wakes_is_reported_and_loses_its_power_if_it_stays_awake(restart):
    board = parked(ScriptedBoard(controller=True, park=[COMMAND, BACKUP]))
    if restart:
        restarted(board).run(1.0)
    board.controller.parked = False
    assert board.run(0.11).controller.parked and list(board.warnings) == ["park_undone"]
    board.controller.parked, board.controller.ignores_commands = False, True
    assert not board.run(0.3).ports.lines["/backup"].on
    assert "park_unconfirmed" in board.warnings


def test_a_controller_that_cannot_tell_its_mode_is_told_again():
    board = ScriptedBoard(controller=True, park=[COMMAND])
    board.controller.parked, board.controller.ignores_commands = None, True
    parked(board).controller.commands.clear()
    assert board.run(0.3).controller.commands[0] == ("park", True) and not board.warnings


def test_an_unconfirmed_park_outlives_a_restart_and_bars_retries():
    board = ScriptedBoard(park=[BY_RAILS], recovery={"retry_after_s": 0.5}).started()
    board.sensors.values["vbias"] = 17.0
    board.until("fault")
    trouble = board.run(0.3).warnings["park_unconfirmed"]
    assert restarted(board).run(0.001).warnings["park_unconfirmed"] == trouble
    assert board.run(3.0).status["park_confirmed"] is False
    board.sensors.values.update(MIRROR_RAILS_OFF)
    assert "park_unconfirmed" not in board.run(3.0).warnings
    assert not board.happened("retry") and board.status["recovery"]["locked"]


def test_rails_that_are_up_at_a_start_warn_only_if_the_park_lasts():
    assert not warned(ScriptedBoard(park=[BY_RAILS]).started(), "park_unconfirmed")
    board = ScriptedBoard(park=[BY_RAILS])
    board.guard.commands.request("park")
    assert "park_unconfirmed" in board.run(0.75).warnings


def hang(board, line, bus, for_s, meanwhile):
    """The next write keeps the thread of `bus`, while the guard's other threads go on."""

    def stuck(on):
        del line.set
        board.hung_buses.add(bus)
        seen.append(meanwhile(board.run(for_s)))
        board.hung_buses.remove(bus)
        line.set(on)

    seen, line.set = [], stuck
    return seen


def test_a_hung_output_keeps_another_waiting_for_2_ms():
    board = ScriptedBoard(park=[LINE, SECOND]).started()
    second, written_s = board.ports.lines["/second"], []
    second.set = lambda on: (written_s.append(board.clock.now_s), second.levels.append(on))
    board.sensors.values["vbias"] = 12.0
    hang(board, board.line, "bus-1", 0.05, lambda board: None)
    board.until("fault")
    assert written_s[0] - board.guard.core.fault.since_s == pytest.approx(0.002)


def test_a_hung_output_brings_in_the_backup_and_loses_neither_the_latch_nor_the_event():
    board = ScriptedBoard(park=[LINE, BACKUP]).started()
    board.sensors.values["vbias"] = 12.0
    backup = board.ports.lines["/backup"]
    seen = hang(board, board.line, "bus-1", 0.02, lambda b: (backup.on, b.status, b.events[:]))
    board.until("fault")
    backup_on, status, events = seen[0]
    assert (backup_on, status["fault"]["name"]) == (False, "vbias_low")
    assert "park.0 (file): no answer" in status["warnings"][0]["message"]
    assert [event.kind for event in events].count("fault") == 1 == len(board.happened("fault"))
    assert not board.run(0.1).warnings


def test_the_bus_of_a_stuck_thread_goes_on_so_that_its_supply_excuses_nothing():
    supply = {"driver": "signal", "chip": "board", "channel": "in9", "min_volts": 8.5}
    board = ScriptedBoard(conditions={"supply": supply})
    board.sensors.values["in9"] = 13.5
    board.started().sensors.values["vbias"] = 12.0
    seen = hang(board, board.line, "bus-1", 0.4, lambda board: board.status["fault"])
    board.until("fault")
    assert seen[0]["name"] == "vbias_low" and not board.happened("excused")


def test_a_controller_on_the_bus_of_a_stuck_thread_gets_its_command():
    board = ScriptedBoard(controller=True, park=[LINE, COMMAND]).started()
    board.controller.faults.append("dmd_error")
    seen = hang(board, board.line, "bus-2", 0.01, lambda board: board.controller.parked)
    board.until("fault")
    assert seen == [True]


@pytest.mark.parametrize(("for_s", "warnings"), [(0.05, []), (0.2, ["park_unconfirmed"])])
def test_with_no_backup_a_slow_write_is_given_100_ms(for_s, warnings):
    board = ScriptedBoard().started()
    board.sensors.values["vbias"] = 12.0
    seen = hang(board, board.line, "bus-1", for_s, lambda board: board.status)
    board.until("fault")
    assert [warning["name"] for warning in seen[0]["warnings"]] == warnings
    assert (seen[0]["park_confirmed"], board.run(0.1).status["park_confirmed"]) == (False, None)


def test_a_release_that_hangs_latches_and_ends_parked():
    board = parked(ScriptedBoard(), "parked")
    board.sensors.values.update(NOMINAL, diode=40.0)
    seen = hang(board, board.line, "a helper", 0.12, lambda board: board.status["fault"])
    board.until("fault")
    assert seen[0]["message"] == "cannot release park.0 (file): no answer"
    assert not board.line.on


def test_a_hung_heartbeat_delays_no_park():
    board = ScriptedBoard(heartbeat={"driver": "file", "path": "/beat"}).started()
    board.hung_buses.add("heartbeat")
    board.ports.lines["/beat"].set = lambda on: pytest.fail("written by another thread")
    board.run(0.3).sensors.values["vbias"] = 12.0
    assert board.until("fault") <= 0.005 + 1e-9 and not board.line.on


def test_a_supply_is_read_before_its_rails_on_a_clock_that_moves():
    supply = {"driver": "signal", "chip": "board", "channel": "in9", "min_volts": 8.5}
    board = ScriptedBoard(conditions={"supply": supply})
    clock = SimpleNamespace(monotonic=itertools.count().__next__)
    poller = Assembly(board.board, board.ports, clock).inputs.pollers["bus-1"]
    assert min(poller.jobs, key=lambda job: job.due_s).names == ("condition_supply",)
