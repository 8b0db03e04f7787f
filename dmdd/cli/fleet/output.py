"""Rows from the archive, for people and for programs."""

import contextlib
import json
import sys
from collections.abc import Iterable, Mapping, Sequence
from datetime import UTC, datetime
from itertools import islice

import click

from dmdd.system.clock import is_set

CELL_LIMIT = 500
LATEST_TIME = 2**37  # some time before the year 9999
ROWS_AT_ONCE = 1000


def print_rows(key: str, rows: Iterable[Mapping[str, object]], **more: object) -> None:
    """One JSON object, written as the rows come: there may be millions."""
    remaining, separator = iter(rows), "\n"
    some = list(islice(remaining, ROWS_AT_ONCE))  # a failing query then prints nothing
    click.echo(_encoded([{**more, key: []}]).removesuffix("]}"), nl=False)
    while some:
        sys.stdout.write(separator + _encoded(some))
        some, separator = list(islice(remaining, ROWS_AT_ONCE)), ",\n"
    click.echo("\n]}")


def _encoded(rows: Sequence[Mapping[str, object]]) -> str:
    """A line each, in ASCII, so that no locale can spoil it."""
    from pydantic_core import to_json

    with contextlib.suppress(ValueError):  # three times as quick, but it escapes too little
        return b",\n".join(map(to_json, rows)).decode("ascii")
    return ",\n".join(json.dumps(row, separators=(",", ":")) for row in rows)


def print_table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    from rich.table import Table
    from rich.text import Text

    from dmdd.cli._terminal import STATE_STYLES, console

    table = Table(box=None, pad_edge=False)
    for heading in headings:
        table.add_column(heading, overflow="fold")
    for row in rows:
        cells = zip(headings, map(cell, row), strict=True)
        table.add_row(*(Text(c, STATE_STYLES.get(c, "") * (h == "State")) for h, c in cells))
    console().print(table)


def print_newest(
    noun: str, headings: Sequence[str], rows: Sequence[Sequence[object]], limit: int, footnote: str
) -> None:
    """Give one row more than `limit`, if there is one. The footnote is for a * in a first cell."""
    if not rows:
        click.echo(f"No {noun} matches.")
        return
    print_table(headings, rows[-limit:])
    if any(str(row[0]).endswith("*") for row in rows[-limit:]):
        click.echo(f"* {footnote}")
    if len(rows) > limit:
        click.echo(f"These are the newest {limit:,}; --limit shows more.")


def cell(value: object) -> str:
    """On one line, so that a vehicle's text cannot pass for another row."""
    text = "" if value is None else str(value)
    shown = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text[:CELL_LIMIT])
    return shown + "…" * (len(text) > CELL_LIMIT)


def when(time: object) -> str:
    if isinstance(time, int | float) and is_set(time) and time < LATEST_TIME:
        return datetime.fromtimestamp(time, UTC).strftime("%Y-%m-%d %H:%M:%S")
    return ""


def counted(number: int, noun: str) -> str:
    plural = noun + ("es" if noun.endswith("x") else "s")
    return f"{number:,} {noun if number == 1 else plural}"
