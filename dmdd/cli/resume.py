"""`dmdd resume`"""

from pathlib import Path

import click

from dmdd.cli._control import ask_guard, show_outcome
from dmdd.cli._options import config_option, json_option
from dmdd.errors import DmddError


@click.command("resume")
@config_option
@json_option
@click.option("--suspend", is_flag=True, help="End the park for system sleep, and no other.")
def command(config: Path, as_json: bool, suspend: bool) -> None:
    """End a park that `dmdd park` asked for.

    \b
    Example:
      dmdd resume --config board.toml
    """
    status = ask_guard(config, "wake" if suspend else "resume")
    show_outcome(status, as_json)
    if status["fault"] and not suspend:
        raise DmddError("a fault is latched, so the display stays parked until `dmdd clear`")
