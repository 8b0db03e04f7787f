"""The mission profile: operating hours at each array temperature and duty, from `life` payloads.

TI judges a DMD's life from such a table (report DLPA146). Scaling it says how many hours of each
kind a life of that length would hold. It says nothing of how long the DMD will last.
"""

import csv
import io
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Annotated, Any, Literal, NamedTuple, TypedDict

from pydantic import BaseModel, Field, ValidationError

from dmdd.errors import InputError
from dmdd.system.clock import is_set
from dmdd.wire.life import DUTY_BANDS

DEFAULT_LIFE = "15 years"
SECONDS_PER_YEAR = 365.25 * 86_400
LONGEST_LIFE = {"years": 100, "hours": 876_600}
ROUNDING_HOURS = 1e-5  # a payload's hours are each rounded, so their sums differ a little
FORMULA_STARTS = ("=", "+", "-", "@")

Hours = Annotated[float, Field(ge=0, le=1e9)]
Cell = tuple[tuple[int, int] | None, int | None]  # a band of temperature, and a tenth of duty


class StatedLife(NamedTuple):
    """Years on the calendar, or hours of operation."""

    amount: float
    unit: Literal["years", "hours"]

    @classmethod
    def parse(cls, text: str) -> "StatedLife":
        """From `15y`, `12.5 years` or `8000 h`."""
        found = re.fullmatch(
            r"(\d+(?:[.,]\d\d?)?) *(y|yrs?|years?|h|hrs?|hours?)", text.strip().lower()
        )
        if not found:
            raise InputError(
                f"--life: {text!r} is not a life; give years on the road, as 15y, "
                "or operating hours, as 8000h"
            )
        life = cls(float(found[1].replace(",", ".")), "years" if found[2][0] == "y" else "hours")
        longest = LONGEST_LIFE[life.unit]
        if not 0 < life.amount <= longest:
            raise InputError(f"--life: give more than 0 and at most {longest} {life.unit}")
        return life

    def __str__(self) -> str:
        return f"{self.amount:g} {self.unit}"


class Row(TypedDict):
    dmd: str
    records: int  # of this DMD, summed into the table
    from_celsius: int | None  # null: the temperature was not read
    to_celsius: int | None
    from_duty_percent: int | None  # the frame's mean time ON; null: there were no frames
    to_duty_percent: int | None
    hours: float  # as measured
    share: float  # of this DMD's operating hours
    life: str
    scaled_hours: float | None  # for one average unit; null if no record can be scaled


class MissionProfile(TypedDict):
    rows: list[Row]
    notes: list[str]


class _Band(BaseModel):
    from_celsius: int
    to_celsius: int
    hours: Hours
    hours_by_duty: list[Hours] = Field(max_length=DUTY_BANDS)


class _Record(BaseModel):
    dmd: str
    operating_hours: Hours
    temperatures: list[_Band]
    started: float | None = Field(None, allow_inf_nan=False)
    time: float | None = Field(None, allow_inf_nan=False)

    def length(self, unit: str) -> float:
        """In a stated life's unit; 0 if it is unknown."""
        if unit == "hours":
            return self.operating_hours
        if self.started is None or self.time is None or not is_set(self.started):
            return 0.0
        # Dates that leave no room for the hours come from a clock that was wrong.
        seconds = self.time - self.started
        return seconds / SECONDS_PER_YEAR if seconds + 2 >= 3600 * self.operating_hours else 0.0

    def cells(self) -> Iterable[tuple[Cell, float]]:
        for band in self.temperatures:
            ends = band.from_celsius, band.to_celsius
            yield from (((ends, tenth), hours) for tenth, hours in enumerate(band.hours_by_duty))
            yield (ends, None), band.hours - sum(band.hours_by_duty)
        yield (None, None), self.operating_hours - sum(band.hours for band in self.temperatures)


def mission_profile(lives: Iterable[Mapping[str, Any]], life: StatedLife) -> MissionProfile:
    """A table for each model of DMD. Give each record's newest payload, once.

    A record's age runs from its `started` to its payload's `time`.
    """
    models: dict[str, _Sum] = defaultdict(lambda: _Sum(life))
    malformed = 0
    for payload in lives:
        try:
            record = _Record.model_validate(payload)
        except ValidationError:
            malformed += 1
        else:
            models[record.dmd].add(record)
    notes = [f"Left out, as malformed: {malformed} of the records."] * bool(malformed)
    if undated := sum(model.undated for model in models.values()):
        notes.append(
            f"Left out of the scaled hours, for want of true dates: {undated} of the records. "
            "A life in operating hours, as --life 8000h, needs no dates."
        )
    if young := sum(model.young for model in models.values()):
        notes.append(
            f"Scaled from less than a year, and so not from every season: {young} of the records."
        )
    return {
        "rows": [row for dmd in sorted(models) for row in models[dmd].rows(dmd)],
        "notes": notes,
    }


def as_csv(profile: MissionProfile) -> str:
    """What is unknown is empty. Text that a spreadsheet would run as a formula gets a leading '."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(Row.__annotations__)
    writer.writerows(map(_cell_text, row.values()) for row in profile["rows"])
    return text.getvalue()


def _cell_text(value: object) -> object:
    if isinstance(value, float):
        return f"{value:.7f}".rstrip("0").rstrip(".")
    if not isinstance(value, str):
        return value
    shown = "".join(character if character.isprintable() else " " for character in value)
    # Where the list separator is a semicolon, a spreadsheet begins a new cell after one.
    shown = re.sub(r";(?=[\s\"]*[=+@-])", ";'", shown)
    return "'" * shown.lstrip().startswith(FORMULA_STARTS) + shown


class _Sum:
    """The records of one model of DMD."""

    def __init__(self, life: StatedLife) -> None:
        self.undated = self.young = 0
        self._life, self._records, self._length = life, 0, 0.0
        self._measured: dict[Cell, float] = defaultdict(float)
        self._scalable: dict[Cell, float] = defaultdict(float)

    def add(self, record: _Record) -> None:
        length = record.length(self._life.unit)
        self._records += 1
        self._length += length
        self.undated += bool(record.operating_hours and not length)
        self.young += self._life.unit == "years" and 0 < length < 1
        for cell, hours in record.cells():
            if hours > ROUNDING_HOURS:
                self._measured[cell] += hours
                self._scalable[cell] += hours if length else 0.0

    def rows(self, dmd: str) -> Iterable[Row]:
        total = sum(self._measured.values())
        scale = self._life.amount / self._length if self._length else None
        for cell in sorted(self._measured, key=lambda c: (not c[0], c[0], c[1] is None, c[1])):
            (celsius, tenth), hours = cell, self._measured[cell]
            yield {
                "dmd": dmd,
                "records": self._records,
                "from_celsius": celsius[0] if celsius else None,
                "to_celsius": celsius[1] if celsius else None,
                "from_duty_percent": None if tenth is None else 100 * tenth // DUTY_BANDS,
                "to_duty_percent": None if tenth is None else 100 * (tenth + 1) // DUTY_BANDS,
                "hours": round(hours, 7),
                "share": round(hours / total, 7),
                "life": str(self._life),
                "scaled_hours": None if scale is None else round(self._scalable[cell] * scale, 3),
            }
