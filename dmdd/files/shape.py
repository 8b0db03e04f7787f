"""The shape of a table of numbers, worked out from its first lines.

A table is a heading of any kind, then rows of numbers. The rows decide the separator and the
decimal mark, because headings follow no rule.
"""

import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby
from pathlib import Path

from dmdd.errors import InputError
from dmdd.files.cells import (
    MAX_CELL_CHARACTERS,
    MAX_COLUMNS,
    SPACES,
    Quantity,
    fold,
    is_number,
    quantity,
    split,
)

HEAD_LINES = 1000  # the rows must start within these
# The comma is last, because it may be the decimal mark of any of the others.
_SEPARATORS = ("\t", ";", "|", SPACES, ",")
_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")
# A number with something typed into it, or what a spreadsheet shows in place of one. Not "R15".
_SPOILT = re.compile(r"(?!#)(?:.*[\s~<>≈'=($])?[-+−.]?[0-9].*|#[a-z/0]+[!?]?|n/?a|-*", re.I)
_TITLE_WORD = re.compile(r'"[^"]*"|[^\s"]+(?: ?[(\[][^()\[\]]*[)\]])?')
_ONLY_NUMBERS = re.compile(r" *[-+]?[0-9][-+0-9.,;|eE\s]*")
_RULER = re.compile(r"[-=_+*\s]{4,}")
_UNIT_WORDS = {"nm", "um", "å", "cm-1", "s", "ms", "us", "ns", "second", "seconds"}
_STRAY_ROWS = 3

Rows = list[list[str]]


@dataclass(frozen=True)
class Table:
    path: Path
    separator: str
    decimal: str  # the mark that the first rows use most, or "" if they hold whole numbers
    heading: Rows  # the cells of each line above the first row
    columns: tuple[int, ...]  # those that hold numbers
    width: int  # cells in a row, without the empty ones at its end
    stuck: dict[int, Quantity]  # the first cell of each column whose numbers carry a unit
    padded: bool = False  # the rows hold NULs

    @cached_property
    def titles(self) -> list[str]:
        """Each numeric column's name and unit, folded."""
        last = [row for row in self.heading if any(row)][-2:]
        last = last if last and _are_units(last[-1]) else last[-1:]
        above = [[row[c] if c < len(row) else "" for c in self.columns] for row in last]
        # One column may have no title. A line of "key,number" heads nothing.
        full = [r for r in above if sum(map(bool, r)) >= max(min(2, len(r)), len(r) - 1)]
        full = [r for r in full if not any(map(quantity, r))]
        units = [f"({self.stuck[c].unit})" if c in self.stuck else "" for c in self.columns]
        return [
            fold(" ".join(filter(None, cells))).replace("_", " ").lstrip("# " if column else "#% ")
            for column, *cells in zip(self.columns, *full, units, strict=True)
        ]

    def number(self, cell: str, column: int | None = None) -> float:
        """The value of a cell, or NaN if it is empty. A `ValueError` says what is wrong."""
        if not cell:
            return math.nan
        found, usual = quantity(cell), self.stuck.get(-1 if column is None else column)
        if found is None or (found.unit and usual is None):
            raise ValueError(f"{cell[:40]!r} is not a number")
        if usual and (found.unit, found.label) != (usual.unit, usual.label) and cell != "0":
            raise ValueError(f"{cell[:40]!r} is not in the unit of the rows above it")
        text = found.digits
        if self.decimal and self.decimal not in text and _THOUSANDS.fullmatch(text):
            raise ValueError(
                f"{cell!r} is ambiguous, as other numbers have {self.decimal!r} for their "
                "decimal mark. Save the file without thousands separators"
            )
        if "." in text and "," in text:
            text = text.replace(min(",.", key=text.index), "")
        return float(text.replace(",", ".")) * found.scale

    def cells(self, line: str) -> list[str]:
        return split(line.replace("\0", "") if self.padded else line, self.separator)

    def is_row(self, cells: list[str]) -> bool:
        """A damaged row is still a row, so that it gets an error and is not passed over as text."""
        if len(cells) <= self.columns[-1]:
            return False
        first, *others = (cells[column] for column in self.columns)
        if quantity(first):
            return True
        return bool(others) and all(map(quantity, others)) and _is_spoilt(first)

    def error(self, line_number: int, problem: object) -> InputError:
        return InputError(f"{self.path}, line {line_number}: {problem}")


def sniff(path: Path, lines: Sequence[str]) -> Table:
    plain = [line.replace("\0", "") for line in lines]
    separator, rows, columns = _separate(plain)
    if not columns and plain != list(lines):
        raise InputError(f"{path} is not a text file; export it as CSV")
    if not columns:
        raise InputError(f"{path} has no rows of numbers in its first {HEAD_LINES:,} lines")
    whole = [len(r) > columns[-1] and all(quantity(r[c]) for c in columns) for r in rows]
    body = [row for row, is_whole in zip(rows, whole, strict=True) if is_whole]
    widths = Counter(max(c for c, cell in enumerate(row) if cell) + 1 for row in body)
    if (width := widths.most_common(1)[0][0]) > MAX_COLUMNS:
        raise InputError(f"{path} has too many columns: the limit is {MAX_COLUMNS}")
    found = {c: [q for row in body if (q := quantity(row[c]))] for c in columns}
    digits = "".join(q.digits for column in found.values() for q in column)
    decimal = max(".,", key=digits.count)
    stuck = {
        column: next(q for q in reversed(quantities) if q.unit)
        for column, quantities in found.items()
        if sum(bool(q.unit) for q in quantities) > len(quantities) / 2
    }
    table = Table(path, separator, decimal * (decimal in digits), [], columns, width, stuck)
    start = _start(table, rows, whole)
    if start > 1 and all(map(_ONLY_NUMBERS.fullmatch, plain[start - 2 : start])):
        raise InputError(f"{path}: {plain[start - 1][:60]!r} is not a row like those below it")
    return replace(
        table,
        heading=_heading(table, plain[:start]),
        padded=sum("\0" in line for line in lines[start:]) > len(body) / 2,
    )


