"""A second display beside the first, set up by `dmdd install --instance`."""

import json

import pytest

from tests.qemu.hud import DMDD, GUARD, LIT

UNITS = [f"dmdd-{job}@left.service" for job in ("guard", "serve", "sleep")]
LEFT = "--config /etc/dmdd/left.toml"
OUTPUT = "/run/dmdd@left/proj_on"  # the one place outside /sys that its unit may write to
BOARD = f"""
device = {{ id = "hud-left", dmd = "DLP3940S-Q1" }}
light = {{ incident_watts = 2.0 }}
chips.rails = {{ driver = "hwmon", path = "/run/rig/left" }}
signals.diode = {{ chip = "rails", channel = "temp1" }}
signals.vbias = {{ chip = "rails", channel = "in0" }}
park = [{{ driver = "file", path = "{OUTPUT}" }}]
safety = {{ rail_period_ms = 100, rail_timeout_ms = 2000, temperature_timeout_ms = 4000 }}
codes = {{ vbias_low = 0x9A3116 }}
http = {{ listen = "127.0.0.1:9754" }}
paths = {{ state = "/var/lib/dmdd@left", runtime = "/run/dmdd@left" }}
"""


@pytest.fixture
def two(hud):
    hud.run(
        "mkdir -p /run/rig/left; cd /run/rig/left; echo 30000 >temp1_input; echo 18000 >in0_input\n"
        "install -d -o dmdd-guard -g dmdd-control /run/dmdd@left\n"
        f"install -o dmdd-guard -g dmdd-control /dev/null {OUTPUT}\n"
        f"echo '{BOARD}' >/etc/dmdd/left.toml\n"
        f"{DMDD} install --instance left; systemctl start {UNITS[0]} {UNITS[1]}"
    )
    yield hud
    hud.run(f"{DMDD} install --instance left --remove")


def test_two_displays_fail_sleep_and_go_apart(two):
    def wait_output(level):
        two.wait(lambda: two.run(f"cat {OUTPUT}") == level, f"the second output at {level}")

    assert two.run(f"systemd-analyze verify --man=no --recursive-errors=no {' '.join(UNITS)}") == ""
    assert two.run(f"systemctl is-enabled {' '.join(UNITS)}").split() == ["enabled"] * 3
    assert UNITS[2] in two.show("sleep.target", "Wants")
    for port, folder in ((9753, "dmdd"), (9754, "dmdd@left")):
        two.run(f": >/dev/tcp/127.0.0.1/{port}; test -d /var/lib/{folder}/service")
    wait_output("1")
    two.run(f"systemctl start {UNITS[2]}")
    two.wait(lambda: "wake was" in two.run(f"journalctl -u {UNITS[0]}"), "the sleep hook to end")
    wait_output("1")

    # Each group may follow, the one through the feed and the other through the control socket.
    for group in ("dmdd-feed", "dmdd-control"):
        follow = f"setpriv --reuid nobody --regid nogroup --groups {group} {DMDD} status --follow"
        two.run(f"systemd-run --unit={group} {follow} {LEFT}")
    two.run("echo 12000 1<>/run/rig/left/in0_input")
    wait_output("0")
    for group in ("dmdd-feed", "dmdd-control"):
        two.wait(lambda g=group: "hud-left: fault" in two.run(f"journalctl -u {g}"), "the line")
        two.run(f"systemctl stop {group}")
    (fault,) = json.loads(two.attempt(f"{DMDD} faults {LEFT} --json")[1])["faults"]
    assert (fault["name"], fault["code"]) == ("vbias_low", 0x9A3116)
    errors = two.run(f"journalctl -u {UNITS[0]} -p err -o cat").splitlines()
    assert [json.loads(line)["fault"] for line in errors] == ["vbias_low"]

    two.run(f"{DMDD} install --instance left --remove")
    assert "@left" not in two.run("ls -R /etc/systemd")
    two.run(f"test -e /etc/udev/rules.d/60-dmdd.rules; systemctl is-active {GUARD}")
    assert (two.outputs, two.led_changes) == (LIT, [])
