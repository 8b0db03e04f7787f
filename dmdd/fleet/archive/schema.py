"""The archive's tables, the same in SQLite and PostgreSQL. Times are Unix seconds."""

from typing import Any

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    Double,
    ForeignKey,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
    UniqueConstraint,
)

VERSION = 1

metadata = MetaData()
# PostgreSQL then sorts as SQLite does, whatever its locale.
_Name = Text().with_variant(Text(collation="C"), "postgresql")


def _serial() -> Column[Any]:
    return Column("id", BigInteger().with_variant(Integer, "sqlite"), primary_key=True)


def _required(name: str, kind: Any) -> Column[Any]:
    return Column(name, kind, nullable=False)


about = Table("dmdd_archive", metadata, _required("version", Integer))

# Whoever writes anything of a vehicle first locks its row here. Every message changes the row,
# so only what seldom changes is indexed.
vehicles = Table(
    "vehicles",
    metadata,
    Column("device", _Name, primary_key=True),
    Column("state", _Name, index=True),
    Column("state_time", Double),
    Column("fault", _Name),
    Column("fault_message", Text),
    Column("fault_time", Double),
    Column("last_seen", Double),
    Column("guard_up", Boolean),
    Column("dmd", Text),
    Column("version", Text),
    Column("array_celsius", Double),
    Column("operating_hours", Double),
    Column("life_record", _Name),  # the `kind` in `records` of the DMD that is fitted
    Column("labels", Text, nullable=False, server_default="{}"),
    Column("missing", BigInteger, nullable=False, server_default="0"),
    Column("discarded_events", BigInteger, nullable=False, server_default="0"),
    Column("event_bytes", BigInteger, nullable=False, server_default="0"),
    Column("runs", BigInteger, nullable=False, server_default="0"),
    Column("marks", Text, nullable=False, server_default="{}"),
    sqlite_with_rowid=False,
)

labels = Table(
    "labels",
    metadata,
    Column("device", _Name, primary_key=True),
    Column("name", _Name, primary_key=True),
    _required("value", _Name),
    Index("labels_by_value", "name", "value", "device"),
    sqlite_with_rowid=False,
)

records = Table(
    "records",
    metadata,
    Column("device", _Name, primary_key=True),
    Column("kind", _Name, primary_key=True),  # "fault_memory", or "life-1" for the first DMD
    _required("body", Text),
)

# One for each `boot`. `order.Run` says what the columns mean.
runs = Table(
    "runs",
    metadata,
    Column("key", _Name, primary_key=True),
    _required("device", _Name),
    _required("number", BigInteger),
    _required("origin", Double),
    _required("origin_uptime_s", Double),
    _required("anchored", Boolean),
    _required("gapless", Boolean),
    _required("arrived", BigInteger),
    _required("spans", Text),
    Index("runs_by_device", "device", "number"),
)

events = Table(
    "events",
    metadata,
    _serial(),
    _required("device", _Name),
    _required("boot", _Name),
    _required("seq", BigInteger),
    _required("time", Double),
    _required("received", Double),
    _required("dated_by", Text),
    _required("kind", _Name),
    Column("name", _Name),
    _required("message", Text),
    _required("detail", Text),
    _required("size_bytes", Integer),
    _required("announced", Boolean),
    UniqueConstraint("device", "boot", "seq", name="events_once"),
    Index("events_by_time", "time"),
    Index("events_by_device", "device", "time"),
    Index("events_by_kind", "kind", "time"),
)

black_boxes = Table(
    "black_boxes",
    metadata,
    _serial(),
    _required("device", _Name),
    _required("sha256", _Name),
    _required("name", _Name),
    _required("pieces", Integer),
    _required("whole", Boolean),
    _required("size_bytes", Integer),  # compressed; until it is whole, the most that it can be
    _required("received", Double),
    Column("fault", _Name),  # this and `time` are read from the box, once it is whole
    Column("time", Double),
    UniqueConstraint("device", "sha256", "pieces", name="black_boxes_once"),
)

# Those of a whole box are joined into number 0.
pieces = Table(
    "black_box_pieces",
    metadata,
    Column("box", BigInteger, ForeignKey(black_boxes.c.id, ondelete="CASCADE"), primary_key=True),
    Column("number", Integer, primary_key=True),
    _required("content", LargeBinary),
)

refusals = Table(
    "refusals",
    metadata,
    _serial(),
    Column("sha256", _Name, nullable=False, unique=True),
    _required("received", Double),
    _required("topic", _Name),
    _required("device", _Name),
    _required("is_event", Boolean),
    _required("reason", _Name),
    _required("why", Text),
    _required("size_bytes", Integer),  # as it came; `payload` may be only its start
    Column("resend_at", Double, index=True),
    _required("payload", LargeBinary),
    Index("refusals_by_topic", "topic", "id"),
    Index("refusals_by_worth", "is_event", "id"),
)
