"""Killing and freezing each process, and breaking the board file."""

import json

import pytest

from tests.qemu.hud import FAN, GUARD, LIT, PARKED, SERVICE, heat_to


def stays_failed(hud, unit):
    hud.wait(lambda: hud.show(unit, "ActiveState") == "failed", f"{unit} to give up")
    started = hud.show(unit, "ExecMainStartTimestampMonotonic")
    hud.run("sleep 3")  # longer than either unit's RestartSec
    return hud.show(unit, "ExecMainStartTimestampMonotonic") == started


@pytest.mark.parametrize("signal", ["KILL", "STOP"])
def test_a_lost_guard_is_parked_for_and_replaced(hud, signal):
    old_pid = hud.show(GUARD, "MainPID")
    hud.run(f"kill -{signal} {old_pid}")
    hud.wait(lambda: hud.led_changes, "the stop hook")
    hud.wait_state("running")
    assert hud.led_changes == ["0", "1"]
    assert hud.show(GUARD, "MainPID") != old_pid
    starts = [event for event in hud.events_written() if event["kind"] == "start"]
    assert starts[-1]["detail"]["unclean"]


@pytest.mark.parametrize("signal", ["KILL", "STOP"])
def test_a_lost_guard_ends_parked_though_the_board_file_is_broken(hud, signal):
    hud.break_board_file()
    hud.run(f"kill -{signal} {hud.show(GUARD, 'MainPID')}")
    assert stays_failed(hud, GUARD)
    # No later guard got as far as its outputs, so this was the stop hook.
    assert hud.show(GUARD, "ExecMainStatus") == "2"
    assert hud.led_changes == ["0"]


def test_a_board_file_broken_from_the_first_parks_and_causes_no_restart_loop(hud):
    hud.run(f"systemctl stop {GUARD} {SERVICE}")
    hud.break_board_file()
    # As after a boot that left the display on: nothing in /run.
    hud.run("rm -r /run/dmdd; echo 1 >/sys/class/leds/proj_on/brightness")
    hud.attempt(f"systemctl start {GUARD} {SERVICE}")
    for unit in (GUARD, SERVICE):
        assert stays_failed(hud, unit)
        assert (hud.show(unit, "ExecMainStatus"), hud.show(unit, "NRestarts")) == ("2", "0")
    assert hud.led == "0"


def test_a_requested_park_outlives_a_restart(hud):
    hud.ask("park")
    hud.run(f"systemctl restart {GUARD}; sleep 2")
    assert hud.ask()["holds"] == ["requested"]
    assert hud.led_changes == ["0"]


@pytest.mark.parametrize("signal", ["KILL", "STOP"])
def test_a_lost_service_never_touches_the_display_and_loses_no_event(hud, signal):
    guard_pid = hud.show(GUARD, "MainPID")
    # In one command, so that the heat comes before systemd can restart the service.
    hud.run(f"kill -{signal} {hud.show(SERVICE, 'MainPID')}; {heat_to(97)}")
    hud.wait_state("derated")
    hud.set_celsius(30)
    hud.wait_state("running")
    if signal == "STOP":
        hud.run(f"systemctl kill --signal=CONT {SERVICE}")

    written = hud.events_written()
    assert "derated" in [event["detail"].get("state") for event in written[-3:]]
    owed = {(event["boot"], event["seq"]) for event in written}
    hud.wait(
        lambda: owed <= {(event["boot"], event["seq"]) for event in hud.events_published()},
        "every event since the boot",
    )
    assert (hud.outputs, hud.led_changes) == (LIT, [])
    assert hud.show(GUARD, "MainPID") == guard_pid


def test_a_fault_parks_while_the_service_is_frozen(hud):
    hud.run(f"systemctl kill --signal=STOP {SERVICE}")
    hud.set_vbias(12)
    hud.wait_state("fault")
    assert hud.outputs == PARKED


def test_the_service_outlives_a_lost_connection(hud):
    def connections():
        return hud.run(f"journalctl -u {SERVICE} -o cat").count("broker connected")

    pid, before = hud.show(SERVICE, "MainPID"), connections()
    # A broker drops a client when another takes its name.
    hud.run("mosquitto_pub -h 127.0.0.1 -i dmdd-hud-01 -t nothing -n")
    hud.wait(lambda: connections() > before, "a new connection")
    assert hud.show(SERVICE, "MainPID") == pid


def test_a_guard_that_is_refused_real_time_runs_and_warns(hud):
    folder = f"/run/systemd/system/{GUARD}.d"
    restart = f"systemctl daemon-reload; systemctl restart {GUARD}"
    hud.run(f"mkdir -p {folder}; printf '[Service]\\nLimitRTPRIO=0\\n' >{folder}/refuse.conf")
    try:
        hud.run(restart)
        hud.wait(lambda: "not_realtime" in json.dumps(hud.ask()), "the warning")
    finally:
        hud.run(f"rm -r {folder}; {restart}")


def test_a_kill_while_derated_hands_back_the_fan(hud):
    hud.wait(lambda: hud.run(f"cat {FAN}") == "0", "the fan of the test before")
    hud.set_celsius(97)
    hud.wait(lambda: hud.run(f"cat {FAN}") == "255", "the fan")
    hud.break_board_file()  # so only the stop hook can do it
    hud.run(f"kill -KILL {hud.show(GUARD, 'MainPID')}")
    hud.wait(lambda: hud.run(f"cat {FAN}") == "0", "the stop hook")
    assert stays_failed(hud, GUARD)
