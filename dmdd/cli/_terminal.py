"""Rich output for people. Apart from the options, so that the guard never imports it."""

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

STATE_STYLES = {
    "parked": "blue",
    "starting": "cyan",
    "running": "green",
    "derated": "yellow",
    "fault": "bold red",
}


def console(*, stderr: bool = False) -> Console:
    """A console with markup off, so that brackets in users' text stay text."""
    terminal = Console(stderr=stderr, markup=False, highlight=False, emoji=False)
    if not terminal.is_terminal:
        terminal.width = 160  # a pipe has no edge to wrap at
    return terminal


def progress_bar() -> Progress:
    """A bar on standard error, shown only on a terminal."""
    terminal = console(stderr=True)
    return Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeRemainingColumn(),
        console=terminal,
        transient=True,
        disable=not terminal.is_terminal,
    )