def _separate(lines: list[str]) -> tuple[str, Rows, tuple[int, ...]]:
    """The first separator that makes rows of about as many lines as any other does."""
    # A single column may still end in a separator, and has the heading's.
    common = next((s for s in ";\t" if sum(s in line for line in lines) > len(lines) / 2), ",")
    trials = []
    for separator in _SEPARATORS:
        if separator == common or any(separator in line for line in lines):
            rows = [split(line, separator) for line in lines]
            columns, count = _numeric_columns(rows, separator)
            if len(columns) > 1 or separator == common:
                trials.append((count / (1 if len(columns) > 1 else 2), separator, rows, columns))
    most = max(count for count, *_ in trials)
    trials.sort(key=lambda trial: len(trial[3]) < 2)
    return next(trial[1:] for trial in trials if trial[0] > most / 2 or not most)


def _numeric_columns(rows: Rows, separator: str) -> tuple[tuple[int, ...], int]:
    """The commonest pattern of numbers, and how many rows have it."""
    patterns: Counter[tuple[int, ...]] = Counter()
    for row in reversed(rows):
        pattern = tuple(column for column, cell in enumerate(row) if cell and quantity(cell))
        if pattern and (separator != SPACES or len(pattern) == len(row)):
            patterns[pattern] += 1
    # Weighed by width, so that lines of "key,value" do not outvote a few rows.
    best = max(patterns, key=lambda p: patterns[p] * min(len(p), 4) ** 2, default=())
    return best, patterns[best]


def _start(table: Table, rows: Rows, whole: list[bool]) -> int:
    """Where the rows begin. A heading may hold lines that look like them."""
    columns, places = table.columns, [index for index, is_whole in enumerate(whole) if is_whole]
    if columns[0] == 1 and sum(not rows[index][0] for index in places) > len(places) / 2:
        # Each setting is a row, under a name in the cell that the samples leave empty.
        return next(index for index in places if not rows[index][0])
    runs = [[i for _, i in run] for _, run in groupby(enumerate(places), lambda p: p[1] - p[0])]
    start = places[0]
    for run in runs[1:]:
        strays = places.index(run[0])
        above = next((row for row in reversed(rows[: run[0]]) if any(row)), [])
        is_title = len(above) > columns[-1] and not any(map(quantity, above))
        if strays <= _STRAY_ROWS and len(run) > 10 * strays and is_title:
            return run[0]

    def is_reading(index: int) -> bool:
        row = rows[index] if index >= 0 else []
        return len(row) == 2 and is_number(row[1]) and not table.is_row(row)

    def numbers_channels(row: list[str]) -> bool:
        return not quantity(row[columns[0]]) and all(row[c].isdecimal() for c in columns[1:])

    while start and table.is_row(above := rows[start - 1]):
        if numbers_channels(above) or (is_reading(start - 2) and not quantity(above[columns[0]])):
            break
        start -= 1
    return start


def _is_spoilt(cell: str) -> bool:
    return _SPOILT.fullmatch(cell[:MAX_CELL_CHARACTERS]) is not None


def _are_units(cells: list[str]) -> bool:
    """Whether a line may be the second of two that head the columns."""
    first = fold(next(filter(None, cells), ""))
    return first.startswith(("(", "[")) or first in _UNIT_WORDS


def _heading(table: Table, lines: list[str]) -> Rows:
    heading: Rows = []
    may_be_titles = True
    for line in reversed(lines):
        cells = [line.strip()] if table.separator == SPACES else split(line, table.separator)
        if _RULER.fullmatch(line):
            cells = []
        elif any(cells):
            if may_be_titles and len(cells) == 1 and table.separator in ("\t", SPACES):
                cells = _spaced_titles(cells[0], table.width)
            may_be_titles &= _are_units(cells) or cells[0].startswith("Step Information")
        heading.append([cell[:MAX_CELL_CHARACTERS] for cell in cells])
    return heading[::-1]


def _spaced_titles(line: str, width: int) -> list[str]:
    """Titles that are set out with spaces may hold spaces themselves, as in "time (ms)"."""
    text = line[: 40 * MAX_CELL_CHARACTERS]
    if not re.search(r"=|: |:$|>>", text):
        for titles in (_TITLE_WORD.findall(text), re.split(r"\s{2,}|\t", text), text.split(",")):
            if len(titles) - (titles[:1] == ["#"]) == width:
                return [title.strip('" ') for title in titles[-width:]]
    return [text]
