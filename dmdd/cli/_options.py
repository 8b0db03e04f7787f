"""Options and output that commands share."""

import json
from pathlib import Path

import click

DEFAULT_BOARD_FILE = Path("/etc/dmdd/board.toml")

config_option = click.option(
    "--config",
    metavar="FILE",
    type=click.Path(path_type=Path, readable=False),
    default=DEFAULT_BOARD_FILE,
    envvar="DMDD_CONFIG",
    show_default=True,
    show_envvar=True,
    help="The board file.",
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON.")
dmd_option = click.option(
    "--dmd", required=True, metavar="NAME", help="A built-in profile, or the path of your own."
)
observe_option = click.option(
    "--observe", is_flag=True, help="Drive no output, and report what would have been done."
)
record_bus_option = click.option(
    "--record-bus",
    metavar="FILE",
    type=click.Path(path_type=Path, dir_okay=False),
    help="Record the bus traffic, for replay in a test.",
)


def print_json(report: object) -> None:
    click.echo(json.dumps(report, indent=2, allow_nan=False))
