"""`dmdd clear`"""

from pathlib import Path

import click

from dmdd.cli._control import ask_guard, show_outcome
from dmdd.cli._options import config_option, json_option


@click.command("clear")
@config_option
@json_option
def command(config: Path, as_json: bool) -> None:
    """Release a latched fault, and start up again.

    A cause that is still there latches again.

    \b
    Example:
      dmdd clear --config board.toml
    """
    show_outcome(ask_guard(config, "clear"), as_json)
