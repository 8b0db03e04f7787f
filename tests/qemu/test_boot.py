"""The units as systemd runs them: who they are, and what they can reach."""

import json

import pytest

from tests.qemu.hud import DMDD, GUARD, LIT, SERVICE

UNITS = (GUARD, SERVICE, "dmdd-sleep.service")
CONNECT_TO_BROKER = ": >/dev/tcp/127.0.0.1/1883"


def test_a_boot_lights_the_display_at_the_first_try(booted):
    assert booted.run("systemctl is-system-running; cat /proc/1/comm").split() == [
        "running",
        "systemd",
    ]
    status = booted.wait_state("running")
    assert (status["signals"]["diode"], status["rails"]["vbias"]) == (30, 18)
    assert status["warnings"] == []
    assert booted.outputs == LIT
    assert [booted.show(unit, "NRestarts") for unit in (GUARD, SERVICE)] == ["0", "0"]


def test_the_units_pass_systemds_own_check(hud):
    assert hud.run(f"systemd-analyze verify --man=no --recursive-errors=no {' '.join(UNITS)}") == ""


@pytest.mark.parametrize("unit", UNITS)
def test_exposure_is_2_or_less(hud, unit):
    print(hud.run(f"systemd-analyze security --threshold=20 {unit}").splitlines()[-1])


@pytest.mark.parametrize("unit", [GUARD, SERVICE])
def test_no_privilege(hud, unit):
    process = hud.process(unit)
    assert "0" not in process["Uid"] + process["Gid"] + process["Groups"]
    assert int(process["CapBnd"][0], 16) == 0
    assert (process["NoNewPrivs"], process["Seccomp"]) == (["1"], ["2"])


def test_the_guard_is_real_time_and_locked_in_memory(hud):
    process = hud.process(GUARD)
    threads = hud.run(f"ps -L -o cls=,rtprio= -p {process['Pid'][0]}").splitlines()
    # The pollers, and below them the threads for the disk and the sockets.
    assert {tuple(thread.split()) for thread in threads} == {("FF", "49"), ("FF", "48")}
    assert int(process["VmLck"][0]) > 20_000
    assert (hud.show(GUARD, "CPUSchedulingPolicy"), hud.show(GUARD, "LimitRTPRIO")) == ("0", "49")


def test_only_the_service_has_a_network(hud):
    assert hud.attempt_as(SERVICE, CONNECT_TO_BROKER) == (0, "")
    assert "Connection refused" in hud.attempt_as(GUARD, CONNECT_TO_BROKER)[1]
    assert hud.show(GUARD, "RestrictAddressFamilies") == "AF_UNIX"


@pytest.mark.parametrize(
    "path", ["/dev/i2c-0", "/dev/gpiochip0", "/sys/class/leds/proj_on/brightness"]
)
def test_only_the_guard_reaches_the_hardware(hud, path):
    script = f"test -e {path}; exec 3<>{path}"
    assert hud.attempt_as(GUARD, script) == (0, "")
    assert hud.attempt_as(SERVICE, script)[0] != 0


def test_the_service_cannot_command_or_hinder_the_guard(hud):
    status, output = hud.attempt_as(SERVICE, f"{DMDD} park")
    assert status == 1
    assert "no permission for /run/dmdd/control.sock" in output
    for script in ("flock --nonblock /run/dmdd true", "ls /var/lib/dmdd/guard"):
        assert "Permission denied" in hud.attempt_as(SERVICE, script)[1]
    assert hud.led_changes == []


def test_only_the_control_group_may_ask_the_guard(hud):
    nobody = "setpriv --reuid nobody --regid nogroup"
    member = hud.run(f"{nobody} --groups dmdd-control {DMDD} status --json")
    assert json.loads(member)["state"] == "running"
    assert "no permission" in hud.attempt(f"{nobody} --clear-groups {DMDD} status")[1]


def test_a_renderer_in_the_frames_group_feeds_the_service(hud):
    renderer = "setpriv --reuid nobody --regid nogroup --groups dmdd-frames"
    white_frame = "printf '\\\\377%.0s' {1..6144} >/run/dmdd-frames/hud"
    scrape = (
        "exec 3<>/dev/tcp/127.0.0.1/9753; printf 'GET /metrics HTTP/1.0\\r\\n\\r\\n' >&3; cat <&3"
    )

    def duty():
        hud.run(f'{renderer} bash -c "{white_frame}"; sleep 0.5')
        lines = hud.run(scrape).splitlines()
        return [line.split()[1] for line in lines if line.startswith("dmdd_landed_duty_ratio ")]

    assert float(hud.wait(duty, "the landed duty")[0]) == pytest.approx(1)
