"""From a reading to the outputs and the events, on a fake clock."""

import json
from itertools import pairwise

import pytest

from dmdd.errors import DmddError
from tests.support.scripted import LINE, FakePorts, ScriptedBoard

PIN = {"chip": "/dev/gpiochip0", "line": 4}
HEARTBEAT = {"driver": "gpio", "chip": "/dev/gpiochip0", "line": 7, "period_ms": 20}


def test_outputs_are_parked_from_the_moment_they_are_opened():
    board = ScriptedBoard()
    assert (board.line.levels, board.status["state"]) == ([False], "parked")
    assert board.started().line.levels == [False, True]


def test_the_output_is_parked_before_anything_is_reported():
    board = ScriptedBoard().started()
    seen = []
    board.guard.events.on_event = lambda event: seen.append((event.kind, board.line.on))
    board.sensors.values["vbias"] = 12.0
    assert board.until("fault") <= 0.005 + 1e-9
    assert seen == [("fault", False), ("state", False)]


def test_the_fault_event_gives_the_cause_and_the_reaction_time():
    board = ScriptedBoard().started()
    board.sensors.values["vreset"] = -12.0
    board.until("fault")
    (event,) = board.happened("fault")
    assert event.message == "vreset is -12.000 V, outside -14.5 to -13.5 V"
    assert event.detail["fault"] == board.status["fault"]
    assert event.detail["fault"]["value"] == -12.0
    assert event.detail["reaction_s"] == 0
    counts = board.status["counters"]["faults"]
    assert (counts["vreset_high"], sum(counts.values())) == (1, 1)


def test_gain_and_offset_scale_a_reading():
    board = ScriptedBoard(signals={"vreset": {"gain": 11.0, "offset": -33.0}})
    board.sensors.values["vreset"] = 19 / 11
    assert board.started().status["rails"]["vreset"] == -14.0


def test_a_failed_read_is_absent_counted_and_retried_at_the_normal_period():
    board = ScriptedBoard().started()
    board.sensors.values["vdd"] = None
    status = board.run(0.05).status
    assert "vdd" not in status["rails"] and not status["valid"]["vdd"]
    assert status["counters"]["read_errors"]["board"] == pytest.approx(10, abs=1)
    board.sensors.values["vdd"] = 1.8
    status = board.run(0.01).status
    assert (status["rails"]["vdd"], status["state"]) == (1.8, "running")


def test_a_lost_signal_names_the_bus_error():
    board = ScriptedBoard().started()
    board.sensors.values["diode"] = None
    assert board.until("fault") <= 1.0
    assert board.status["fault"]["message"].endswith("for 1000 ms: [Errno 121] Remote I/O error")
    assert board.status["array_celsius"] is None


def test_a_hung_bus_parks_on_the_deadline_by_another_path():
    board = ScriptedBoard().started()
    board.hung_buses.add("bus-1")
    assert board.until("fault") <= 0.1 + 1e-9
    assert not board.line.on
    assert board.run(1.0).status["rails"] == {}


def test_a_hung_controller_bus_does_not_delay_the_rails():
    board = ScriptedBoard(controller=True).started()
    board.hung_buses.add("bus-2")
    board.run(0.3).sensors.values["vbias"] = 12.0
    assert board.until("fault") <= 0.005 + 1e-9
    assert board.status["fault"]["name"] == "vbias_low"


def test_a_controller_flag_parks_and_a_warning_does_not():
    board = ScriptedBoard(controller=True).started()
    board.controller.warnings = ["led_hot"]
    assert board.run(0.1).status["warnings"] == [
        {"name": "dlpc_led_hot", "message": "dlpc reports led_hot"}
    ]
    board.controller.faults = ["dmd_error"]
    assert board.until("fault") <= 0.05 + 1e-9
    assert board.status["counters"]["faults"]["dlpc_dmd_error"] == 1


def test_a_controller_that_is_off_counts_no_errors_and_holds_up_no_start():
    board = ScriptedBoard(controller="gated")
    board.controller.absent = True
    board.until("starting")
    assert board.run(1.0).status["counters"]["read_errors"]["dlpc"] == 0
    board.controller.absent = False
    board.controller.colour_cycle = (0.3, 0.5, 0.15)
    assert board.started().status["colour_cycle"] == [0.3, 0.5, 0.15]


def test_a_fault_pin_parks_on_its_edge_with_no_poll():
    board = ScriptedBoard(pins={"pmic_int": PIN}).started()
    pin = board.ports.pins[4]
    pin.edge, pin.levels = True, [True]
    board.guard.inputs.pins[0].step(0)
    assert (board.status["fault"]["name"], board.line.on) == ("pin_pmic_int", False)


