"""`dmdd check`"""

from pathlib import Path
from typing import Any

import click

from dmdd.cli._options import config_option, json_option, print_json
from dmdd.errors import InputError


@click.command("check")
@config_option
@json_option
def command(config: Path, as_json: bool) -> None:
    """Validate a board file, and say what it watches.

    No sensor is read and no output is driven. The exit status is 1 if the light passes an optical
    limit or a sensor would be misread, and 2 if the file cannot be used.

    \b
    Example:
      dmdd check --config board.toml
    """
    try:
        report = _report(config)
    except InputError as error:
        if as_json:
            print_json({"valid": False, "error": str(error)})
        raise
    if as_json:
        print_json(report)
    else:
        _show(config, report)
    raise SystemExit(1 if report["findings"] else 0)


def _report(config: Path) -> dict[str, Any]:
    from dmdd.board.checks import notes
    from dmdd.board.load import load_board
    from dmdd.board.rules import limits_for, rules_for
    from dmdd.tools.probe.survey import survey

    board = load_board(config)
    rules = rules_for(board)
    optics = board.light.optical_findings(board.profile)
    found = survey(board)
    return {
        "valid": True,
        "device": board.device.id,
        "dmd": board.profile.name,
        "signals": {name: f"{s.chip} {s.channel}" for name, s in board.signals.items()},
        "conditions": {
            name: {"from": condition.place, **condition.model_dump()}
            for name, condition in board.conditions.items()
        },
        "recovery": board.recovery and board.recovery.model_dump(),
        "unwatched_rails": board.unwatched_rails,
        "limits": limits_for(board),
        "difference_volts": {f"{d.first}_{d.second}": d.max_volts for d in rules.differences},
        "temperature_point": board.temperature_point,
        "array_rise_celsius": round(rules.thermal.full_rise_celsius, 3),
        "rail_period_ms": board.safety.rail_period_ms,
        "sample_ms": found.sample_ms,
        "reaction_ms": found.reaction_ms,
        "park": [o.driver + (" (backup)" if o.backup else "") for o in board.park],
        "mqtt": str(board.mqtt.broker) if board.mqtt else None,
        "http": board.http.listen,
        "notes": [
            *notes(board),
            *found.notes,
            *(result.message for result in optics if not result.exceeded),
        ],
        "findings": found.problems + [result.message for result in optics if result.exceeded],
    }


def _show(config: Path, report: dict[str, Any]) -> None:
    from rich.table import Table

    from dmdd.cli._terminal import console
    from dmdd.tools.probe.survey import reaction_line

    out, limits = console(), report["limits"]
    out.print(f"{config} is valid: {report['device']}, a {report['dmd']}", soft_wrap=True)
    allowed = {n: f"{b['min']:g} to {b['max']:g} V" for n, b in limits["rail_volts"].items()}
    park = limits["park_celsius"]
    allowed[report["temperature_point"]] = (
        f"array {park['min']:g} to {park['max']:g} °C, "
        f"{report['array_rise_celsius']:.1f} °C above this in full light"
    )
    table = Table("Signal", "From", "Parks outside", box=None, pad_edge=False)
    for name, source in report["signals"].items():
        table.add_row(name, source, allowed.get(name, ""))
    for pair, volts in report["difference_volts"].items():
        table.add_row(pair, "difference", f"{volts:g} V")
    for name, condition in report["conditions"].items():
        table.add_row(name, condition["from"], _when_met(condition))
    out.print(table)
    lines = [
        f"Rails are read every {report['rail_period_ms']:g} ms. "
        f"Park outputs: {', '.join(report['park'])}.",
        reaction_line(report["reaction_ms"]),
        _recovery(report["recovery"]),
        f"Metrics on {report['http']}. MQTT: {report['mqtt'] or 'off'}.",
        *(f"note: {note}" for note in report["notes"]),
    ]
    out.print("\n".join(lines), soft_wrap=True)
    for finding in report["findings"]:
        out.print(f"finding: {finding}", style="yellow", soft_wrap=True)


def _when_met(condition: dict[str, Any]) -> str:
    if condition["driver"] == "signal":
        ends = (("from", condition["min_volts"]), ("up to", condition["max_volts"]))
        text = " ".join(f"{word} {volts:g} V" for word, volts in ends if volts is not None)
    elif condition["driver"] == "file":
        text = repr(condition["met"])
    else:
        text = "low" if condition["active_low"] else "high"
    return f"{text}; a condition" + (" that starts a drive" if condition["starts_drive"] else "")


def _recovery(table: dict[str, Any] | None) -> str:
    if table is None:
        return "A latch is not retried."
    return (
        f"Retries in a drive: {table['retries']}. "
        f"Latched drives in a row until the lock: {table['lock_after_drives']}."
    )
