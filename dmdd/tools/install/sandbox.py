"""What the units' sandboxes would keep dmdd from, said before the first start fails on it."""

import re
import stat
from collections.abc import Iterator
from pathlib import Path

from dmdd.board.model import Board
from dmdd.hardware.outputs import FileHeartbeat, FilePark
from dmdd.tools.install.instance import Instance

# By ProtectHome= and PrivateTmp=.
HIDDEN = tuple(map(Path, ("/home", "/root", "/run/user", "/tmp", "/var/tmp")))
# The attributes that 60-dmdd.rules hands over.
GRANTED = re.compile(r"/sys/.*((leds|backlight)/[^/]+/brightness|gpio[^/]*/value|/pwm[^/]*)")


def out_of_reach(path: Path) -> str | None:
    """Why a unit's user could not read `path`, if it could not."""
    for name in (path, path.resolve()):
        for folder in HIDDEN:
            if name.is_relative_to(folder):
                return f"{name} is under {folder}, which the units cannot see"
    for part in (*reversed(path.resolve().parents), path):
        needed = stat.S_IXOTH if part.is_dir() else stat.S_IROTH
        if part.exists() and not part.stat().st_mode & needed:
            return f"{part} is closed to other users, and the units do not run as root"
    return None


def missing_grants(board: Board, instance: Instance) -> Iterator[str]:
    """What this board needs beyond the shipped units and rules."""
    for output in (*board.park, board.heartbeat):
        if isinstance(output, FilePark | FileHeartbeat) and not GRANTED.fullmatch(output.path):
            remedy = "make dmdd-guard its owner"
            if not output.path.startswith("/sys/"):
                remedy += ", and add it to the guard's unit with ReadWritePaths="
            yield f"the guard may not write {output.path}: {remedy}"
    for key, granted in instance.paths.items():
        if (folder := getattr(board.paths, key)) == granted:
            continue
        remedy = "keep the default, and bind-mount the other folder on it"
        if instance.name:
            remedy = "set it to that, or commands given this board file will miss its guard"
        yield f"paths.{key} is {folder}, but the units may write only to {granted}: {remedy}"
    if frames := board.frames:
        pipes = instance.frames_folder
        if frames.source == "pipe" and not frames.path.is_relative_to(pipes):
            yield f"the service can make its pipe only in {pipes}, not at {frames.path}"
        elif _is_hidden_from_service(frames.path):
            yield (
                f"the service cannot see {frames.path}: add it to the service's unit with "
                "BindReadOnlyPaths=, and a device also with DeviceAllow="
            )


def _is_hidden_from_service(path: Path) -> bool:
    hidden = any(path.is_relative_to(folder) for folder in (*HIDDEN, Path("/dev")))
    return hidden and not path.is_relative_to("/dev/shm")
