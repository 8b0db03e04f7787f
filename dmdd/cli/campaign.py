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
    from rich.console import Console

    from dmdd.board.model import Board
    from dmdd.sim.campaign.report import BoardReport

DEFAULT_HOURS = 0.1
MAX_RUNS = 1_000_000
MAX_HOURS = 10_000
WIDTH_FOR_CAUSES = 110
FINDINGS_SHOWN = 10  # for each board; --json has them all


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
    """
    if hours != hours:  # nan is in every range
        raise InputError("--hours must be a number")
    import_extra("greenlet", "demo")
    from dmdd.cli._terminal import console, progress_bar
    from dmdd.sim.campaign.plan import Campaign
    from dmdd.sim.campaign.report import summarise
    from dmdd.sim.campaign.result import Result

    boards, flags = _boards(config, dmds)
    if hours is None:
        hours = 0.0 if faults else DEFAULT_HOURS * len(boards)
    campaign = Campaign(boards)
    plan = campaign.plan(runs, hours, seed, faults)
    if not plan:
        raise InputError("there is nothing to run: give --runs or --hours a value above 0")
    results: list[list[Result]] = [[] for _ in boards]
    processes = jobs or len(os.sched_getaffinity(0))
    with campaign.running(plan, processes) as outcomes, progress_bar() as progress:
        bar = progress.add_task("", total=sum(job.effort for job in plan))
        for job in plan:
            doing = "faults" if job.faults else "healthy driving"
            progress.update(bar, description=f"{boards[job.board].profile.name}: {doing}")
            results[job.board].append(next(outcomes))
            progress.advance(bar, job.effort)
    reports = list(map(summarise, campaign.twins, results))
    passed = not any(report["findings"] for report in reports)
    if as_json:
        print_json({"passed": passed, "seed": seed, "boards": reports})
    else:
        _show(console(), reports, flags)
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


def _show(out: "Console", reports: Sequence["BoardReport"], flags: Sequence[str]) -> None:
    if len(reports) > 1:
        _show_boards(out, reports)
    elif reports[0]["faults"]:
        _show_faults(out, reports[0])
    for report, flag in zip(reports, flags, strict=True):
        if names := report["cannot_park"]:
            out.print(
                f"note: after {' or '.join(names)}, the {report['dmd']} board cannot park. "
                "A second [[park]] output would cover that.",
                style="yellow",
                soft_wrap=True,
            )
        for finding in report["findings"][:FINDINGS_SHOWN]:
            what = " + ".join(finding["faults"]) or "healthy driving"
            again = " ".join(f"--fault {name}" for name in finding["faults"]) or "--runs 0"
            out.print(f"{finding['outcome']}: {what}: {finding['detail']}", style="red")
            out.print(f"  dmdd campaign {flag} {again} --seed {finding['seed']}", soft_wrap=True)
    findings = sum(len(report["findings"]) for report in reports)
    runs = sum(report["runs"] for report in reports)
    hours = sum(report["driving"]["hours"] for report in reports)
    verdict = f"{findings:,} failed" if findings else "none missed, late or false"
    out.print(
        f"Fault runs: {runs:,}. Healthy driving: {hours:.1f} h. Reactions: {verdict}.",
        style="bold red" if findings else "bold green",
    )


def _show_faults(out: "Console", report: "BoardReport") -> None:
    from rich.table import Table
    from rich.text import Text

    out.print(f"{report['device']}: {report['dmd']} with {', '.join(report['chips'])}")
    table = Table(box=None, pad_edge=False)
    for heading in ("Fault", "Expected", "Outcome"):
        table.add_column(heading, overflow="fold")
    for heading in ("Worst ms", "Budget ms"):
        table.add_column(heading, justify="right")
    for row in report["faults"]:
        failed = {name: n for name, n in row["outcomes"].items() if name != "passed"}
        outcome = ", ".join(f"{n} {name}" for name, n in (failed or row["outcomes"]).items())
        times = ("" if s is None else f"{s * 1000:.1f}" for s in (row["worst_s"], row["budget_s"]))
        style = "bold red" if failed else "green"
        expected = row["expected"]
        if out.width < WIDTH_FOR_CAUSES and expected.startswith(("latch ", "warn ")):
            expected = expected.split()[0]
        table.add_row(row["fault"], expected, Text(outcome, style), *times)
    out.print(table)


def _show_boards(out: "Console", reports: Sequence["BoardReport"]) -> None:
    from rich.table import Table

    table = Table("DMD", "Chips", box=None, pad_edge=False)
    for heading in ("Runs", "Hours", "Cold starts", "Findings"):
        table.add_column(heading, justify="right")
    for report in reports:
        table.add_row(
            report["dmd"],
            ", ".join(report["chips"]),
            f"{report['runs']:,}",
            f"{report['driving']['hours']:.1f}",
            str(report["driving"]["cold_starts"]),
            str(len(report["findings"])),
        )
    out.print(table)
