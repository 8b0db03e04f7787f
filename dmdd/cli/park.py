"""`dmdd park`"""

import time
from pathlib import Path

import click

from dmdd.cli._control import ask_guard, show_outcome
from dmdd.cli._options import config_option, json_option
from dmdd.errors import DmddError

CONFIRM_WAIT_S = 5.0


@click.command("park")
@config_option
@json_option
@click.option("--suspend", is_flag=True, help="Park for system sleep, apart from a person's park.")
def command(config: Path, as_json: bool, suspend: bool) -> None:
    """Park the mirrors until `dmdd resume`.

    Where the board can confirm a park, this returns once it has.

    \b
    Example:
      dmdd park --config board.toml
    """
    status = ask_guard(config, "suspend" if suspend else "park")
    give_up_s = time.monotonic() + CONFIRM_WAIT_S
    while status["park_confirmed"] is False and time.monotonic() < give_up_s:
        time.sleep(0.02)
        status = ask_guard(config, "status")
    show_outcome(status, as_json)
    trouble = [w["message"] for w in status["warnings"] if w["name"] == "park_unconfirmed"]
    if trouble or status["park_confirmed"] is False:
        raise DmddError(trouble[0] if trouble else "the park was not confirmed")
