"""The commands that make a system take up the files, or let go of them."""

import os
import shlex
import subprocess
from pathlib import Path

from dmdd.errors import DmddError

# Those that 60-dmdd.rules has a rule for.
SUBSYSTEMS = ("i2c-dev", "spidev", "gpio", "leds", "backlight", "hwmon")
RELOAD = [["udevadm", "control", "--reload"], ["systemctl", "daemon-reload"]]


def enabling(root: Path | None, units: list[str]) -> list[list[str]]:
    """Nothing is started or restarted, since that would blank a display that is in use."""
    if root:
        return [
            ["systemd-sysusers", f"--root={root}"],
            ["systemctl", f"--root={root}", "enable", *units],
        ]
    matches = [f"--subsystem-match={name}" for name in SUBSYSTEMS]
    return [
        ["systemd-sysusers", "dmdd.conf"],
        *RELOAD,
        ["udevadm", "trigger", "--settle", "--action=add", *matches],
        ["systemctl", "enable", *units],
    ]


def disabling(root: Path | None, units: list[str]) -> list[list[str]]:
    return (
        [["systemctl", f"--root={root}" if root else "--now", "disable", *units]] if units else []
    )


def require_live_system() -> None:
    instead = "--dry-run shows what would be done, and --root DIR writes the files elsewhere"
    if not Path("/run/systemd/system").is_dir():
        raise DmddError(f"systemd is not running here; `dmdd run` works without it. {instead}")
    if os.geteuid() != 0:
        raise DmddError(f"this needs root: run it with sudo. {instead}")


def run(commands: list[list[str]]) -> None:
    for command in commands:
        try:
            done = subprocess.run(command, capture_output=True, text=True, errors="replace")
        except OSError as error:
            raise DmddError(f"cannot run {command[0]}: {error.strerror}") from None
        if done.returncode:
            raise DmddError(f"`{shlex.join(command)}` failed: {done.stderr.strip()}")
