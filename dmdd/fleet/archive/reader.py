"""The archive as `dmdd fleet` asks it. Rows are dicts, fit for JSON, and long answers stream."""

import json
from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import repeat
from typing import Any

from sqlalchemy import ColumnElement, Select, func, select

from dmdd.fleet.archive import black_boxes, dead_letters, schema
from dmdd.fleet.archive.database import Database
from dmdd.fleet.archive.selection import Condition, Selection, among

Row = dict[str, Any]
ROWS_AT_ONCE = 1000
VEHICLE_KEYS = (
    *("device", "state", "fault", "fault_message", "fault_time", "last_seen", "guard_up"),
    *("dmd", "version", "array_celsius", "operating_hours", "missing", "discarded_events"),
    "labels",
)
EVENT_KEYS = ("device", "kind", "name", "message", "time", "dated_by", "received", "boot", "seq")
BOX_KEYS = ("id", "device", "name", "fault", "time", "received", "size_bytes", "sha256", "whole")
REFUSAL_KEYS = ("id", "device", "topic", "received", "reason", "why", "size_bytes")


class Reader:
    def __init__(self, database: Database) -> None:
        database.check()
        self._database = database

    def __str__(self) -> str:
        return str(self._database)

    def count_vehicles(self, selection: Selection, states: tuple[str, ...]) -> dict[str, int]:
        state = schema.vehicles.c.state
        query = select(state, func.count()).where(*_vehicles(selection, states)).group_by(state)
        with self._database.reading() as connection:
            counts = {name or "unknown": count for name, count in connection.execute(query)}
        return dict(sorted(counts.items()))

    def vehicles(
        self, selection: Selection, states: tuple[str, ...] = (), limit: int | None = None
    ) -> Iterator[Row]:
        """The latched come first, newest first, and then the rest by name."""
        v = schema.vehicles.c
        query = select(*v[VEHICLE_KEYS]).where(*_vehicles(selection, states))
        query = query.order_by(v.fault_time.desc().nulls_last(), v.device).limit(limit)
        labels = lru_cache(json.loads)  # a fleet has few sets of them
        for row in self._rows(query):
            row["labels"] = labels(row["labels"])
            yield row

    def records(self, device: str) -> Row:
        """The fault memory, and the life record of the DMD that is fitted. Unknown is None."""
        r, v = schema.records.c, schema.vehicles.c
        with self._database.reading() as connection:
            fitted = connection.scalar(select(v.life_record).where(v.device == device))
            rows = connection.execute(select(r.kind, r.body).where(r.device == device))
            bodies = {kind: json.loads(body) for kind, body in rows}
        return {"faults": bodies.get("fault_memory"), "life": bodies.get(fitted or "")}

    def lives(self, selection: Selection) -> Iterator[Row]:
        """The last life message of each DMD that these vehicles have had."""
        r, v = schema.records.c, schema.vehicles.c
        query = select(r.body).join(schema.vehicles, v.device == r.device)
        query = query.where(r.kind.startswith("life-"), *_vehicles(selection, ()))
        return (json.loads(row["body"]) for row in self._rows(query))

    def events(
        self, selection: Selection, kinds: tuple[str, ...] = (), limit: int | None = None
    ) -> Iterator[Row]:
        """Oldest first. With a limit, the newest so many."""
        e = schema.events.c
        query = select(*e[EVENT_KEYS], e.detail).where(
            *selection.conditions(e.device, e.time, e.name),
            *among(e.kind, kinds or ("fault",) * bool(selection.faults)),
        )
        for row in self._in_order(query, (e.time, e.id), limit):
            yield {**row, "detail": json.loads(row["detail"])}

    def black_boxes(self, selection: Selection, *, whole: bool = True) -> list[Row]:
        """Oldest first. A vehicle numbers its files, which settles a tie."""
        b = schema.black_boxes.c
        time = func.coalesce(b.time, b.received)
        query = select(*b[BOX_KEYS]).where(*selection.conditions(b.device, time, b.fault))
        return list(self._in_order(query.where(b.whole == whole), (time, b.name, b.id), None))

    def content(self, box: Row) -> bytes:
        """Raises ValueError if it has been damaged or removed since it was listed."""
        with self._database.reading() as connection:
            return black_boxes.content(connection, box["id"], box["sha256"])

    def refusals(
        self, selection: Selection, reasons: tuple[str, ...] = (), limit: int | None = None
    ) -> Iterator[Row]:
        r = schema.refusals.c
        waiting = r.resend_at.is_not(None).label("to_be_resent")
        query = select(*r[REFUSAL_KEYS], waiting, r.payload).where(*_refusals(selection, reasons))
        for row in self._in_order(query, (r.id,), limit, rows_at_once=100):
            yield {**row, "payload": row["payload"].decode(errors="backslashreplace")}

    def resend(self, selection: Selection, reasons: tuple[str, ...] = ()) -> tuple[int, int]:
        """Mark refused messages for ingest. Returns how many, and how many are not whole."""
        r, chosen = schema.refusals.c, _refusals(selection, reasons)
        whole = func.length(r.payload) == r.size_bytes
        with self._database.writing() as connection:
            dead_letters.lock(connection)
            mark = schema.refusals.update().where(*chosen, whole).values(resend_at=0)
            cut = connection.scalar(select(func.count(r.id)).where(*chosen, ~whole))
            return connection.execute(mark).rowcount, cut or 0

    def _in_order(
        self,
        query: Select[Any],
        order: tuple[ColumnElement[Any], ...],
        limit: int | None,
        rows_at_once: int = ROWS_AT_ONCE,
    ) -> Iterable[Row]:
        if limit is None:
            return self._rows(query.order_by(*order), rows_at_once)
        newest = query.order_by(*(column.desc() for column in order)).limit(limit)
        return reversed(list(self._rows(newest)))

    def _rows(self, query: Select[Any], rows_at_once: int = ROWS_AT_ONCE) -> Iterator[Row]:
        with self._database.reading() as connection:
            result = connection.execute(query.execution_options(yield_per=rows_at_once))
            keys = list(map(str, result.keys()))
            for rows in result.partitions():
                yield from map(dict, map(zip, repeat(keys), rows))


def _vehicles(selection: Selection, states: tuple[str, ...]) -> list[Condition]:
    v = schema.vehicles.c
    conditions = list(selection.conditions(v.device, v.last_seen, v.fault))
    if selection.faults:
        conditions.append(v.state == "fault")  # says nothing new, but has an index
    state = func.coalesce(v.state, "unknown") if "unknown" in states else v.state
    return [*conditions, *among(state, states)]


def _refusals(selection: Selection, reasons: tuple[str, ...]) -> list[Condition]:
    r = schema.refusals.c
    return [*selection.conditions(r.device, r.received), *among(r.reason, reasons)]
