"""Rich output for people. Apart from the options, so that the guard never imports it."""

import sys
from collections.abc import Iterable
from typing import Any

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn
from rich.segment import Segment
from rich.text import Text

from dmdd.system.printable import printable

STATE_STYLES = {
    "parked": "blue",
    "starting": "cyan",
    "running": "green",
    "derated": "yellow",
    "fault": "bold red",
}


class _Console(Console):
    """Spells out the control characters in whatever it is given, and sends only its own."""

    def render_str(self, text: str, **options: Any) -> Text:
        return super().render_str(printable(text), **options)  # before a table measures it

    def render(self, *args: Any, **options: Any) -> Iterable[Segment]:
        for segment in super().render(*args, **options):
            yield segment if segment.control else segment._replace(text=printable(segment.text))


def console(*, stderr: bool = False) -> Console:
    """A console with markup off, so that brackets in users' text stay text."""
    stream = sys.stderr if stderr else sys.stdout
    file = getattr(stream, "plain", stream)
    terminal = _Console(file=file, markup=False, highlight=False, emoji=False)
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
