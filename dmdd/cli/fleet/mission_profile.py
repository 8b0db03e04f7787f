"""`dmdd fleet mission-profile`"""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from dmdd.cli._options import json_option, print_json
from dmdd.cli._output import check_output, write_output
from dmdd.cli.fleet.options import asks_archive
from dmdd.errors import DmddError

if TYPE_CHECKING:
    from dmdd.fleet.archive.reader import Reader
    from dmdd.fleet.archive.selection import Selection


@click.command("mission-profile")
@asks_archive("Last heard", fault="Of vehicles latched by this fault.")
@click.option("--life", metavar="SPAN", help="Scale to 15y on the road (the default), or 8000h.")
@click.option(
    "--output", metavar="FILE", type=click.Path(path_type=Path), help="Save the CSV, not print it."
)
@json_option
def command(
    archive: "Reader", selection: "Selection", life: str | None, output: Path | None, as_json: bool
) -> None:
    """Export the fleet's hours at each temperature and duty as CSV, measured and scaled.

    There is a table for each model of DMD, and a DMD that has been replaced still counts.

    \b
    Example:
      dmdd fleet mission-profile --archive fleet.sqlite --label region=eu --output eu.csv
    """
    from dmdd.wire.mission import DEFAULT_LIFE, StatedLife, as_csv, mission_profile

    stated = StatedLife.parse(DEFAULT_LIFE if life is None else life)
    if output:
        check_output(output, "--output", [Path(str(archive))])
    profile = mission_profile(archive.lives(selection), stated)
    for note in profile["notes"]:
        click.echo(note, err=True)
    if not profile["rows"]:
        raise DmddError(f"no life record in {archive} matches and has operating hours")
    if output:
        write_output(output, as_csv(profile).encode())
    if as_json:
        print_json(profile)
    elif not output:
        click.echo(as_csv(profile), nl=False)
