"""`dmdd fleet replay`"""

from collections import Counter
from typing import TYPE_CHECKING, Any

import click

from dmdd.cli._options import json_option
from dmdd.cli.fleet.options import asks_archive
from dmdd.cli.fleet.output import counted, print_rows, print_table, when
from dmdd.errors import InputError

if TYPE_CHECKING:
    from dmdd.fleet.archive.reader import Reader
    from dmdd.fleet.archive.selection import Selection

UNREADABLE, NOT_APPLICABLE = "unreadable", "not_applicable"


@click.command("replay")
@asks_archive("Happened", fault="Of this fault.")
@click.option(
    "--set", "thresholds", multiple=True, metavar="NAME=VALUE", help="Change a threshold."
)
@json_option
def command(
    archive: "Reader", selection: "Selection", thresholds: tuple[str, ...], as_json: bool
) -> None:
    """Say what other thresholds would have done to every fault that has a black box.

    Each runs through the safety core again, under its vehicle's rules with your changes. The exit
    status is 1 if one cannot be read, or its own thresholds do not bring its own fault.

    \b
    Example:
      dmdd fleet replay --archive fleet.sqlite --set vbias.min_volts=17.2
    """
    from dmdd.cli._terminal import progress_bar
    from dmdd.tools.replay.what_if import Outcome

    with progress_bar() as progress:
        boxes = progress.track(archive.black_boxes(selection), description="Replaying")
        replays = [_replay(archive, box, thresholds) for box in boxes]
    totals = Counter(replay["outcome"] for replay in replays)
    if totals[NOT_APPLICABLE] and totals.keys() <= {NOT_APPLICABLE, UNREADABLE}:
        raise InputError(next(r["why"] for r in replays if r["outcome"] == NOT_APPLICABLE))
    if as_json:
        print_rows("replays", replays, totals=totals)
    elif replays:
        headings = "Time (UTC)", "Device", "Recorded", "Outcome", "Replayed"
        print_table(headings, map(_row, replays))
        outcomes = ", ".join(f"{n:,} {name.replace('_', ' ')}" for name, n in totals.most_common())
        click.echo(f"\n{counted(len(replays), 'fault')}: {outcomes}.")
    else:
        click.echo("No black box matches.")
    raise SystemExit(1 if totals[UNREADABLE] or totals[Outcome.NOT_REPRODUCED] else 0)


def _replay(archive: "Reader", box: dict[str, Any], thresholds: tuple[str, ...]) -> dict[str, Any]:
    from dmdd.fleet.archive.database import Unavailable
    from dmdd.tools.replay.record import parse_record
    from dmdd.tools.replay.rerun import with_thresholds
    from dmdd.tools.replay.what_if import Outcome, what_if

    result = {
        **{key: box[key] for key in ("device", "name", "time")},
        "recorded": box["fault"],
        "outcome": UNREADABLE,
        "prevented": False,
        **dict.fromkeys(("fault", "fault_at_s", "why")),
    }
    try:
        record = parse_record(archive.content(box).decode(), box["name"])
        try:
            rules = with_thresholds(record.header.rules, thresholds)
        except InputError as error:
            return result | {"outcome": NOT_APPLICABLE, "why": str(error)}
        outcome, found = what_if(record, rules)
    except Unavailable:
        raise
    except Exception as error:  # one vehicle's bad record must not end the rest
        return result | {"why": str(error)}
    if found and found.fault:
        result["fault"] = {"name": found.fault.name, "message": found.fault.message}
        result["fault_at_s"] = found.at_s
    return result | {"outcome": outcome, "prevented": outcome is Outcome.PREVENTED}


def _row(replay: dict[str, Any]) -> tuple[object, ...]:
    fault = replay["fault"]
    found = fault and f"{fault['name']} at {round(replay['fault_at_s'] * 1000):+} ms"
    outcome = replay["outcome"].replace("_", " ")
    return (
        when(replay["time"]),
        replay["device"],
        replay["recorded"],
        outcome,
        found or replay["why"],
    )
