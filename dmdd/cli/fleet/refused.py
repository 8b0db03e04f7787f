"""`dmdd fleet refused`"""

from typing import TYPE_CHECKING

import click

from dmdd.cli._options import json_option
from dmdd.cli.fleet.options import ROWS_SHOWN, asks_archive, limit_option, reason_option
from dmdd.cli.fleet.output import print_rows, print_table, when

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
    refused = list(archive.refusals(selection, reasons, limit + 1))
    if not refused:
        click.echo("No refused message matches.")
        return
    print_table(
        ("Received (UTC)", "Topic", "Reason", "Why"),
        (
            (when(r["received"]), r["topic"], r["reason"] + "*" * r["to_be_resent"], r["why"])
            for r in refused[-limit:]
        ),
    )
    if any(refusal["to_be_resent"] for refusal in refused[-limit:]):
        click.echo("* Waiting for ingest to try it again.")
    if len(refused) > limit:
        click.echo(f"These are the newest {limit:,}; --limit shows more.")
