"""`dmdd install` on a running system. The boot itself used its --root."""

from tests.qemu.hud import DMDD, GUARD, LIT, SERVICE

DEVICES = "/dev/i2c-0 /dev/gpiochip0 /sys/class/leds/proj_on/brightness"


def test_installing_again_leaves_the_display_alone(hud):
    output = hud.run(f"{DMDD} install")
    assert output.count("unchanged") == 5
    assert "note:" not in output
    assert (hud.ask()["state"], hud.led_changes) == ("running", [])


def test_removing_parks_and_installing_brings_the_display_back(hud):
    hud.run(f"{DMDD} install --remove")
    assert hud.led == "0"
    assert "dmdd" not in hud.run("ls -R /etc/systemd /etc/udev /etc/sysusers.d")
    hud.run(f"test -s /var/lib/dmdd/guard/events.jsonl; chown root {DEVICES}")

    hud.run(f"{DMDD} install")
    assert hud.run(f"stat -c %U {DEVICES}").split() == ["dmdd-guard"] * 3
    assert hud.run(f"systemctl is-enabled {GUARD} {SERVICE} dmdd-sleep").split() == ["enabled"] * 3
    hud.run(f"systemctl restart {GUARD} {SERVICE}")
    hud.wait_state("running")
    assert hud.outputs == LIT


def test_systemd_reads_awkward_paths_as_they_were_meant(hud):
    folder = "/run/rig/100% my hud"
    hud.run(
        f"mkdir '{folder}'; ln -s {DMDD} '{folder}/dmdd'\n"
        f"{DMDD} install --root /run/rig/image --executable '{folder}/dmdd' --config '{folder}/b'\n"
        f"cp /run/rig/image/etc/systemd/system/dmdd-sleep.service /run/systemd/system/odd.service"
    )
    assert f"path={folder}/dmdd ;" in hud.show("odd.service", "ExecStart")
    assert hud.show("odd.service", "Environment") == f'"DMDD_CONFIG={folder}/b"'


def test_it_needs_root(hud):
    status, output = hud.attempt(f"setpriv --reuid nobody {DMDD} install")
    assert status == 1
    assert "needs root" in output


def test_a_drop_in_holds_the_guard_to_named_devices(hud):
    drop_in = f"/run/systemd/system/{GUARD}.d"
    lines = "'[Service]' DeviceAllow= 'DeviceAllow=/dev/i2c-0 rw' 'DeviceAllow=/dev/gpiochip0 rw'"
    hud.run(f"mkdir {drop_in}; printf '%s\\n' {lines} >{drop_in}/devices.conf")
    hud.run(f"systemctl daemon-reload; systemctl restart {GUARD}")
    assert "char-i2c" not in hud.show(GUARD, "DeviceAllow")
    assert hud.wait_state("running")["signals"]["diode"] == 30
    hud.run(f"rm -r {drop_in}; systemctl daemon-reload")
