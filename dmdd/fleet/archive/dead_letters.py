"""Messages that were refused, kept so that they can be read, and sent again."""

import hashlib
from collections.abc import Sequence
from typing import NamedTuple

from sqlalchemy import Connection, select

from dmdd.fleet.archive import fields
from dmdd.fleet.archive.database import upsert
from dmdd.fleet.archive.messages import Arrival
from dmdd.fleet.archive.schema import about, refusals
from dmdd.fleet.refusal import PAYLOAD_LIMIT_BYTES

KEPT_OF_A_TOPIC = 100
KEPT_IN_ALL = 10_000
TOPIC_LIMIT = 400
WHY_LIMIT = 500
LEASE_S = 300  # after this long, another copy takes over what one had begun to send again


class Refusal(NamedTuple):
    arrival: Arrival
    reason: str
    why: str


def add(connection: Connection, refused: Sequence[Refusal]) -> None:
    rows = {
        _digest(arrival): {
            "sha256": _digest(arrival),
            "received": arrival.received,
            "topic": fields.text(arrival.topic, TOPIC_LIMIT),
            "device": fields.text(arrival.source[0]),
            "is_event": arrival.source[1] == "events",
            "reason": str(reason),
            "why": fields.text(why, WHY_LIMIT),
            "size_bytes": len(arrival.payload),
            "payload": arrival.payload[:PAYLOAD_LIMIT_BYTES],
        }
        for arrival, reason, why in refused
    }
    if not rows:
        return
    lock(connection)
    insert = upsert(connection, refusals)
    again = {"reason": insert.excluded.reason, "why": insert.excluded.why, "resend_at": None}
    replace = insert.on_conflict_do_update(index_elements=["sha256"], set_=again)
    connection.execute(replace, list(rows.values()))
    newest = select(refusals.c.id).order_by(refusals.c.id.desc())
    surplus = [
        newest.where(refusals.c.topic == topic).offset(KEPT_OF_A_TOPIC)
        for topic in {row["topic"] for row in rows.values()}
    ]
    worthiest = select(refusals.c.id).order_by(refusals.c.is_event.desc(), refusals.c.id.desc())
    for query in (*surplus, worthiest.offset(KEPT_IN_ALL)):
        connection.execute(refusals.delete().where(refusals.c.id.in_(query)))


def any_due(connection: Connection, now: float) -> bool:
    due = select(refusals.c.id).where(refusals.c.resend_at <= now).limit(1)
    return connection.scalar(due) is not None


def lease(connection: Connection, now: float, limit: int) -> list[Arrival]:
    lock(connection)
    due = select(refusals).where(refusals.c.resend_at <= now).order_by(refusals.c.id).limit(limit)
    rows = connection.execute(due).all()
    leased = refusals.c.id.in_([row.id for row in rows])
    connection.execute(refusals.update().where(leased).values(resend_at=now + LEASE_S))
    return [Arrival(row.topic, row.payload, row.received) for row in rows]


def release(connection: Connection, arrivals: Sequence[Arrival]) -> None:
    """Forget those that went through. One that was refused again has lost its lease, and stays."""
    lock(connection)
    sent = refusals.c.sha256.in_([_digest(arrival) for arrival in arrivals])
    connection.execute(refusals.delete().where(sent, refusals.c.resend_at.is_not(None)))


def lock(connection: Connection) -> None:
    """One writer at a time, or two that trim would deadlock. It comes after any vehicle's lock."""
    connection.execute(select(about).with_for_update())


def _digest(arrival: Arrival) -> str:
    topic = fields.text(arrival.topic, TOPIC_LIMIT)  # as it will come back to be sent again
    return hashlib.sha256(f"{topic}\0".encode() + arrival.payload).hexdigest()
