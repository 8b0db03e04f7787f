"""The outbox's SQLite file. Every call blocks, and one thread at a time may make one.

An event is a row. Telemetry is stored in batches, one compressed row each: neighbouring messages
are nearly alike, so a batch costs the flash little more than one of them would.
"""

import json
import sqlite3
import sys
import zlib
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any, Literal, NamedTuple

from dmdd.service.wallclock import redated
from dmdd.system.durable import set_aside, sync_folder
from dmdd.wire.payloads import Leaf

FORMAT_VERSION = 1
PAGE_BYTES = 4096
CHECKPOINT_PAGES = 32
# Kept free under the cap for the write-ahead log and the transaction that tips it over.
LOG_RESERVE_BYTES = 512 * 1024
# The guard replays 5,000 events at most, so they come from no more boots than that.
BOOTS_KEPT = {"cursors": 5000, "origins": 500}

# How far back among the events a fault is looked for, so that the search stays quick.
SEARCHED_ROWS = 5000

Lane = Literal["events", "telemetry"]
LANES: tuple[Lane, ...] = ("events", "telemetry")

_SCHEMA = f"""
BEGIN;
CREATE TABLE events    (id INTEGER PRIMARY KEY AUTOINCREMENT, count INTEGER, body BLOB);
CREATE TABLE telemetry (id INTEGER PRIMARY KEY AUTOINCREMENT, count INTEGER, body BLOB);
-- The newest event ever stored from each run of the guard, which replays older ones.
CREATE TABLE cursors   (boot TEXT UNIQUE, value INTEGER);
-- The Unix time at which each kernel boot began, once it is known.
CREATE TABLE origins   (boot TEXT UNIQUE, value REAL);
CREATE TABLE drops     (lane TEXT UNIQUE, count INTEGER);
PRAGMA user_version = {FORMAT_VERSION};
COMMIT;
"""


class Message(NamedTuple):
    leaf: Leaf
    payload: dict[str, Any]
    kernel_boot: str

    @property
    def is_fault(self) -> bool:
        return self.payload.get("kind") == "fault"


@dataclass
class Progress:
    """How far each lane is sent. Kept in memory, for a disk too full to record a deletion."""

    offered_row: Counter[Lane] = field(default_factory=Counter)
    delivered_row: Counter[Lane] = field(default_factory=Counter)


class Totals(NamedTuple):
    waiting: dict[Lane, int]
    dropped: dict[Lane, int]
    size_bytes: int


class UnusableFile(sqlite3.DatabaseError):
    """The file is a database, but not one that this version can use."""


def is_damage(error: Exception) -> bool:
    """Whether the file is at fault, and not the disk under it."""
    code = getattr(error, "sqlite_errorcode", 0) & 0xFF
    # SQLITE_ERROR: our own statements name a table or column that the file has lost.
    damaged = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR)
    return isinstance(error, UnusableFile) or code in damaged


def keep_aside(path: Path) -> Path:
    """Move a damaged store, with its log, out of the way of a new one."""
    kept = set_aside(path)
    with suppress(FileNotFoundError):
        Path(f"{path}-wal").rename(f"{kept}-wal")
    return kept


def _unpack(lane: Lane, row: int, body: bytes) -> list[Message]:
    try:
        return [*map(Message._make, json.loads(zlib.decompress(body)))]
    except (zlib.error, TypeError) as error:
        raise UnusableFile(f"row {row} of {lane} is damaged") from error


