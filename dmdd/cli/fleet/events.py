"""`dmdd fleet events`"""

from typing import TYPE_CHECKING

import click

from dmdd.cli._options import json_option
from dmdd.cli.fleet.options import ROWS_SHOWN, asks_archive, limit_option
from dmdd.cli.fleet.output import print_newest, print_rows, when

if TYPE_CHECKING:
    from dmdd.fleet.archive.reader import Reader
    from dmdd.fleet.archive.selection import Selection

SHOWN_KEYS = "device", "kind", "name", "message"


@click.command("events")
@asks_archive("Happened", fault="This fault.")
@click.option("--kind", "kinds", multiple=True, metavar="KIND", help="Such as fault or warning.")
@limit_option
@json_option
def command(
    archive: "Reader",
    selection: "Selection",
    kinds: tuple[str, ...],
    limit: int | None,
    as_json: bool,
) -> None:
    """List events with their text, each once, with the newest last.

    \b
    Example:
      dmdd fleet events --archive fleet.sqlite --device hud-01 --since 7d
    """
    kinds = tuple(kind.lower() for kind in kinds)
    if as_json:
        print_rows("events", archive.events(selection, kinds, limit))
        return
    limit = limit or ROWS_SHOWN
    rows = [
        (when(e["time"]) + "*" * (e["dated_by"] != "vehicle"), *(e[key] for key in SHOWN_KEYS))
        for e in archive.events(selection, kinds, limit + 1)
    ]
    headings = "Time (UTC)", *map(str.title, SHOWN_KEYS)
    print_newest("event", headings, rows, limit, "Or earlier: the vehicle's clock was not set.")
