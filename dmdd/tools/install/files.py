"""The files of systemd/, where each belongs, and how it is fitted to this installation."""

import itertools
import re
import sys
import sysconfig
from importlib import resources
from pathlib import Path
from typing import Literal

from dmdd.errors import InputError
from dmdd.system.durable import write_atomically
from dmdd.tools.install.instance import UNIT_FOLDER, Instance

# Every display on a computer uses these.
SHARED = {
    "60-dmdd.rules": Path("etc/udev/rules.d/60-dmdd.rules"),
    "dmdd.sysusers": Path("etc/sysusers.d/dmdd.conf"),
}
# What the shipped units say, so that they also work when copied by hand.
SHIPPED_EXECUTABLE = "/opt/dmdd/bin/dmdd"
SHIPPED_CONFIG = "DMDD_CONFIG=/etc/dmdd/board.toml"
# Where a word starts another, the longer comes first.
NAMED_BY_INSTANCE = (
    "Description=dmdd",
    "StateDirectory=dmdd",
    "RuntimeDirectory=dmdd-frames",
    "RuntimeDirectory=dmdd",
    "SyslogIdentifier=dmdd-guard",
    "SyslogIdentifier=dmdd-serve",
    "SyslogIdentifier=dmdd-sleep",
    "Also=dmdd-sleep",
)

Change = Literal["new", "unchanged", "replaced", "removed", "absent"]


def own_executable() -> Path:
    """The `dmdd` command of this installation."""
    called = Path(sys.argv[0])
    return (
        called.resolve() if called.name == "dmdd" else Path(sysconfig.get_path("scripts"), "dmdd")
    )


def unit_files(instance: Instance) -> dict[str, Path]:
    """Each shipped unit's place under the root."""
    pairs = zip(Instance().units, instance.units, strict=True)
    return {shipped: UNIT_FOLDER / own for shipped, own in pairs}


def render(executable: Path, config: Path, instance: Instance) -> dict[Path, bytes]:
    """Each file's content, by its place under the root."""
    words = {
        SHIPPED_EXECUTABLE: _word(str(executable)),
        SHIPPED_CONFIG: _word(f"DMDD_CONFIG={config}"),
    }
    if instance.name:
        # In the units too, so that a stop hook never follows another display's plan.
        for key, folder in instance.paths.items():
            words[SHIPPED_CONFIG] += f"\nEnvironment=DMDD_PATHS__{key.upper()}={folder}"
        words |= {prefix: instance.own(prefix) for prefix in NAMED_BY_INSTANCE}
    pattern = re.compile("|".join(map(re.escape, words)))
    shipped = resources.files("dmdd.tools.install") / "systemd"
    return {
        to: pattern.sub(lambda found: words[found[0]], (shipped / name).read_text("utf-8")).encode()
        for name, to in (unit_files(instance) | SHARED).items()
    }


def board_file_of(root: Path, instance: Instance) -> Path | None:
    """The board file that an installed unit names."""
    unit = (root / UNIT_FOLDER / instance.unit("guard")).read_text("utf-8", "replace")
    found = re.search(r'^Environment="?DMDD_CONFIG=(/[^"\n]*)', unit, re.MULTILINE)
    return Path(found[1].replace("%%", "%")) if found else None


def place(path: Path, content: bytes, dry_run: bool) -> Change:
    """Write a file. One that differs may hold somebody's edits, and is kept as NAME.N.old."""
    old = path.read_bytes() if path.exists() else None
    if old == content:
        return "unchanged"
    if not dry_run:
        if old is not None:
            names = (path.with_name(f"{path.name}.{n}.old") for n in itertools.count(1))
            write_atomically(next(name for name in names if not name.exists()), old)
        write_atomically(path, content)
    return "new" if old is None else "replaced"


def remove(path: Path, dry_run: bool) -> Change:
    if not path.exists():
        return "absent"
    if not dry_run:
        path.unlink()
    return "removed"


def _word(text: str) -> str:
    """`text` as one word of a unit file."""
    for character in text:
        if character in "\"'\\$" or not character.isprintable():
            raise InputError(f"a unit cannot name a path with {character!r} in it: {text!r}")
    text = text.replace("%", "%%")
    return f'"{text}"' if " " in text else text
