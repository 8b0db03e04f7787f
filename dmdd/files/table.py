"""Tables of numbers as instruments and spreadsheets save them.

Such a file is a heading of any shape, then rows of numbers, then perhaps a short footer. The
rows decide the separator and the decimal mark, because headings follow no rule.
"""

import csv
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from dmdd.errors import InputError
from dmdd.files.text import read_text

HEAD_LINES = 1000  # the rows must start within these
MAX_FOOTER_LINES = 20
MAX_COLUMNS = 256
SPACES = " "
# The comma is last, because it may be the decimal mark of any of the others.
_SEPARATORS = ("\t", ";", "|", SPACES, ",")
_NUMBER = re.compile(
    r"[-+]?(?:[0-9]+(?:[.,][0-9]+|\.)?|[.,][0-9]+)(?:e[-+]?[0-9]+)?"
    r"|[-+]?[0-9]{1,3}(?:(?:,[0-9]{3})+\.|(?:\.[0-9]{3})+,)[0-9]+"
    r"|[-+]?(?:inf|infinity|nan)"
)
_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")
# A number with something typed into it, or what a spreadsheet shows in place of one.
_SPOILT = re.compile(r"(?!#).*[0-9].*|#[a-z/0]+[!?]?|n/?a|-*", re.IGNORECASE)
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_SPELLINGS = str.maketrans({"−": "-", "–": "-", "∞": "inf"}) | _FULL_WIDTH


@dataclass(frozen=True, slots=True)
class Table:
    path: Path
    separator: str
    decimal: str  # the mark that the first rows use most, or "" if they hold whole numbers
    heading: list[list[str]]  # the cells of each line above the first row
    columns: tuple[int, ...]  # those that hold numbers
    width: int  # cells in a row, without the empty ones at its end

    def number(self, cell: str) -> float:
        """The value of a cell, or NaN if it is empty. A `ValueError` says what is wrong."""
        text = _plain(cell)
        if not text:
            return math.nan
        if not _NUMBER.fullmatch(text):
            raise ValueError(f"{cell[:40]!r} is not a number")
        if self.decimal and self.decimal not in text and _THOUSANDS.fullmatch(text):
            raise ValueError(
                f"{cell!r} is ambiguous, as other numbers have {self.decimal!r} for their "
                "decimal mark. Save the file without thousands separators"
            )
        if "." in text and "," in text:
            text = text.replace(min(",.", key=text.index), "")
        return float(text.replace(",", "."))

    def error(self, line_number: int, problem: object) -> InputError:
        return InputError(f"{self.path}, line {line_number}: {problem}")


class RowReader:
    """Reads rows one by one. Text may follow the last row, but not stand between two."""

    def __init__(self, table: Table, columns: Sequence[int]) -> None:
        self._table, self._columns = table, columns
        self._footer_lines = 0
        self._footer_error: InputError | None = None
        self.footer_line_number: int | None = None

    def read(self, lines: Iterable[str], first_number: int) -> Iterator[tuple[int, list[float]]]:
        """Each row's line number, and its values in the columns asked for."""
        table = self._table
        for line_number, line in enumerate(lines, first_number):
            cells = split(line, table.separator)
            if not _is_row(cells, table.columns):
                if any(cells) and not line.startswith(("#", "; ")):
                    self._set_aside(line_number, line)
                continue
            if self._footer_error:
                raise self._footer_error
            if any(is_number(cell) for cell in cells[table.width :]):
                raise table.error(line_number, "has more numbers than the rows above it")
            try:
                yield line_number, [table.number(cells[column]) for column in self._columns]
            except ValueError as error:
                raise table.error(line_number, error) from None

    def _set_aside(self, line_number: int, line: str) -> None:
        if self._footer_error is None:
            self.footer_line_number = line_number
            problem = f"{line[:60]!r} is not a row of numbers like those above it"
            self._footer_error = self._table.error(line_number, problem)
        self._footer_lines += 1
        if self._footer_lines > MAX_FOOTER_LINES:
            raise self._footer_error


