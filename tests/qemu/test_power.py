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


def test_the_display_parks_before_shutdown(hud):
    assert hud.outputs == LIT
    hud.power_off()
    assert "at shutdown: 0" in hud.console
