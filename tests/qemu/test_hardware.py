"""dmdd against the kernel's own I2C, GPIO, LED and hwmon code."""

import json

import pytest

from tests.qemu.hud import DMDD, FAN, GUARD, LIT, PARKED


@pytest.mark.parametrize(("span", "top_code"), [("standard", 0x7F), ("extended", 0xFF)])
def test_tmp411_decoding_equals_the_kernels(hud, span, top_code):
    results = json.loads(hud.run(f"/opt/dmdd/bin/python /rig/compare_tmp411.py {span}"))
    # At either end of a range the chip is pegged, and dmdd gives no value.
    expected = {"agreed": (top_code - 1) * 16, "different": [], "refused": [0, top_code]}
    assert results == {"local": expected, "remote": expected}


def test_probe_names_the_kernel_driver_that_holds_an_address(hud):
    # The fan controller's address, and a runtime folder in which probe finds no guard.
    settings = "DMDD_CHIPS__SENSOR__ADDRESS=0x3e DMDD_PATHS__RUNTIME=/run/rig"
    status, output = hud.attempt(f"{settings} {DMDD} probe --json")
    detail = json.loads(output)["signals"]["diode"]["detail"]
    assert status == 1
    assert "/dev/i2c-0 address 0x3e" in detail
    assert "hwmon" in detail


def test_a_rail_fault_parks_the_gpio_line_until_cleared(hud):
    assert hud.outputs == LIT
    hud.set_vbias(12)
    assert hud.wait_state("fault")["fault"]["name"] == "vbias_low"
    assert hud.outputs == PARKED
    hud.wait(lambda: [e for e in hud.events_published() if e["kind"] == "fault"], "the event")

    hud.set_vbias(18)
    hud.run(f"systemctl restart {GUARD}")
    assert hud.wait_state("fault")["fault"]["name"] == "vbias_low"
    assert (hud.outputs, hud.led_changes) == (PARKED, ["0"])
    hud.run(f"{DMDD} clear")
    hud.wait_state("running")
    assert hud.outputs == LIT


def test_a_fault_pins_edge_parks_the_gpio_line(hud):
    # The guard cannot interrupt an equal on the one processor, so it sees only the edge.
    pull = "/run/rig/gpio/sim_gpio1/pull"
    hud.run(f"chrt --fifo 49 bash -c 'echo pull-up >{pull}; echo pull-down >{pull}'")
    assert "pmic" in hud.wait_state("fault")["fault"]["name"]
    assert hud.outputs == PARKED


def test_heat_raises_a_hwmon_fan_from_inside_the_sandbox(hud):
    assert hud.run(f"cat {FAN}") == "0"
    hud.set_celsius(97)
    hud.wait_state("derated")
    hud.wait(lambda: hud.run(f"cat {FAN}") == "255", "the fan")
    assert hud.led_changes == []


def test_a_park_that_another_program_undoes_is_driven_again(hud):
    hud.ask("park")
    hud.run("echo 1 >/sys/class/leds/proj_on/brightness")
    hud.wait(lambda: hud.led_changes == ["0", "1", "0"], "the park")
    assert hud.outputs == PARKED
    assert [warning["name"] for warning in hud.ask()["warnings"]] == ["park_undone"]
