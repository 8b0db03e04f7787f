"""Where dmdd keeps its files."""

import os
from pathlib import Path

from pydantic import Field

from dmdd.errors import InputError
from dmdd.settings import Settings
from dmdd.textfile import read_toml


class PathSettings(Settings):
    state: Path = Field(Path("/var/lib/dmdd"), description="Latch, black boxes, outbox and life.")
    runtime: Path = Field(Path("/run/dmdd"), description="Sockets and locks.")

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
        table = read_toml(config).get("paths")
    except InputError as error:
        table, problem = None, error
    folders = {}
    for key in PathSettings.model_fields:
        text = table.get(key) if isinstance(table, dict) else None
        text = os.environ.get(f"DMDD_PATHS__{key.upper()}", text)
        if isinstance(text, str) and text:
            folders[key] = config.absolute().parent / os.path.expanduser(text)
    return PathSettings(**folders), problem
