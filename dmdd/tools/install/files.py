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

UNITS = ("dmdd-guard.service", "dmdd-serve.service", "dmdd-sleep.service")
DESTINATIONS = {
    **{unit: Path("etc/systemd/system", unit) for unit in UNITS},
    "60-dmdd.rules": Path("etc/udev/rules.d/60-dmdd.rules"),
    "dmdd.sysusers": Path("etc/sysusers.d/dmdd.conf"),
}
# What the shipped units say, so that they also work when copied by hand.
SHIPPED_EXECUTABLE = "/opt/dmdd/bin/dmdd"
SHIPPED_CONFIG = "DMDD_CONFIG=/etc/dmdd/board.toml"

Change = Literal["new", "unchanged", "replaced", "removed", "absent"]


def own_executable() -> Path:
    """The `dmdd` command of this installation."""
    called = Path(sys.argv[0])
    return (
        called.resolve() if called.name == "dmdd" else Path(sysconfig.get_path("scripts"), "dmdd")
    )


def render(executable: Path, config: Path) -> dict[Path, bytes]:
    """Each file's content, by its place under the root."""
    words = {
        SHIPPED_EXECUTABLE: _word(str(executable)),
        SHIPPED_CONFIG: _word(f"DMDD_CONFIG={config}"),
    }
    pattern = re.compile("|".join(map(re.escape, words)))
    shipped = resources.files("dmdd.tools.install") / "systemd"
    return {
        to: pattern.sub(lambda found: words[found[0]], (shipped / name).read_text("utf-8")).encode()
        for name, to in DESTINATIONS.items()
    }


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
