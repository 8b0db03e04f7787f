"""One CSV file from an oscilloscope, read a piece at a time."""

import warnings
from collections.abc import Iterator, Sequence
from itertools import chain
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from dmdd.errors import InputError
from dmdd.files.table import HEAD_LINES, SPACES, RowReader, sniff, split
from dmdd.tools.audit.capture.heading import SECONDS, Column, read_heading
from dmdd.tools.audit.capture.lines import Lines

Floats = NDArray[np.float64]

# SCPI instruments write 9.9E+37 for "off the screen".
OVER_RANGE = 1e30


class ScopeFile:
    """Reads the heading at once, and the samples as they are asked for. Works on a pipe."""

    def __init__(
        self, path: Path, *, time_unit: str | None = None, sample_rate_hz: float | None = None
    ) -> None:
        self.path = path
        self.notes: list[str] = []
        self.lines = Lines(path)
        head, self._lines_left_out = self.lines.head(HEAD_LINES)
        self._table = table = sniff(path, head[:HEAD_LINES])
        self._first_lines = head[len(table.heading) :]
        first_rows = [split(line, table.separator) for line in self._first_lines[:40]]
        heading = read_heading(table, first_rows)
        self._last_decimals = {_last_decimals(row) for row in first_rows[:-1] if any(row)}
        self.channels, self.unread = heading.channels, heading.unread
        self._clocks = [] if sample_rate_hz else [clock.index for clock in heading.clocks]
        self._start_s = 0.0
        if self._clocks and not heading.clocks[0].is_count:
            self._tick_s = self._seconds_per(time_unit or heading.clocks[0].unit)
        elif tick_s := 1 / sample_rate_hz if sample_rate_hz else heading.interval_s:
            self._start_s, self._tick_s = heading.start_s, tick_s
        else:
            for name in filter(lambda name: Column(0, [name]).is_time, self.unread):
                raise self.not_numbers(name)
            raise InputError(
                f"{path} has no column of times that dmdd knows, and states no sample interval. "
                "Head the column 'time (s)', or give --sample-rate"
            )
        if not self._tick_s > 0:
            raise InputError(f"{path}: the sample interval must be above 0")

    def samples(self, columns: Sequence[int]) -> Iterator[Floats]:
        """Rows of seconds, then `columns`. An empty cell is NaN, and over-range is infinite."""
        wanted, clocks = [*self._clocks, *columns], len(self._clocks)
        reader = RowReader(self._table, wanted)
        line_number = self._lines_left_out + len(self._table.heading) + 1
        rows, last_tick, cut_line_number = 0, -np.inf, None
        pieces, self._first_lines = chain([self._first_lines], self.lines.pieces), []
        for lines in pieces:
            if self.lines.ends_mid_line and self._is_cut_short(lines[-1]):
                lines.pop()
                cut_line_number = line_number + len(lines)
            values = None if reader.footer_line_number else self._parse_quickly(lines, wanted)
            if values is None or _time_problem(values[:, :clocks], last_tick):
                values = self._parse_carefully(reader, lines, line_number, last_tick)
            line_number += len(lines)
            if not len(values):
                continue
            ticks = values[:, 0] if clocks else np.arange(rows, rows + len(values))
            rows, last_tick = rows + len(values), ticks[-1]
            volts = values[:, clocks:]
            volts[np.abs(volts) > OVER_RANGE] = np.inf
            yield np.column_stack([self._start_s + ticks * self._tick_s, volts])
        if unread := reader.footer_line_number or cut_line_number:
            self.notes.append(f"{self.path}: from line {unread} on, there are no whole rows.")

    def not_numbers(self, name: str) -> InputError:
        cell = self.unread[name][:40]
        return InputError(f"{self.path}: the column {name!r} must hold numbers, and has {cell!r}")

    def _is_cut_short(self, line: str) -> bool:
        """What is left of "1.800" is still a number, but has fewer places than the file keeps."""
        decimals = _last_decimals(split(line, self._table.separator))
        return all(decimals < usual for usual in self._last_decimals or [0])

    def _seconds_per(self, unit: str) -> float:
        if not unit:
            self.notes.append(f"{self.path} gives no unit of time, so it is taken as seconds.")
        elif unit not in SECONDS:
            raise InputError(f"{self.path}: {unit!r} is no unit of time; give --time-unit")
        return SECONDS.get(unit, 1.0)

    def _parse_quickly(self, lines: list[str], columns: list[int]) -> Floats | None:
        """NumPy's parser, for lines that are all plain rows. None for any others."""
        table, lines = self._table, list(filter(None, lines))
        text, separator = "\n".join(lines), table.separator
        if not lines or (separator != SPACES and not _even(text, lines, separator, table.width)):
            return None
        if table.decimal == "," and (separator == "," or "." in text):
            return None
        if separator != "," and table.decimal != ".":
            text = text.replace(",", ".")
        try:
            with warnings.catch_warnings(action="error"):
                values: Floats = np.loadtxt(
                    text.replace("∞", "inf").split("\n"),
                    delimiter=None if separator == SPACES else separator,
                    usecols=None if separator == SPACES else columns,
                    comments=None,
                    quotechar='"',
                    ndmin=2,
                )
        except (ValueError, UserWarning):
            return None
        if separator == SPACES:
            return values[:, columns] if values.shape[1] == table.width else None
        return values

    def _parse_carefully(
        self, reader: RowReader, lines: list[str], first_number: int, last_tick: float
    ) -> Floats:
        rows = list(reader.read(lines, first_number))
        values = np.array([row for _, row in rows], dtype=np.float64)
        if rows and (problem := _time_problem(values[:, : len(self._clocks)], last_tick)):
            raise self._table.error(rows[problem[0]][0], problem[1])
        return values


def _last_decimals(cells: list[str]) -> int:
    """The length of a row's last number, from its decimal mark on."""
    return len(next(filter(None, reversed(cells)), "").lstrip("+-−0123456789"))


def _even(text: str, lines: list[str], separator: str, width: int) -> bool:
    """Whether no line has cells to spare, which NumPy would pass over."""
    spare = text.count(separator) - len(lines) * (width - 1)
    return spare == 0 or spare == sum(
        len(line) - len(line.rstrip(separator + " ")) - line.endswith(" ") for line in lines
    )


def _time_problem(clocks: Floats, last_tick: float) -> tuple[int, str] | None:
    """The first row whose time cannot be right, and why."""
    if not clocks.size:
        return None
    ticks = clocks[:, 0]
    if (bad := ~(np.abs(ticks) < OVER_RANGE)).any():
        return int(bad.argmax()), "the time is not a finite number"
    if (bad := np.diff(ticks, prepend=last_tick) < 0).any():
        return int(bad.argmax()), "time runs backwards. Export one acquisition, in order of time"
    if (bad := (clocks != clocks[:, :1]).any(axis=1)).any():
        return int(bad.argmax()), "the channels have different times"
    return None
