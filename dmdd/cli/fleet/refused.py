"""`dmdd fleet refused`"""

from typing import TYPE_CHECKING

import click

from dmdd.cli._options import json_option
from dmdd.cli.fleet.options import ROWS_SHOWN, asks_archive, limit_option, reason_option
from dmdd.cli.fleet.output import print_newest, print_rows, when

if TYPE_CHECKING:
    from dmdd.fleet.archive.reader import Reader
    from dmdd.fleet.archive.selection import Selection


@click.command("refused")
@asks_archive("Received", fault=None)
@reason_option
@limit_option
@json_option
def command(
    archive: "Reader",
    selection: "Selection",
    reasons: tuple[str, ...],
    limit: int | None,
    as_json: bool,
) -> None:
    """List the messages that ingest refused, and why. JSON has their payloads too.

    \b
    Example:
      dmdd fleet refused --archive fleet.sqlite --since 24h
    """
    if as_json:
        print_rows("refused", archive.refusals(selection, reasons, limit))
        return
    limit = limit or ROWS_SHOWN
    rows = [
        (when(r["received"]) + "*" * r["to_be_resent"], r["topic"], r["reason"], r["why"])
        for r in archive.refusals(selection, reasons, limit + 1)
    ]
    headings = "Received (UTC)", "Topic", "Reason", "Why"
    print_newest("refused message", headings, rows, limit, "Waiting for ingest to try it again.")