@pytest.mark.parametrize(("edge", "levels"), [(True, [False]), (False, [True, False])])
def test_a_spike_on_a_fault_pin_does_not_park(edge, levels):
    board = ScriptedBoard(pins={"pmic_int": PIN}).started()
    board.ports.pins[4].edge, board.ports.pins[4].levels = edge, levels
    assert board.run(0.1).status["state"] == "running"


def test_a_pin_that_signals_with_a_pulse_parks_after_it_has_ended():
    board = ScriptedBoard(pins={"pmic_int": {**PIN, "pulse": True}}).started()
    board.ports.pins[4].edge = True
    assert board.until("fault") <= 0.005


def test_a_fault_pin_that_cannot_be_read_is_a_fault():
    board = ScriptedBoard(pins={"pmic_int": PIN}).started()
    board.ports.pins[4].broken = True
    assert board.until("fault") <= 1.0 + 1e-9
    assert "No such device" in board.status["fault"]["message"]


def test_the_heartbeat_stops_when_safety_cycles_do():
    board = ScriptedBoard(heartbeat=HEARTBEAT).started()
    levels = board.ports.lines[7].levels
    levels.clear()
    board.run(1.0)
    assert len(levels) == pytest.approx(50, abs=1)
    assert all(a != b for a, b in pairwise(levels))
    board.hung_buses.add("supervisor")
    levels.clear()
    board.run(1.0)
    assert levels == []


def test_a_failing_heartbeat_warns_and_does_not_park():
    board = ScriptedBoard(heartbeat=HEARTBEAT).started()
    board.ports.lines[7].failures = 3
    assert "heartbeat_failed" in board.run(0.03).warnings
    assert (board.run(0.2).warnings, board.status["state"]) == ({}, "running")


def test_an_output_that_is_taken_stops_the_start_and_the_others_are_parked():
    ports = FakePorts(taken=["/proj_on"])
    with pytest.raises(DmddError, match=r"cannot claim park\.0 \(file\).*busy"):
        ScriptedBoard(ports=ports, park=[LINE, {**LINE, "path": "/second"}])
    assert ports.lines["/second"].levels == [False]


def test_an_observer_drives_nothing_and_says_what_it_would_have_done():
    board = ScriptedBoard(
        controller=True,
        observe=True,
        heartbeat=HEARTBEAT,
        park=[LINE, {"driver": "controller", "chip": "dlpc"}],
        brightness={"driver": "controller", "chip": "dlpc", "cap_percent": 40},
    ).started()
    board.sensors.values["diode"] = 95.0
    board.until("derated")
    board.run(1.0).sensors.values["vbias"] = 12.0
    board.until("fault")
    assert board.run(1.0).happened("fault")[0].message.endswith("no output was driven)")
    assert (board.ports.lines, board.controller.commands) == ({}, [])


def test_an_unmapped_rail_is_named_as_unwatched():
    status = ScriptedBoard(signals={"vreset": None}).started().status
    assert status["unwatched_rails"] == ["vreset"]
    assert json.loads(json.dumps(status, allow_nan=False)) == status


def test_the_array_temperature_follows_a_light_level_that_the_guard_has_read():
    board = ScriptedBoard(
        signals={"light": {"chip": "board", "channel": "light"}},
        light={"calibration": [[0, 0], [1000, 100]]},
    )
    board.sensors.values["light"] = 250
    expected = 40 + board.board.light.rise_celsius(board.board.profile, "diode", 0.25)
    status = board.started().status
    assert status["light_ratio"] == 0.25
    assert status["array_celsius"] == pytest.approx(expected, abs=1e-3)
    board.sensors.values["light"] = None
    assert board.run(0.2).status["array_celsius"] > expected + 0.1


def test_missed_periods_are_not_made_up_in_a_burst():
    board = ScriptedBoard().started()
    cycles = board.guard.inputs.cycles()
    board.clock.sleep(10)
    assert board.run(0.004).guard.inputs.cycles() - cycles <= 6
    assert board.run(1.0).status["state"] == "running"


def test_rail_extremes_hold_the_reading_that_trips_and_neither_ramp():
    board = ScriptedBoard()
    rails, recorder = board.sensors.values, board.guard.recorder
    rails.update(voffset=0.0, vbias=0.0, vreset=0.0)
    board.until("starting")
    board.run(0.02)
    assert recorder.rail_extremes(recorder.showing_since(0)) == {}
    rails.update(voffset=10.0, vbias=18.0, vreset=-14.0)
    board.started()
    rails["vbias"] = 12.0
    board.until("fault")
    rails.update(voffset=0.0, vbias=0.0, vreset=0.0)
    board.run(0.1)
    extremes = recorder.rail_extremes(recorder.showing_since(0))
    assert extremes["vbias"] == {"min": 12.0, "max": 18.0}
    assert extremes["voffset"] == {"min": 10.0, "max": 10.0}
