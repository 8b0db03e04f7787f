"""Where dmdd keeps its files."""

import contextlib
import os
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from dmdd.board.overrides import find_variables, override
from dmdd.errors import InputError
from dmdd.files.settings import Settings
from dmdd.files.text import read_toml


def _is_usable(text: str) -> bool:
    return bool(text) and "\0" not in text


def _check_folder(value: Any) -> Any:
    if isinstance(value, str) and not _is_usable(value):
        raise ValueError("should be a folder's path")
    return value


def anchored(text: str, folder: Path) -> str:
    """A path from a board file in `folder`. What is no path is left for its model to refuse."""
    return str(folder / os.path.expanduser(text)) if _is_usable(text) else text


Folder = Annotated[Path, BeforeValidator(_check_folder)]


class PathSettings(Settings):
    state: Folder = Field(Path("/var/lib/dmdd"), description="Latch, black boxes, outbox and life.")
    runtime: Folder = Field(
        Path("/run/dmdd"), description="Sockets, locks and the park's mark. Keep it on a tmpfs."
    )

    # Each process has its own folder, because each runs as its own user.
    @property
    def guard_state(self) -> Path:
        return self.state / "guard"

    @property
    def service_state(self) -> Path:
        return self.state / "service"

    @property
    def control_socket(self) -> Path:
        return self.runtime / "control.sock"

    @property
    def feed_socket(self) -> Path:
        return self.runtime / "feed.sock"


def find_paths(config: Path) -> tuple[PathSettings, InputError | None]:
    """Read `[paths]` alone, to find a guard whose board file has been broken since it started.

    Where even that fails, return the defaults and the reason.
    """
    problem = None
    try:
        table = read_toml(config)
    except InputError as error:
        table, problem = {}, error
    if not isinstance(table.get("paths"), dict):
        table["paths"] = {}
    for name, section in find_variables(os.environ).items():
        if section == "paths":
            with contextlib.suppress(InputError):
                override(table, name, os.environ[name])
    folders = {}
    for key in PathSettings.model_fields:
        text = table["paths"].get(key) if isinstance(table["paths"], dict) else None
        if isinstance(text, str) and _is_usable(text):
            folders[key] = Path(anchored(text, config.absolute().parent))
    return PathSettings(**folders), problem
