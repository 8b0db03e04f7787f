"""Reading a black box."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict, TypeAdapter, ValidationError, model_validator

from dmdd.errors import InputError
from dmdd.files.text import read_text
from dmdd.guard.records.black_box import FORMAT, VERSION
from dmdd.guard.records.recorder import Entry
from dmdd.safety.checkpoint import Checkpoint, Feedback
from dmdd.safety.core import Request
from dmdd.safety.rules import Rules

MAX_RECORD_BYTES = 128_000_000

_ENTRY: TypeAdapter[Entry] = TypeAdapter(
    tuple[float, Literal["read"], tuple[str, ...], list[float | None]]
    | tuple[float, Literal["pace"], tuple[str, ...], float]
    | tuple[float, Literal["tick"], tuple[str, ...]]
    | tuple[float, Literal["flags"], str, list[str], list[str], dict[str, int]]
    | tuple[float, Literal["pin"], str, bool]
    | tuple[float, Literal["request"], Request]
    | tuple[float, Literal["feedback"], Feedback]
    | tuple[float, Literal["inherit"], str, str, int, str | None]
    | tuple[float, Literal["fail"], str, str],
    config=ConfigDict(allow_inf_nan=False),
)


class _Kind(BaseModel):
    format: str
    version: int


class _Cause(BaseModel, extra="allow"):
    name: str
    message: str


class Header(_Kind, allow_inf_nan=False):
    device: str
    dmd: str
    fault: _Cause
    rules: Rules
    monotonic_s: float
    start_s: float
    start: Checkpoint

    @model_validator(mode="after")
    def _check_names(self) -> Self:
        rules = self.rules
        rails = {rail.name for rail in rules.rails}
        named = {rules.thermal.signal, *rails, *(chip for chip, _ in self.start.leftover_flags)}
        conditions = {condition.source for condition in rules.conditions}
        named |= conditions
        if not conditions.issuperset(source for source, _ in self.start.conditions):
            raise ValueError("the start names a condition that the rules do not have")
        paired = {rail for pair in rules.differences for rail in (pair.first, pair.second)}
        if not named <= {s.name for s in rules.sources if s.timeout_s > 0} or not paired <= rails:
            raise ValueError("the rules name a signal that they do not have")
        return self


@dataclass(frozen=True)
class Record:
    header: Header
    entries: list[Entry]

    def series(self) -> dict[str, list[tuple[float, float | None]]]:
        """Each signal's readings, as (seconds from the fault, value)."""
        series: dict[str, list[tuple[float, float | None]]] = {}
        for at_s, kind, *rest in self.entries:
            if kind == "read":
                for name, value in zip(*rest, strict=True):
                    series.setdefault(name, []).append((at_s, value))
        return series

    def raw_status(self) -> dict[str, dict[str, int]]:
        """Each chip's registers at its last read up to the fault."""
        return {e[2]: e[5] for e in self.entries if e[1] == "flags" and e[0] <= 0}


def read_record(path: Path) -> Record:
    return parse_record(read_text(path, MAX_RECORD_BYTES), str(path))


def parse_record(text: str, name: str) -> Record:
    first, *lines = text.split("\n")
    try:
        kind = _Kind.model_validate_json(first)
        if kind.format == FORMAT and kind.version > VERSION:
            raise InputError(f"{name} has format version {kind.version}: use a newer dmdd")
        header = Header.model_validate_json(first)
    except ValidationError:
        raise InputError(f"{name}, line 1: not the header of a dmdd black box") from None
    if header.version == 1:
        header.rules = replace(header.rules, judges_parked_chips=True)
    sources = {source.name for source in header.rules.sources}
    entries = []
    for number, line in enumerate(lines, start=2):
        try:
            if line.strip():
                entries.append(_checked(_ENTRY.validate_json(line), sources))
        except ValueError:
            raise InputError(f"{name}, line {number}: not an entry of this black box") from None
    return Record(header, entries)


def sources_of(entry: Entry) -> tuple[str, ...]:
    kind, rest = entry[1], entry[2:]
    return rest[0] if kind == "read" else rest[:1] if kind in ("flags", "pin") else ()


def _checked(entry: Entry, sources: set[str]) -> Entry:
    rest: tuple[Any, ...] = entry[2:]
    if not sources.issuperset(sources_of(entry)):
        raise ValueError("unknown source")
    if entry[1] == "read" and len(rest[0]) != len(rest[1]):
        raise ValueError("names and values do not pair up")
    return entry