def read_table(path: Path, limit_bytes: int) -> tuple[Table, list[tuple[int, list[float]]]]:
    """A small file whole: its shape, and each row's line number and `Table.columns`."""
    lines = read_text(path, limit_bytes).split("\n")
    table = sniff(path, lines[:HEAD_LINES])
    start = len(table.heading)
    return table, list(RowReader(table, table.columns).read(lines[start:], start + 1))


def sniff(path: Path, lines: Sequence[str]) -> Table:
    """Work out a file's shape from its first lines."""
    for fewest_columns in (2, 1):
        for separator in _SEPARATORS if fewest_columns > 1 else (",", ";"):
            rows = [split(line, separator) for line in lines]
            columns = _numeric_columns(rows, separator)
            if len(columns) >= fewest_columns:
                return _table(path, separator, rows, columns)
    raise InputError(f"{path} has no rows of numbers in its first {HEAD_LINES:,} lines")


def split(line: str, separator: str) -> list[str]:
    if separator == SPACES:
        return line.split(maxsplit=MAX_COLUMNS)
    cells = line.split(separator, MAX_COLUMNS)
    if '"' in line and len(line) < csv.field_size_limit():
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(_plain(cell)) is not None


def fold(text: str) -> str:
    """A heading in the form in which it is compared: lower case, with "u" for any micro sign."""
    # "Âµ" is a UTF-8 micro sign that has been through a legacy code page.
    return unicodedata.normalize("NFKC", text.replace("Âµ", "µ")).casefold().replace("μ", "u")


def _plain(cell: str) -> str:
    return cell.lower() if cell.isascii() else cell.translate(_SPELLINGS).lower()


def _numeric_columns(rows: list[list[str]], separator: str) -> tuple[int, ...]:
    """The commonest pattern of numbers. A heading is short, or has few."""
    patterns = Counter(
        tuple(column for column, cell in enumerate(row) if is_number(cell))
        for row in reversed(rows)
        if separator != SPACES or all(map(is_number, row))
    )
    del patterns[()]
    # Weighed by width, so that lines of "key,value" do not outvote a few rows.
    return max(patterns, key=lambda pattern: patterns[pattern] * len(pattern) ** 2, default=())


def _is_row(cells: list[str], columns: tuple[int, ...]) -> bool:
    """A damaged row is still a row, so that it gets an error and is not passed over as text."""
    if len(cells) <= columns[-1]:
        return False
    first, *others = (cells[column] for column in columns)
    if is_number(first):
        return True
    return bool(others and _SPOILT.fullmatch(first)) and all(map(is_number, others))


def _table(path: Path, separator: str, rows: list[list[str]], columns: tuple[int, ...]) -> Table:
    def is_whole(row: list[str]) -> bool:
        return len(row) > columns[-1] and all(is_number(row[column]) for column in columns)

    def numbers_channels(row: list[str]) -> bool:
        return not is_number(row[columns[0]]) and all(row[c].isdecimal() for c in columns[1:])

    start = next(index for index, row in enumerate(rows) if is_whole(row))
    while start and _is_row(rows[start - 1], columns) and not numbers_channels(rows[start - 1]):
        start -= 1
    body = [row for row in rows[start:] if _is_row(row, columns)]
    numbers = "".join(row[column] for row in body for column in columns)
    decimal = max(".,", key=numbers.count)
    widths = Counter(max(c for c, cell in enumerate(row) if cell) + 1 for row in body)
    width = max(widths.most_common(1)[0][0], columns[-1] + 1)
    if width > MAX_COLUMNS:
        raise InputError(f"{path} has too many columns: the limit is {MAX_COLUMNS}")
    return Table(path, separator, decimal * (decimal in numbers), rows[:start], columns, width)