class OutboxFile:
    def __init__(self, path: Path, max_bytes: int, progress: Progress) -> None:
        self._max_pages = (max_bytes - LOG_RESERVE_BYTES) // PAGE_BYTES
        self._offered_row, self._delivered_row = progress.offered_row, progress.delivered_row
        self._waiting: Counter[Lane] = Counter()
        self._searched_row = 0  # no event up to here is a fault that has yet to go ahead
        self._fault_rows: list[int] = []
        path.parent.mkdir(parents=True, exist_ok=True)
        self._db = sqlite3.connect(path, timeout=1, check_same_thread=False)
        try:
            self._prepare()
            sync_folder(path.parent)
        except BaseException:
            self._db.close()
            raise

    def close(self) -> None:
        self._db.close()

    def add(self, lane: Lane, messages: Sequence[Message]) -> None:
        """Store and sync, leaving out any event that has been stored before."""
        with self._db:
            rows = [[m] for m in messages if self._is_news(m)] if lane == "events" else [messages]
            for row in rows:
                body = zlib.compress(json.dumps(row, separators=(",", ":")).encode())
                self._db.execute(f"INSERT INTO {lane} VALUES (NULL, ?, ?)", [len(row), body])
            dropped = self._trim()
        self._waiting[lane] += sum(map(len, rows))
        self._waiting.subtract(dropped)

    def set_origin(self, kernel_boot: str, origin: float | None) -> None:
        with self._db:
            self._remember("origins", kernel_boot, origin or self._origin(kernel_boot))

    def oldest(self, lane: Lane, count: int) -> list[Message]:
        """Whole rows until there are `count` messages, each with its true time if that is known."""
        stored: list[Message] = []
        last_row = self._delivered_row[lane]
        rows = f"SELECT id, body FROM {lane} WHERE id > ? ORDER BY id LIMIT 1"
        while len(stored) < count and (row := self._db.execute(rows, [last_row]).fetchone()):
            last_row, body = row
            stored += _unpack(lane, last_row, body)
        self._offered_row[lane] = last_row
        return self._dated(stored)

    def faults(self, count: int) -> list[Message]:
        """The oldest faults among the waiting events."""
        newest_row = self._value("SELECT coalesce(max(id), 0) FROM events")
        after = max(self._searched_row, self._delivered_row["events"], newest_row - SEARCHED_ROWS)
        rows = self._db.execute("SELECT id, body FROM events WHERE id > ?", [after]).fetchall()
        events = ((row, event) for row, body in rows for event in _unpack("events", row, body))
        found = dict(islice(((row, event) for row, event in events if event.is_fault), count))
        self._fault_rows, self._searched_row = [*found], min(found, default=newest_row + 1) - 1
        return self._dated([*found.values()])

    def remove_faults(self) -> None:
        """Forget what `faults` last returned. If that fails, they go again in their turn."""
        self._searched_row = max([self._searched_row, *self._fault_rows])
        with suppress(sqlite3.OperationalError):
            with self._db:
                gone = self._db.executemany(
                    "DELETE FROM events WHERE id = ?", zip(self._fault_rows)
                )
            self._waiting["events"] -= gone.rowcount

    def remove(self, lane: Lane) -> None:
        """Forget what `oldest` last returned."""
        last_row = self._offered_row[lane]
        self._waiting[lane] -= self._count(lane, last_row)
        self._delivered_row[lane] = last_row
        # A deletion that fails is made good by the next.
        with suppress(sqlite3.OperationalError), self._db:
            self._db.execute(f"DELETE FROM {lane} WHERE id <= ?", [last_row])

    def totals(self) -> Totals:
        drops = dict(self._db.execute("SELECT lane, count FROM drops"))
        return Totals(
            waiting={lane: self._waiting[lane] for lane in LANES},
            dropped={lane: drops.get(lane, 0) for lane in LANES},
            size_bytes=self._value("PRAGMA page_count") * PAGE_BYTES,
        )

    def _prepare(self) -> None:
        # Without a shared-memory file, the store still opens on a full disk.
        self._db.execute("PRAGMA locking_mode = EXCLUSIVE")
        version = self._value("PRAGMA user_version")
        if version not in (0, FORMAT_VERSION):
            raise UnusableFile(f"its format is {version}, and this dmdd reads {FORMAT_VERSION}")
        if version == 0:
            self._offered_row.clear()
            self._delivered_row.clear()
            self._db.executescript(f"PRAGMA page_size = {PAGE_BYTES}; PRAGMA auto_vacuum = FULL;")
        self._db.executescript(
            f"""
            PRAGMA journal_mode = WAL;
            PRAGMA synchronous = FULL;
            PRAGMA wal_autocheckpoint = {CHECKPOINT_PAGES};
            PRAGMA journal_size_limit = {2 * CHECKPOINT_PAGES * PAGE_BYTES};
            PRAGMA cache_size = 64;
            {_SCHEMA if version == 0 else ""}
            """
        )
        for lane in LANES:
            self._waiting[lane] = self._count(lane, sys.maxsize)

    def _value(self, query: str, *parameters: object) -> Any:
        return self._db.execute(query, parameters).fetchone()[0]

    def _origin(self, kernel_boot: str) -> float | None:
        query = "SELECT max(value) FROM origins WHERE boot = ?"
        origin: float | None = self._value(query, kernel_boot)
        return origin

    def _dated(self, stored: list[Message]) -> list[Message]:
        origins = {boot: self._origin(boot) for boot in {m.kernel_boot for m in stored}}
        return [m._replace(payload=redated(m.payload, origins[m.kernel_boot])) for m in stored]

    def _used_pages(self) -> int:
        return int(self._value("PRAGMA page_count") - self._value("PRAGMA freelist_count"))

    def _count(self, lane: Lane, last_row: int) -> int:
        """Undelivered messages up to a row."""
        query = f"SELECT total(count) FROM {lane} WHERE id > ? AND id <= ?"
        return int(self._value(query, self._delivered_row[lane], last_row))

    def _is_news(self, event: Message) -> bool:
        """Move the cursor of the event's boot up to it, if it is not there already."""
        boot, seq = event.payload["boot"], event.payload["seq"]
        if self._value("SELECT count(*) FROM cursors WHERE boot = ? AND value >= ?", boot, seq):
            return False
        self._remember("cursors", boot, seq)
        return True

    def _remember(self, table: str, boot: str, value: float | None) -> None:
        upsert = f"INSERT INTO {table} VALUES (?1, ?2) ON CONFLICT (boot) DO UPDATE SET value = ?2"
        self._db.execute(upsert, [boot, value])
        newest_gone = f"SELECT max(rowid) - {BOOTS_KEPT[table]} FROM {table}"
        self._db.execute(f"DELETE FROM {table} WHERE rowid <= ({newest_gone})")

    def _trim(self) -> Counter[Lane]:
        """Drop the oldest rows until the file fits: all the telemetry before any event."""
        dropped: Counter[Lane] = Counter()
        for lane in reversed(LANES):
            oldest_row = f"SELECT min(id) FROM {lane}"
            while self._used_pages() > self._max_pages and (row := self._value(oldest_row)):
                dropped[lane] += self._count(lane, row)
                self._db.execute(f"DELETE FROM {lane} WHERE id = ?", [row])
        self._db.executemany(
            "INSERT INTO drops VALUES (?, ?) "
            "ON CONFLICT (lane) DO UPDATE SET count = count + excluded.count",
            dropped.items(),
        )
        return dropped
