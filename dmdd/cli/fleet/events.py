"""`dmdd fleet events`"""

from typing import TYPE_CHECKING

import click

from dmdd.cli._options import json_option
from dmdd.cli.fleet.options import ROWS_SHOWN, asks_archive, limit_option
from dmdd.cli.fleet.output import print_rows, print_table, when

if TYPE_CHECKING:
    from dmdd.fleet.archive.reader import Reader
    from dmdd.fleet.archive.selection import Selection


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
    events = list(archive.events(selection, kinds, limit + 1))
    if not events:
        click.echo("No event matches.")
        return
    shown = events[-limit:]
    times = [when(e["time"]) + "*" * (e["dated_by"] != "vehicle") for e in shown]
    print_table(
        ("Time (UTC)", "Device", "Kind", "Name", "Message"),
        (
            (time, e["device"], e["kind"], e["name"], e["message"])
            for time, e in zip(times, shown, strict=True)
        ),
    )
    if any(time.endswith("*") for time in times):
        click.echo("* Then or earlier: the vehicle's clock was not set.")
    if len(events) > limit:
        click.echo(f"These are the newest {limit:,}; --limit shows more.")
