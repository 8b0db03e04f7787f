"""What the lines above a capture's samples say: each column's names and unit.

No vendor is recognised by name. Each habit is, since models of one make differ as much as
makes do. docs/audit.md lists the shapes.
"""

import re
from dataclasses import dataclass

from dmdd.errors import InputError
from dmdd.files.cells import fold, is_number, quantity
from dmdd.files.shape import Rows, Table
from dmdd.tools.audit.capture.column import NODE, SECONDS, TIME, UNITS, Column, split_unit
from dmdd.tools.audit.capture.settings import Settings

_CODES_PER_DIVISION = 25  # GW Instek's
_LAST_LINES = ("data", "waveform data")
_CLOCK_OR_DATE = re.compile(r"[0-9]+[:/-][0-9a-z]+[:/-][0-9]", re.IGNORECASE)
_NAME_KEYS = ("source", "channel", "tracename", "channelname", "name", "label", "labels")
_UNIT_KEYS = ("verticalunits", "verticalunit", "yunits", "yunit", "vunit", "units", "unit")


@dataclass(frozen=True, slots=True)
class Heading:
    columns: list[Column]
    settings: Settings
    unread: dict[str, str]  # a cell from each named column that holds text


def read_heading(table: Table, first_rows: Rows) -> Heading:
    rows = [row for row in table.heading if any(row)]
    columns = [Column(index) for index in table.columns]
    if table.columns[0] == 3 and any(fold(row[0]) == "record length" for row in first_rows):
        # Older Tektronix: for each channel, three columns of settings, then time and value.
        settings = Settings(table, [row[:2] for row in first_rows if fold(row[0]) != "source"])
        settings["source"] = next((r[1::6] for r in first_rows if fold(r[0]) == "source"), [])
        for column in columns[::2]:
            column.names, column.unit = ["Time"], "s"
    else:
        settings = Settings(table, rows)
        _title(table, rows, columns, settings)
    for column in columns:
        if column.index in table.stuck:
            column.unit = table.stuck[column.index].unit
    if len(units := settings.values("units", "unit")) == len(columns):
        for column, unit in zip(columns, units, strict=True):
            column.unit = column.unit or _unit(unit)
    unread = {
        split_unit(title)[0]: cell
        for row in rows[-2:]
        for index, (title, cell) in enumerate(zip(row, first_rows[0], strict=False))
        if title and cell and index not in table.columns
    }
    return Heading(columns, settings, unread)


def describe_channels(
    table: Table, settings: Settings, channels: list[Column], whole: bool
) -> None:
    """Apply the settings that give a value for each channel. `whole`: the samples are integers."""
    for row in table.heading:
        # Tektronix puts a label above its channel, and leaves the others' cells empty.
        if row and fold(row[0]) in ("label", "labels") and row[0] not in row[1:]:
            cells = _cells(row, channels) if table.columns[0] == 0 < channels[0].index else []
            for channel, label in zip(channels, cells, strict=False):
                channel.names += [label] * bool(label)
    for key in _NAME_KEYS:
        if len(names := settings.values(key)) == len(channels):
            for channel, name in zip(channels, names, strict=True):
                channel.names += [name] * (name not in channel.names)
    units = settings.values(*_UNIT_KEYS)
    if len(units) == 1:
        units = re.findall(r":(\S+)", units[0]) or units * len(channels)  # "CH1:V CH2:mV"
    if "voltbase" in settings:  # Hantek saves millivolts, and says so nowhere
        units = ["mv"] * len(channels)
    for channel, unit in zip(channels, units if len(units) == len(channels) else [], strict=False):
        if channel.unit in ("", "value"):
            channel.unit = _unit(unit)
    untimed = len(channels) == len(table.columns)
    if "waveformdata" in settings and untimed and whole:
        # GW Instek's fast mode saves the converter's codes, though it gives the unit as volts.
        scales = settings.numbers("verticalscale")
        for place, channel in enumerate(channels):
            channel.unit = "codes"
            if len(scales) == len(channels) and scales[place] > 0:
                channel.volts_per_code = scales[place] / _CODES_PER_DIVISION


