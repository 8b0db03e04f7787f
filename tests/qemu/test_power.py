"""Suspend and shutdown."""

from tests.qemu.hud import GUARD, LIT


def test_the_display_parks_before_suspend_and_comes_back(hud):
    guard_pid = hud.show(GUARD, "MainPID")
    hud.suspend_and_wake()
    hud.wait(lambda: hud.led_changes == ["0", "1"], "the display")
    hud.wait_state("running")
    # The LED and the GPIO line, just before the kernel slept and just after it woke.
    assert hud.run("cat /run/rig/sleep").split() == ["pre", "0", "0", "post", "0", "0"]
    assert hud.outputs == LIT
    assert hud.show(GUARD, "MainPID") == guard_pid


def test_a_guard_that_is_frozen_through_a_sleep_is_not_killed(hud):
    guard_pid = hud.show(GUARD, "MainPID")
    hud.ask("suspend")
    hud.run(f"kill -STOP {guard_pid}; sleep 3; kill -CONT {guard_pid}")
    hud.ask("wake")
    hud.wait_state("running")
    assert (hud.show(GUARD, "MainPID"), hud.show(GUARD, "WatchdogUSec")) == (guard_pid, "1s")


def test_the_display_parks_before_shutdown(hud):
    assert hud.outputs == LIT
    hud.power_off()
    assert "at shutdown: 0" in hud.console
