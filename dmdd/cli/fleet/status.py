"""`dmdd fleet status`"""

from typing import TYPE_CHECKING, Any

import click

from dmdd.cli._options import json_option
from dmdd.cli.fleet.options import ROWS_SHOWN, asks_archive, limit_option
from dmdd.cli.fleet.output import cell, counted, print_rows, print_table, when
from dmdd.wire.feed import STATES

if TYPE_CHECKING:
    from dmdd.fleet.archive.reader import Reader
    from dmdd.fleet.archive.selection import Selection


@click.command("status")
@asks_archive("Last heard", fault="Latched by this fault.")
@click.option(
    "--state",
    "states",
    multiple=True,
    type=click.Choice([*STATES, "unknown"], case_sensitive=False),
    help="In this state.",
)
@limit_option
@json_option
def command(
    archive: "Reader",
    selection: "Selection",
    states: tuple[str, ...],
    limit: int | None,
    as_json: bool,
) -> None:
    """Show each vehicle's last known state, which is kept while it is off.

    The latched come first. A vehicle named with --device is shown with its fault memory.

    \b
    Example:
      dmdd fleet status --archive fleet.sqlite --state fault --label region=eu
    """
    totals = archive.count_vehicles(selection, states)
    vehicles = archive.vehicles(selection, states, limit if as_json else limit or ROWS_SHOWN)
    if selection.devices:
        vehicles = (vehicle | archive.records(vehicle["device"]) for vehicle in vehicles)
    if as_json:
        print_rows("vehicles", vehicles, totals=totals)
    else:
        _show(list(vehicles), totals)


def _show(vehicles: list[dict[str, Any]], totals: dict[str, int]) -> None:
    if not vehicles:
        click.echo("No vehicle matches.")
        return
    print_table(
        ("Device", "State", "Last heard (UTC)", "Missing", "Labels", "Fault"),
        (
            (
                v["device"],
                v["state"] or "unknown",
                when(v["last_seen"]),
                v["missing"] or None,
                " ".join(f"{name}={value}" for name, value in v["labels"].items()),
                ": ".join(filter(None, (v["fault"], v["fault_message"]))),
            )
            for v in vehicles
        ),
    )
    total = sum(totals.values())
    by_state = ", ".join(f"{count:,} {cell(state)}" for state, count in totals.items())
    cut = f" The table stops at {len(vehicles):,}; --limit shows more." * (len(vehicles) < total)
    click.echo(f"\n{counted(total, 'vehicle')}: {by_state}.{cut}")
    for vehicle in vehicles:
        if faults := [fault for fault in vehicle.get("faults") or () if isinstance(fault, dict)]:
            click.echo(f"\nThe fault memory of {vehicle['device']}:")
            headings = "Fault", "Code", "Count", "Status", "Last (UTC)", "Message"
            print_table(headings, map(_stored_fault, faults))


def _stored_fault(fault: dict[str, Any]) -> tuple[object, ...]:
    def in_hex(key: str, digits: int) -> str:
        return f"0x{fault[key]:0{digits}X}" if isinstance(fault.get(key), int) else ""

    name, count, last, message = map(fault.get, ("name", "count", "last_time", "message"))
    return name, in_hex("code", 6), count, in_hex("status", 2), when(last), message
