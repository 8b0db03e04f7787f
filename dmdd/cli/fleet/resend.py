"""`dmdd fleet resend`"""

from typing import TYPE_CHECKING

import click

from dmdd.cli._options import json_option, print_json
from dmdd.cli.fleet.options import asks_archive, reason_option
from dmdd.cli.fleet.output import counted

if TYPE_CHECKING:
    from dmdd.fleet.archive.reader import Reader
    from dmdd.fleet.archive.selection import Selection


@click.command("resend")
@asks_archive("Received", fault=None)
@reason_option
@json_option
def command(
    archive: "Reader", selection: "Selection", reasons: tuple[str, ...], as_json: bool
) -> None:
    """Have ingest try refused messages again, once the cause is mended.

    Any running copy takes them up. What it refuses again stays in `dmdd fleet refused`.

    \b
    Example:
      dmdd fleet resend --archive fleet.sqlite --reason rejected
    """
    marked, too_large = archive.resend(selection, reasons)
    if as_json:
        print_json({"marked": marked, "too_large": too_large})
        return
    click.echo(f"Ingest will try {counted(marked, 'message')} again.")
    if too_large:
        click.echo(f"Left out: {counted(too_large, 'message')} too large to have been kept whole.")
