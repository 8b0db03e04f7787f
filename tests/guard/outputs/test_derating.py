"""The brightness cap and the fan, as the array warms and cools."""

import pytest

from tests.support.scripted import FakeFolder, FakePorts, ScriptedBoard

# The array is about 0.6 °C above the diode; it derates from 92 °C and parks at 102 °C.
COOL, WARM, HOT = 40.0, 95.0, 103.0


def lit_board():
    ports = FakePorts()
    ports.folders["/backlight"] = FakeFolder(brightness="200", max_brightness="200")
    ports.folders["/fan"] = FakeFolder(pwm1="50", pwm1_enable="2")
    board = ScriptedBoard(
        ports=ports,
        brightness={"driver": "backlight", "path": "/backlight", "cap_percent": 25},
        fan={"path": "/fan"},
    )
    return board.started(), ports.folders["/backlight"], ports.folders["/fan"]


def at(board, celsius, state):
    board.sensors.values["diode"] = celsius
    board.until(state)
    return board.run(0.06)


def test_derating_caps_the_light_and_raises_the_fan_until_it_ends():
    board, backlight, fan = lit_board()
    at(board, WARM, "derated")
    assert (backlight["brightness"], fan["pwm1"], board.line.on) == ("50", "255", True)
    at(board, COOL, "running")
    assert (backlight["brightness"], fan["pwm1_enable"]) == ("200", "2")


def test_the_cap_comes_back_if_another_program_lifts_it():
    board, backlight, _ = lit_board()
    at(board, WARM, "derated")
    backlight["brightness"] = "200"
    board.run(0.51)
    assert backlight["brightness"] == "50"


def test_the_fan_stays_up_through_a_hot_park():
    board, _, fan = lit_board()
    assert at(board, HOT, "parked").status["holds"][0] == "hot"
    assert (fan["pwm1"], board.line.on) == ("255", False)


def test_a_broken_fan_warns_and_the_light_is_still_capped():
    board, backlight, fan = lit_board()
    fan.broken = True
    assert "cannot set the fan" in at(board, WARM, "derated").warnings["fan_failed"]
    assert backlight["brightness"] == "50"
    fan.broken = False
    assert not board.run(0.51).warnings


def test_a_stuck_fan_delays_no_park():
    board, _, _ = lit_board()
    board.hung_buses.add("fan")
    board.sensors.values["diode"] = HOT
    assert board.until("parked") <= 0.1 + 1e-9


def test_a_guard_that_stops_puts_the_light_back():
    board, backlight, _ = lit_board()
    at(board, WARM, "derated").guard.close()
    assert (backlight["brightness"], board.line.closed) == ("200", True)


def dimmed_by_controller(level, controller=True):
    cap = {"driver": "controller", "chip": "dlpc", "cap_percent": 40, "normal_percent": 90}
    board = ScriptedBoard(controller=controller, brightness=cap).started()
    board.controller.dimming = level
    return board


@pytest.mark.parametrize(
    ("level", "levels_set"), [(None, [0.4, 0.9]), (0.7, [0.4, 0.7]), (0.1, [])]
)
def test_a_controller_is_only_ever_dimmed_and_then_put_back(level, levels_set):
    board = dimmed_by_controller(level)
    assert board.run(1.0).controller.commands == []
    at(at(board, WARM, "derated"), COOL, "running")
    assert list(dict.fromkeys(ratio for _, ratio in board.controller.commands)) == levels_set


def test_a_level_chosen_while_derated_is_kept():
    board = at(dimmed_by_controller(0.7), WARM, "derated")
    board.controller.dimming = 0.1
    assert at(board, COOL, "running").controller.dimming == 0.1


def test_a_controller_that_cannot_be_dimmed_warns_unless_it_is_off():
    board = dimmed_by_controller(0.7, controller="gated")
    board.controller.ignores_commands = True
    assert "brightness_failed" in at(board, WARM, "derated").warnings
    board.controller.ignores_commands = False
    at(board.run(0.6), HOT, "parked").controller.absent = True
    board.controller.ignores_commands = True
    assert not board.run(2.0).warnings


def test_a_level_that_stops_at_the_controllers_minimum_is_still_put_back():
    board = dimmed_by_controller(0.9)

    def clamp(ratio):
        board.controller.dimming = max(ratio, 0.5)
        if ratio < 0.5:
            raise OSError("the LED currents read back higher")

    board.controller.set_dimming = clamp
    assert "brightness_failed" in at(board, WARM, "derated").run(2.0).warnings
    assert (at(board, COOL, "running").controller.dimming, board.warnings) == (0.9, {})


def test_a_level_raised_while_derated_is_capped_and_then_given():
    board = at(dimmed_by_controller(0.7), WARM, "derated")
    board.controller.dimming = 0.8
    assert board.run(0.6).controller.dimming == 0.4
    assert at(board, COOL, "running").controller.dimming == 0.8
