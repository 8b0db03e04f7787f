"""`dmdd campaign`"""

import os
import shlex
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import click
from click.core import ParameterSource

from dmdd.cli._options import config_option, json_option, print_json
from dmdd.errors import InputError, import_extra

if TYPE_CHECKING:
    from dmdd.board.model import Board

DEFAULT_HOURS = 0.1
MAX_RUNS = 1_000_000
MAX_HOURS = 10_000


@click.command("campaign")
@config_option
@click.option(
    "--dmd",
    "dmds",
    multiple=True,
    metavar="NAME",
    help="Use this DMD's demo board, not a board file. Repeat it, or say `all`.",
)
@click.option(
    "--runs",
    type=click.IntRange(0, MAX_RUNS),
    help="Fault runs in all.  [default: each fault once, and as many pairs]",
)
@click.option(
    "--hours",
    type=click.FloatRange(0, MAX_HOURS),
    help=f"Healthy driving in all.  [default: {DEFAULT_HOURS:g} a board, or 0 with --fault]",
)
@click.option(
    "--key-cycles",
    type=click.IntRange(1, MAX_RUNS),
    help="Turns of the key, with cranks, power cuts and real faults. Alone, it runs nothing else.",
)
@click.option(
    "--fault", "faults", multiple=True, metavar="NAME", help="Play only this. Twice makes a pair."
)
@click.option("--seed", default=1, show_default=True, help="The first run's seed.")
@click.option(
    "--jobs", type=click.IntRange(1, 256), help="Processes to use.  [default: one for each core]"
)
@json_option
def command(
    config: Path,
    dmds: tuple[str, ...],
    runs: int | None,
    hours: float | None,
    key_cycles: int | None,
    faults: tuple[str, ...],
    seed: int,
    jobs: int | None,
    as_json: bool,
) -> None:
    """Play every fault on a simulated twin of a board, and judge the guard.

    No hardware is touched. The exit status is 1 if a reaction was missed, late or false.

    \b
    Example:
      dmdd campaign --config board.toml
      dmdd campaign --dmd all --runs 10000 --hours 100
      dmdd campaign --config board.toml --key-cycles 10000
    """
    if hours != hours:  # nan is in every range
        raise InputError("--hours must be a number")
    import_extra("greenlet", "demo")
    from dmdd.cli._campaign_view import show
    from dmdd.cli._terminal import console, progress_bar
    from dmdd.sim.campaign.plan import Campaign
    from dmdd.sim.campaign.report import summarise
    from dmdd.sim.campaign.result import Result

    boards, flags = _boards(config, dmds)
    if hours is None:
        hours = 0.0 if faults or key_cycles else DEFAULT_HOURS * len(boards)
    if runs is None and key_cycles and not faults:
        runs = 0
    campaign = Campaign(boards)
    plan = campaign.plan(runs, hours, seed, faults) + campaign.plan_cars(key_cycles or 0, seed)
    if not plan:
        raise InputError("there is nothing to run: give --runs or --hours a value above 0")
    results: list[list[Result]] = [[] for _ in boards]
    processes = jobs or len(os.sched_getaffinity(0))
    with campaign.running(plan, processes) as outcomes, progress_bar() as progress:
        bar = progress.add_task("", total=sum(job.effort for job in plan))
        for job in plan:
            doing = "faults" if job.faults else "key cycles" if job.key_cycles else "driving"
            progress.update(bar, description=f"{boards[job.board].profile.name}: {doing}")
            results[job.board].append(next(outcomes))
            progress.advance(bar, job.effort)
    reports = list(map(summarise, campaign.twins, results))
    passed = not any(report["findings"] for report in reports)
    if as_json:
        print_json({"passed": passed, "seed": seed, "boards": reports})
    else:
        show(console(), reports, flags)
    raise SystemExit(0 if passed else 1)


def _boards(config: Path, dmds: Sequence[str]) -> tuple[list["Board"], list[str]]:
    """Each board, and the flag that chooses it."""
    from dmdd.board.examples import demo_table
    from dmdd.board.load import load_board, parse_board
    from dmdd.dmd.profile import builtin_names

    source = click.get_current_context().get_parameter_source("config")
    if not dmds:
        if source is ParameterSource.DEFAULT and not config.exists():
            raise InputError(
                f"there is no board file at {config}: give --config FILE, "
                "or --dmd NAME for a demo board, as in --dmd DLP3940S-Q1"
            )
        return [load_board(config)], [f"--config {shlex.quote(str(config))}"]
    if source is ParameterSource.COMMANDLINE:
        raise InputError("give --config or --dmd, not both")
    names = builtin_names() if "all" in map(str.lower, dmds) else dmds
    boards = [parse_board(demo_table(name), f"the {name} demo board") for name in names]
    return boards, [f"--dmd {shlex.quote(name)}" for name in names]
