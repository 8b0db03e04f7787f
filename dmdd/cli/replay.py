"""`dmdd replay`"""

import os
from pathlib import Path
from typing import Any

import click

from dmdd.cli._options import config_option, json_option, print_json
from dmdd.cli._output import check_output
from dmdd.errors import DmddError, InputError

_OUTPUT = click.Path(path_type=Path, dir_okay=False)


@click.command("replay")
@click.argument("file", required=False, type=click.Path(path_type=Path, readable=False))
@config_option
@click.option(
    "--set", "thresholds", multiple=True, metavar="NAME=VALUE", help="Change a threshold."
)
@click.option("--plot", type=_OUTPUT, help="Draw the signals, as PNG, SVG or PDF.")
@click.option("--csv", type=_OUTPUT, help="Export every reading.")
@json_option
@click.pass_context
def command(
    context: click.Context,
    file: Path | None,
    config: Path,
    thresholds: tuple[str, ...],
    plot: Path | None,
    csv: Path | None,
    as_json: bool,
) -> None:
    """Run a black box through the safety core again.

    FILE is a path, or the name that a fault gives. The default is the board's newest record.
    It is judged by the thresholds that it holds, or by those of a board file named with --config.
    The exit status is 1 if its own thresholds do not bring its own verdict.

    \b
    Example:
      dmdd replay 000001-vbias_low.jsonl --plot fault.png
      dmdd replay --set vbias.min_volts=17 --set vbias.timeout_s=0.2
    """
    from dmdd.board.load import load_board
    from dmdd.board.rules import rules_for
    from dmdd.tools.replay import export
    from dmdd.tools.replay.record import read_record
    from dmdd.tools.replay.rerun import rerun, verdict, with_thresholds

    path = _find(file, config)
    for flag, output in (("--csv", csv), ("--plot", plot)):
        if output:
            check_output(output, flag, [path, config])
    record = read_record(path)
    rules = record.header.rules
    if context.get_parameter_source("config") is click.core.ParameterSource.COMMANDLINE:
        rules = rules_for(load_board(config))
    rules = with_thresholds(rules, thresholds)
    changes = rerun(record, rules)
    found = verdict(changes)
    fault = found.fault if found else None
    try:
        if csv:
            export.write_csv(record, csv)
        if plot:
            export.write_plot(record, rules, found, plot)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot write the export: {error}") from None
    report = {
        "file": str(path),
        "device": record.header.device,
        "dmd": record.header.dmd,
        "own_thresholds": rules == record.header.rules,
        "recorded": record.header.fault.model_dump(),
        "fault": fault and {"name": fault.name, "message": fault.message},
        "fault_at_s": found and found.at_s,
        "same_verdict": fault is not None and fault.name == record.header.fault.name,
        "changes": [{"at_s": change.at_s, "state": change.state.value} for change in changes],
        "raw_status": record.raw_status(),
    }
    if as_json:
        print_json(report)
    else:
        _show(report)
    raise SystemExit(1 if report["own_thresholds"] and not report["same_verdict"] else 0)


def _find(file: Path | None, config: Path) -> Path:
    from dmdd.board.paths import find_paths
    from dmdd.guard.records.black_box import FOLDER, numbered_records

    if file and (os.path.exists(file) or file.name != str(file)):
        return file
    paths, problem = find_paths(config)
    folder = paths.guard_state / FOLDER
    records = numbered_records(folder)
    if file:
        if file.name not in records.values():
            raise InputError(f"there is no {file}, here or in {folder}")
        return folder / file
    if not records:
        raise problem or DmddError(f"no black box can be read in {folder}")
    return folder / records[max(records)]


def _show(report: dict[str, Any]) -> None:
    recorded, fault = report["recorded"], report["fault"]
    click.echo(f"{report['file']}: {report['device']}, a {report['dmd']}")
    click.echo(f"Recorded: {recorded['name']} ({recorded['message']})")
    outcome = f"{fault['name']} ({fault['message']})" if fault else "no fault"
    thresholds = "its own" if report["own_thresholds"] else "other"
    likeness = "the same" if report["same_verdict"] else "another"
    click.echo(f"Replayed: {outcome}\nUnder {thresholds} thresholds, that is {likeness} verdict.")
    for change in report["changes"]:
        click.echo(f"  {change['at_s'] * 1000:+10.3f} ms  {change['state']}")
    for chip, registers in report["raw_status"].items():
        click.echo(f"{chip}: " + ", ".join(f"{name} {raw:#x}" for name, raw in registers.items()))
