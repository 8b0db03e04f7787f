"""`dmdd fleet black-box`"""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from dmdd.cli._options import json_option, print_json
from dmdd.cli._output import check_output, write_output
from dmdd.cli.fleet.options import asks_archive
from dmdd.cli.fleet.output import cell, counted, print_rows, print_table, when
from dmdd.errors import DmddError

if TYPE_CHECKING:
    from dmdd.fleet.archive.reader import Reader
    from dmdd.fleet.archive.selection import Selection


@click.command("black-box")
@asks_archive("Happened", fault="Of this fault.")
@click.option("--name", metavar="FILE", help="The one that a fault's `black_box` names.")
@click.option(
    "--output", metavar="FILE", type=click.Path(path_type=Path), help="Save the newest here."
)
@json_option
def command(
    archive: "Reader", selection: "Selection", name: str | None, output: Path | None, as_json: bool
) -> None:
    """Fetch the newest black box, as a file for `dmdd replay`. Without --output, list them.

    \b
    Example:
      dmdd fleet black-box --archive fleet.sqlite --device hud-01 --output fault.jsonl
    """
    if output:
        check_output(output, "--output", [Path(str(archive))])
    boxes, unfinished = (
        [box for box in archive.black_boxes(selection, whole=whole) if name in (None, box["name"])]
        for whole in (True, False)
    )
    coming = f"{counted(len(unfinished), 'black box')} still to arrive in full"
    if output:
        if not boxes:
            why = coming if unfinished else "vehicles send them with [mqtt] black_boxes = true"
            raise DmddError(f"no black box in {archive} matches; {why}")
        _save(archive, boxes[-1], output, as_json)
    elif as_json:
        print_rows("black_boxes", boxes, unfinished=len(unfinished))
    else:
        if boxes:
            rows = ((when(b["time"]), b["device"], b["fault"], b["name"]) for b in boxes)
            print_table(("Time (UTC)", "Device", "Fault", "Name"), rows)
        click.echo(f"{counted(len(boxes), 'black box')}{f', and {coming}' * bool(unfinished)}.")


def _save(archive: "Reader", box: dict[str, Any], output: Path, as_json: bool) -> None:
    try:
        write_output(output, archive.content(box))
    except ValueError as error:
        raise DmddError(f"{box['name']} of {box['device']} is damaged: {error}") from None
    if as_json:
        print_json({**box, "file": str(output)})
    else:
        about = f"{cell(box['fault'])} on {box['device']} at {when(box['time'])} UTC"
        # Standard output may be where the file went.
        click.echo(f"Saved {about}. Next: dmdd replay {output}", err=output.is_symlink())
