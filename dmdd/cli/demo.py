"""`dmdd demo`"""

import os
import sys
from typing import TYPE_CHECKING

import click

from dmdd.cli._options import json_option, print_json
from dmdd.errors import InputError

if TYPE_CHECKING:
    from dmdd.sim.demo.show import Show
    from dmdd.sim.demo.stage import Stage

LOG_LINES_SHOWN = 5


@click.command("demo")
@click.option(
    "--dmd", default="DLP3940S-Q1", show_default=True, metavar="NAME", help="The DMD to simulate."
)
@click.option("--fault", metavar="NAME", help="The fault to play.  [default: vbias-collapse]")
@click.option("--list-faults", is_flag=True, help="List the faults of that DMD's board, and exit.")
@click.option(
    "--stay/--no-stay",
    default=None,
    help="Keep running after the script.  [default: only on a terminal]",
)
@json_option
def command(
    dmd: str, fault: str | None, list_faults: bool, stay: bool | None, as_json: bool
) -> None:
    """Run the whole daemon on a simulated head-up display.

    A short script cranks the engine, warms the display, breaks something and recovers. It needs no
    hardware and no root, listens on this machine only, and leaves nothing behind.

    \b
    Example:
      dmdd demo
      dmdd demo --dmd DLP4620S-Q1 --fault pmic-watchdog-1
    """
    if list_faults:
        _list_faults(dmd, as_json)
        return
    if as_json:
        raise InputError("--json goes with --list-faults; for the live state, use dmdd status")
    import time

    from dmdd.board.load import ENV_PREFIX
    from dmdd.sim.demo import broker
    from dmdd.sim.demo.script import DEFAULT_FAULT
    from dmdd.sim.demo.show import Show
    from dmdd.sim.demo.stage import staged
    from dmdd.sim.faults import find_fault
    from dmdd.sim.twin import Twin

    # They are meant for a real board, and could send the demo to its broker or its folders.
    for name in [name for name in os.environ if name.upper().startswith(ENV_PREFIX)]:
        del os.environ[name]
    with staged(dmd, broker.is_installed()) as stage:
        twin = Twin(stage.board, time)
        show = Show(stage, twin, find_fault(twin, DEFAULT_FAULT if fault is None else fault))
        _run(show, stage, stay)
        if show.failure:
            last_lines = stage.log_file.read_text(errors="replace").splitlines()[-LOG_LINES_SHOWN:]
            click.echo("\n".join(["The log ends:", *last_lines]), err=True)
            raise show.failure


def _run(show: "Show", stage: "Stage", stay: bool | None) -> None:
    import asyncio

    from rich.live import Live

    from dmdd.cli._children import ServiceProcess
    from dmdd.cli._terminal import STATE_STYLES, console
    from dmdd.sim.demo import view
    from dmdd.system import log

    def say(text: str) -> None:
        try:
            click.echo(text)
        except OSError:  # as after `dmdd demo | head`
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            show.end()

    out, scene = console(), show.scene
    log_descriptor = os.open(stage.log_file, os.O_WRONLY | os.O_CREAT | os.O_APPEND, 0o600)
    log.configure("guard", log_descriptor)
    service = ServiceProcess(stage.board_file, log_descriptor)
    if out.is_terminal and not out.is_dumb_terminal and out.encoding == "utf-8":
        with Live(view.View(scene, STATE_STYLES), console=out, auto_refresh=False) as live:
            asyncio.run(show.run(service, live.refresh, stay is not False))
    else:
        say(f"A simulated {scene.dmd}, with {', '.join(scene.chips)}")
        for address in view.addresses(scene):
            say(address.plain)
        scene.on_entry = lambda entry: say(view.line(entry).plain)
        asyncio.run(show.run(service, None, bool(stay)))


def _list_faults(dmd: str, as_json: bool) -> None:
    from rich.table import Table

    from dmdd.board.examples import demo_table
    from dmdd.board.load import parse_board
    from dmdd.cli._terminal import console
    from dmdd.sim.faults import catalogue
    from dmdd.sim.twin import Twin
    from dmdd.system.clock import FakeClock

    faults = catalogue(Twin(parse_board(demo_table(dmd)), FakeClock())).values()
    rows = [{"name": f.name, "summary": f.summary, "expected": f.expectation} for f in faults]
    if as_json:
        print_json({"faults": rows})
        return
    table = Table(box=None, pad_edge=False)
    table.add_column("Fault", no_wrap=True)
    table.add_column("What happens")
    table.add_column("Expected", overflow="fold")
    for row in rows:
        table.add_row(*row.values())
    console().print(table)
