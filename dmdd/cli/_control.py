"""What `status`, `park`, `resume` and `clear` share: finding the guard, and showing its answer."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

import click

from dmdd.cli._options import print_json
from dmdd.guard.control import ask
from dmdd.wire.feed import Status

if TYPE_CHECKING:
    from dmdd.board.paths import PathSettings


def guard_paths(config: Path) -> "PathSettings":
    from dmdd.board.paths import find_paths

    paths, problem = find_paths(config)
    if problem and not os.path.exists(paths.control_socket):
        raise problem
    return paths


def ask_guard(config: Path, command: str) -> Status:
    return ask(guard_paths(config).control_socket, command)


def show_outcome(status: Status, as_json: bool) -> None:
    if as_json:
        print_json(status)
    else:
        click.echo(state_line(status))


def state_line(status: Status) -> str:
    line = f"{status['device']}: {status['state']}"
    if fault := status["fault"]:
        line += f" ({fault['name']}: {fault['message']})"
    elif status["holds"]:
        line += f" ({', '.join(status['holds'])})"
    return line + (", observing only" if status["observe"] else "")
