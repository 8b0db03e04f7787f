"""`dmdd clear`"""

from pathlib import Path

import click

from dmdd.cli._control import ask_guard, show_outcome
from dmdd.cli._options import config_option, json_option
from dmdd.guard.control import CLEAR_HISTORY


@click.command("clear")
@config_option
@json_option
@click.option("--history", is_flag=True, help="Also empty the fault memory.")
def command(config: Path, as_json: bool, history: bool) -> None:
    """Release a latched fault, and start up again.

    A cause that is still there latches again.

    \b
    Example:
      dmdd clear --config board.toml
    """
    show_outcome(ask_guard(config, CLEAR_HISTORY if history else "clear"), as_json)
