"""One of several displays on a computer: the names of its units, folders and board file."""

import re
from dataclasses import dataclass
from pathlib import Path

from dmdd.errors import InputError

UNIT_FOLDER = Path("etc/systemd/system")
_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_-]{0,31}")


@dataclass(frozen=True)
class Instance:
    """The display with no name is the one that plain `dmdd install` sets up."""

    name: str | None = None

    def __post_init__(self) -> None:
        if self.name is not None and not _NAME.fullmatch(self.name):
            raise InputError(
                f"--instance: {self.name!r} must be 1 to 32 letters, digits, '-' and '_', "
                "and start with a letter or digit"
            )

    def own(self, shared: str) -> str:
        """No shipped name has an @ in it, so an instance's can never be one of them."""
        return f"{shared}@{self.name}" if self.name else shared

    def unit(self, job: str) -> str:
        return f"{self.own(f'dmdd-{job}')}.service"

    @property
    def units(self) -> list[str]:
        return [self.unit(job) for job in ("guard", "serve", "sleep")]

    @property
    def board_file(self) -> Path:
        return Path(f"/etc/dmdd/{self.name or 'board'}.toml")

    @property
    def paths(self) -> dict[str, Path]:
        """By their keys under `[paths]`."""
        folder = self.own("dmdd")
        return {"state": Path("/var/lib", folder), "runtime": Path("/run", folder)}

    @property
    def frames_folder(self) -> Path:
        return Path("/run", self.own("dmdd-frames"))


def others(root: Path, instance: Instance) -> list[Instance]:
    """Every display that is installed under `root`, but for this one."""
    found = (
        unit.stem.partition("@")[2] for unit in root.glob(f"{UNIT_FOLDER}/dmdd-guard@*.service")
    )
    displays = [Instance(), *(Instance(name) for name in sorted(found) if _NAME.fullmatch(name))]
    return [
        d for d in displays if d != instance and (root / UNIT_FOLDER / d.unit("guard")).exists()
    ]
