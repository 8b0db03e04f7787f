"""`dmdd safe-stop`"""

import time
from pathlib import Path

import click

from dmdd.cli._options import config_option


@click.command("safe-stop")
@config_option
def command(config: Path) -> None:
    """Park a board whose guard has died: the stop hook.

    It follows the plan that the last guard saved, so a broken board file does not hinder it.

    \b
    Example:
      dmdd safe-stop --config board.toml
    """
    from dmdd.board.paths import find_paths
    from dmdd.guard.outputs.stop_hook import ParkPlan, encode_plan, find_plan, park_by_plan
    from dmdd.hardware.linux import LinuxPorts

    plan = find_plan(find_paths(config)[0])
    if plan is None:
        from dmdd.board.load import load_board

        board = load_board(config, allow_shortfalls=True)
        plan = ParkPlan.model_validate_json(encode_plan(board, observe=False))
    park_by_plan(plan, LinuxPorts(), time)
