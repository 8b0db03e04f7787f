"""Storing events: each once, and only so many of one vehicle."""

from typing import Any

from sqlalchemy import ColumnElement, Connection, and_, select

from dmdd.fleet.archive.database import upsert
from dmdd.fleet.archive.messages import Message
from dmdd.fleet.archive.order import Mark
from dmdd.fleet.archive.schema import events

# Some 140,000 events, or 25 a day for 15 years.
VEHICLE_LIMIT_BYTES = 64 * 2**20
ROW_BYTES = 350  # what a row and its indexes take beside the text
_DISCARDED_AT_ONCE = 1000

Identity = tuple[str, str, int]


def identity(message: Message) -> Identity:
    return message.device, message.boot, message.seq


def add(connection: Connection, placed: list[tuple[Message, Mark]]) -> dict[Identity, int]:
    """Returns the size of each event that was not there before."""
    rows: dict[Identity, dict[str, Any]] = {}
    for message, mark in placed:
        if (event := message.event) and identity(message) not in rows:
            rows[identity(message)] = {
                **event._asdict(),
                "device": message.device,
                "boot": message.boot,
                "seq": message.seq,
                "time": mark.latest,
                "received": message.received,
                "dated_by": "bridge" if message.time is None else "vehicle",
                "size_bytes": ROW_BYTES + len(event.message.encode()) + len(event.detail),
                "announced": False,
            }
    if not rows:
        return {}
    insert = upsert(connection, events).on_conflict_do_nothing()
    wanted = events.c.device, events.c.boot, events.c.seq, events.c.size_bytes
    added = connection.execute(insert.returning(*wanted), list(rows.values()))
    return {(device, boot, seq): size_bytes for device, boot, seq, size_bytes in added}


def trim(connection: Connection, vehicle: dict[str, Any]) -> None:
    """Past its limit, a vehicle's oldest events go, and its faults last of all."""
    if vehicle["event_bytes"] <= VEHICLE_LIMIT_BYTES:
        return
    own = select(events.c.id, events.c.size_bytes).where(events.c.device == vehicle["device"])
    rows = connection.execute(own.order_by(events.c.kind == "fault", events.c.id)).all()
    # Summed afresh, since an administrator may have deleted some.
    vehicle["event_bytes"], doomed = sum(row.size_bytes for row in rows), []
    for row in rows:
        if vehicle["event_bytes"] <= 0.9 * VEHICLE_LIMIT_BYTES:
            break
        vehicle["event_bytes"] -= row.size_bytes
        doomed.append(row.id)
    vehicle["discarded_events"] += len(doomed)
    for at in range(0, len(doomed), _DISCARDED_AT_ONCE):
        some = doomed[at : at + _DISCARDED_AT_ONCE]
        connection.execute(events.delete().where(events.c.id.in_(some)))


def is_announced(connection: Connection, which: Identity) -> bool:
    return bool(connection.scalar(select(events.c.announced).where(_is(which))))


def announce(connection: Connection, which: Identity) -> None:
    connection.execute(events.update().where(_is(which)).values(announced=True))


def _is(which: Identity) -> ColumnElement[bool]:
    device, boot, seq = which
    return and_(events.c.device == device, events.c.boot == boot, events.c.seq == seq)