def _title(table: Table, rows: Rows, columns: list[Column], settings: Settings) -> None:
    """Give the columns the names and units that stand above them."""
    above = [row for row in rows if row[0] == "#" or not row[0].startswith(("#", ";", "%"))]
    if rows and rows[-1][0].startswith(("#", "%")):  # as NumPy and gnuplot head a table
        first, *others = rows[-1]
        row = [first.lstrip("#% "), *others] if len(others) < table.width else others
        if len(row) == table.width and row[0] and not re.search("[:=]", row[0]):
            above = [row]
    while above and above[-1][0].startswith("Step Information"):  # LTspice
        above.pop()
    if above and fold(above[-1][0]).strip(":[]") in _LAST_LINES:
        settings[above[-1][0]] = []
        above = [row for row in above[:1] if not row[0]]  # Infiniium names its channels first
        if above and table.columns[0] == 0 and len(above[0]) > table.width:
            above = [above[0][1:]]
        if "waveformdata" in settings and len(columns) > 1 and table.decimal:
            settings["horizontal units"] = ["s"]
    if len(above) > 1 and _is_unit_row(_cells(above[-2], columns), all_known=True):
        above[-2:] = above[-2:] if _is_unit_row(_cells(above[-1], columns)) else above[:-3:-1]
    units: list[str] = []
    if above and _is_unit_row(_cells(above[-1], columns)):
        units = above.pop()
        for column, cell in zip(columns, _cells(units, columns), strict=True):
            column.unit = _unit(cell)
    if not above or not (names := _name_row(table, above[-1], columns, bool(units))):
        return
    for column, cell in zip(columns, _cells(names, columns), strict=True):
        column.take_title(cell)
    for name, value in zip(names[table.width :], units[table.width :], strict=False):
        settings[name] = [value]  # Rigol's Start and Increment
    if "increment" in settings and fold(columns[0].name) == "x" and columns[0].unit not in SECONDS:
        columns[0].unit = "sequence"
    if any(NODE.fullmatch(c.name) or c.name == "Ampl" for c in columns):
        settings["horizontal units"] = ["s"]  # simulators and LeCroy save no other


def _name_row(table: Table, row: list[str], columns: list[Column], has_units: bool) -> list[str]:
    """`row`, if it names the columns and is not the last line of a list of settings."""
    cells = _cells(row, columns)
    if len(cells) > 1 and all(quantity(c) and not _numbers_a_channel(c) for c in cells[1:]):
        return []
    first = Column(0)
    first.take_title(cells[0])
    if len(cells) > 2 and len(set(cells[1:])) == 1 and cells[-1] and not first.is_time:
        return []  # "Probe,10X,10X"
    if any("#" in cell and "=" in cell for cell in cells):
        return []
    if any(map(_CLOCK_OR_DATE.match, cells)) or (len(cells) == 1 and is_number(cells[0])):
        return []
    if len(cells) == 1 and columns[0].index == 0 and any(row[1:]) and "=" not in "".join(row):
        return row if "Increment" in row else []
    if (
        has_units
        and columns[0].unit in SECONDS
        and not re.fullmatch(rf"|source|{TIME.pattern}", fold(split_unit(cells[0])[0]))
    ):
        return row if len(cells) > 2 and all(cells) else []
    if not cells[-1] and any(Column(0, [split_unit(cell)[0]]).is_time for cell in cells if cell):
        raise InputError(
            f"{table.path}: the rows have more numbers than the heading has names. "
            "With decimal commas, the separator must be a semicolon or a tab"
        )
    return row if cells[-1] else []


def _numbers_a_channel(cell: str) -> bool:
    """Keysight calls its channels 1 to 4, and a rail may be called "1.8V"."""
    return cell.isdecimal() or cell[-1] in "Vv"


def _cells(row: list[str], columns: list[Column]) -> list[str]:
    return [row[column.index] if column.index < len(row) else "" for column in columns]


def _unit(cell: str) -> str:
    return fold(cell).removeprefix("unit:").strip("()[]- ")


def _is_unit_row(cells: list[str], all_known: bool = False) -> bool:
    known = [_unit(cell) in UNITS or cell == "-" for cell in cells]
    if all_known:
        return all(known) and len(known) > 1
    bracketed = all(cell[:1] in ("(", "[") for cell in cells)
    # "Seconds,vdd,vbias" names its columns, and so does "ms,A,B".
    return bracketed or sum(known[1:]) > len(known[1:]) / 2 or known == [True]
