"""`dmdd status`"""

import contextlib
import json
from pathlib import Path

import click

from dmdd.cli._control import ask_guard, guard_paths, state_line
from dmdd.cli._options import config_option, json_option, print_json
from dmdd.wire.feed import Status


@click.command("status")
@config_option
@json_option
@click.option("--follow", is_flag=True, help="Print a line for each change, until stopped.")
def command(config: Path, as_json: bool, follow: bool) -> None:
    """Show the guard's live state.

    The exit status is 1 while a fault is latched.

    \b
    Example:
      dmdd status --config board.toml --json
    """
    if follow:
        with contextlib.suppress(KeyboardInterrupt):
            _follow(config, as_json)
        return
    status = ask_guard(config, "status")
    if as_json:
        print_json(status)
    else:
        _show(status)
    raise SystemExit(1 if status["fault"] else 0)


def _follow(config: Path, as_json: bool) -> None:
    from dmdd.cli._follow import changes

    # Every line has every key, so that a reader needs no special case.
    unknown: dict[str, object] = {
        **dict.fromkeys(Status.__annotations__),
        **{key: [] for key in ("holds", "warnings", "unwatched_rails")},
        **{key: {} for key in ("rails", "signals", "valid", "conditions")},
    }
    for status in changes(guard_paths(config)):
        if status:
            unknown |= {"device": status["device"], "dmd": status["dmd"]}
        if as_json:
            click.echo(json.dumps({**(status or unknown), "guard_up": status is not None}))
        elif status:
            held = "".join(f"; hold: {hold}" for hold in status["holds"] if status["fault"])
            warnings = "".join(f"; warning: {notice['name']}" for notice in status["warnings"])
            click.echo(" ".join(state_line(status).splitlines()) + held + warnings)
        else:
            click.echo(f"{unknown['device'] or 'dmdd'}: no guard")


def _show(status: Status) -> None:
    from rich.table import Table

    from dmdd.cli._terminal import STATE_STYLES, console

    out, limits = console(), status["limits"]
    out.print(state_line(status), style=STATE_STYLES[status["state"]], soft_wrap=True)
    table = Table(status["dmd"], "Reading", "Allowed", box=None, pad_edge=False)
    table.columns[1].justify = "right"
    celsius, park = status["array_celsius"], limits["park_celsius"]
    table.add_row(
        "array",
        "no reading" if celsius is None else f"{celsius:.1f} °C",
        f"{park['min']:g} to {park['max']:g} °C, derated from {limits['derate_celsius']:g} °C",
    )
    for name, band in limits["rail_volts"].items():
        volts = status["rails"].get(name)
        reading = "no reading" if volts is None else f"{volts:.3f} V"
        table.add_row(name, reading, f"{band['min']:g} to {band['max']:g} V")
    for name in status["unwatched_rails"]:
        table.add_row(name, "not mapped", "not watched", style="yellow")
    for name in status["valid"]:
        if name not in limits["rail_volts"]:
            value = status["signals"].get(name)
            table.add_row(name, "no reading" if value is None else f"{value:g}", style="dim")
    for name, met in status.get("conditions", {}).items():
        table.add_row(name, "no reading" if met is None else "met" if met else "not met", "met")
    out.print(table)
    for warning in status["warnings"]:
        out.print(f"warning: {warning['message']}", style="yellow", soft_wrap=True)
    if fault := status["fault"]:
        if fault["black_box"]:
            out.print(f"To see it again: dmdd replay {fault['black_box']}")
        if (recovery := status.get("recovery")) and not recovery["locked"]:
            out.print(f"Retries left in this drive: {recovery['retries_left']}")
        out.print("Once the cause is mended: dmdd clear")
