"""`dmdd probe`"""

import os
import socket
import time
from dataclasses import asdict
from pathlib import Path
from typing import Any

import click

from dmdd.cli._options import config_option, json_option, print_json, record_bus_option
from dmdd.system.unix_socket import socket_address

SECTIONS = ("signals", "differences", "chips", "pins", "conditions", "outputs")
FORMATS = {"volts": "{:.3f} V", "celsius": "{:.1f} °C", "percent": "{:.1f} %", "level": "{:.4g}"}
STYLES = {"ok": "green", "off": "blue", "unmet": "yellow", "warning": "yellow"}


@click.command("probe")
@config_option
@record_bus_option
@json_option
def command(config: Path, record_bus: Path | None, as_json: bool) -> None:
    """Read every signal once, and show it beside its limits.

    No output is driven and no command is sent. Sensors are set up as the guard would set them up.
    The exit status is 1 if something cannot be read or is out of range.

    \b
    Example:
      dmdd probe --config board.toml
    """
    report = _report(config, record_bus)
    if as_json:
        print_json(report)
    else:
        _show(report)
    raise SystemExit(0 if report["ok"] else 1)


def _report(config: Path, record_bus: Path | None) -> dict[str, Any]:
    from dmdd.board.checks import shortfalls
    from dmdd.board.load import load_board
    from dmdd.hardware.common.sysfs import SysfsChipSettings
    from dmdd.hardware.linux import LinuxPorts
    from dmdd.hardware.trace import RecordingPorts
    from dmdd.tools.probe.outputs import output_rows
    from dmdd.tools.probe.reading import take_sample
    from dmdd.tools.probe.survey import survey
    from dmdd.tools.probe.verdicts import FINDINGS, judge

    board = load_board(config, allow_shortfalls=True)
    guarded = []
    if _guard_listens(board.paths.control_socket):
        # A read can clear a flag or start a conversion. Only a kernel driver keeps readers apart.
        guarded = [n for n, chip in board.chips.items() if not isinstance(chip, SysfsChipSettings)]
    recording = RecordingPorts(LinuxPorts(), record_bus) if record_bus else None
    ports = recording or LinuxPorts()
    try:
        sample = take_sample(board, ports, time, guarded)
    finally:
        ports.close()
    sections = judge(board, sample) | {"outputs": dict(output_rows(board))}
    found = survey(board)
    problems = [*shortfalls(board), *found.problems]
    if recording and recording.cut_short:
        problems.append(f"{record_bus} is incomplete: {recording.cut_short}")
    verdicts = {row.verdict for rows in sections.values() for row in rows.values()}
    return {
        "ok": not problems and not verdicts & FINDINGS,
        "device": board.device.id,
        "dmd": board.profile.name,
        **{key: {name: asdict(row) for name, row in sections[key].items()} for key in SECTIONS},
        "unwatched_rails": board.unwatched_rails,
        "sample_ms": found.sample_ms,
        "reaction_ms": found.reaction_ms,
        "notes": found.notes,
        "problems": problems,
    }


def _guard_listens(path: Path) -> bool:
    try:
        with socket.socket(socket.AF_UNIX) as guard, socket_address(path) as address:
            guard.settimeout(1)
            guard.connect(address)
    except (FileNotFoundError, ConnectionRefusedError):
        return False
    except OSError:  # it is busy, or not ours to talk to
        return os.path.exists(path)
    return True


def _show(report: dict[str, Any]) -> None:
    from rich.table import Table
    from rich.text import Text

    from dmdd.cli._terminal import console
    from dmdd.tools.probe.survey import reaction_line

    out = console()
    out.print(f"{report['device']}, a {report['dmd']}", soft_wrap=True)
    table = Table("Name", "From", "Reads", "Limits", "", box=None, pad_edge=False)
    table.columns[1].overflow = "fold"
    table.columns[2].justify = "right"
    names_by_detail: dict[str, list[str]] = {}
    rows = [item for section in SECTIONS for item in report[section].items()]
    for name, row in rows:
        value = "" if row["value"] is None else FORMATS[row["unit"]].format(row["value"])
        verdict = Text(row["verdict"], STYLES.get(row["verdict"], "bold red"))
        table.add_row(name, row["source"], value, _limits(row), verdict)
        if row["detail"]:
            names_by_detail.setdefault(row["detail"], []).append(name)
    out.print(table)
    lines = [f"{', '.join(names)}: {detail}" for detail, names in names_by_detail.items()]
    if any(row["verdict"] == "off" for _, row in rows):
        lines.append("The display is parked. Probe again with it running, to prove those rails.")
    lines.append(reaction_line(report["reaction_ms"]))
    lines += [f"note: {note}" for note in report["notes"]]
    lines += [f"note: {rail} is not mapped, so not watched" for rail in report["unwatched_rails"]]
    lines += [f"problem: {problem}" for problem in report["problems"]]
    for line in lines:
        out.print(line, soft_wrap=True)


def _limits(row: dict[str, Any]) -> str:
    if row["max"] is None:
        return "" if row["min"] is None else f"from {row['min']:g}"
    return (
        f"up to {row['max']:.4g}" if row["min"] is None else f"{row['min']:g} to {row['max']:.4g}"
    )
