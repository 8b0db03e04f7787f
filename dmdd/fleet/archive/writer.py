"""The archive as ingest uses it. Each method blocks, suits any thread, and is safe to repeat."""

import contextlib
import time
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from prometheus_client.core import Metric
from sqlalchemy import Connection

from dmdd.fleet.archive import black_boxes, dead_letters, events, metrics
from dmdd.fleet.archive.black_boxes import Piece, Upload
from dmdd.fleet.archive.database import Database, Unavailable
from dmdd.fleet.archive.dead_letters import Refusal
from dmdd.fleet.archive.messages import Arrival, Message, parse
from dmdd.fleet.archive.vehicles import Fleet
from dmdd.fleet.refusal import Refused

__all__ = ["Archive", "Arrival", "Refusal", "Unavailable", "Verdict"]

TRANSACTION_MESSAGES = 2000  # a statement takes only so many parameters


class Verdict(NamedTuple):
    refused: Refused | None = None
    news: bool = False  # a fault that has not been announced


class Archive:
    def __init__(self, address: str, password_file: Path | None = None) -> None:
        self._database = Database(address, password_file)

    def __str__(self) -> str:
        return str(self._database)

    def open(self) -> None:
        self._database.create()

    def close(self) -> None:
        self._database.close()

    def keep(self, arrivals: Sequence[Arrival]) -> list[Verdict]:
        """On return, each is stored for good, or filed as refused."""
        verdicts = []
        for at in range(0, len(arrivals), TRANSACTION_MESSAGES):
            verdicts += self._keep(arrivals[at : at + TRANSACTION_MESSAGES])
        return verdicts

    def announce(self, arrivals: Sequence[Arrival]) -> None:
        """These faults have raised their alert, so a repeat of one is no news."""
        faults = []
        for arrival in arrivals:
            with contextlib.suppress(Refused):
                if message := parse(arrival):
                    faults.append(events.identity(message))
        if faults:
            with self._database.writing() as connection:
                Fleet(connection, (device for device, _, _ in faults))  # for its locks
                for fault in faults:
                    events.announce(connection, fault)

    def refuse(self, refused: Sequence[Refusal]) -> None:
        if refused:
            with self._database.writing() as connection:
                dead_letters.add(connection, refused)

    def resends(self, limit: int = 500) -> list[Arrival]:
        """Refused messages that are to be tried again. No other copy is given them meanwhile."""
        with self._database.reading() as connection:
            if not dead_letters.any_due(connection, time.time()):
                return []
        with self._database.writing() as connection:
            return dead_letters.lease(connection, time.time(), limit)

    def resent(self, arrivals: Sequence[Arrival]) -> None:
        with self._database.writing() as connection:
            dead_letters.release(connection, arrivals)

    def metrics(self) -> list[Metric]:
        with self._database.reading() as connection:
            return metrics.totals(connection, time.time())

    def _keep(self, arrivals: Sequence[Arrival]) -> list[Verdict]:
        messages: dict[int, Message] = {}
        pieces: dict[int, Piece] = {}
        refused: dict[int, Refused] = {}
        for at, arrival in enumerate(arrivals):
            try:
                if arrival.source[1] == "black-box":
                    pieces[at] = black_boxes.parse(arrival)
                elif message := parse(arrival):
                    messages[at] = message
            except Refused as refusal:
                refused[at] = refusal
        news: set[int] = set()
        with self._database.writing() as connection:
            if devices := {arrivals[at].source[0] for at in (*messages, *pieces)}:
                fleet = Fleet(connection, devices)
                for piece in pieces.values():
                    fleet.vehicles[piece.upload.device].hear(piece.received)
                news = _keep_messages(connection, fleet, messages)
                refused |= _keep_pieces(connection, pieces)
                fleet.save()
            filed = [Refusal(arrivals[at], why.reason, str(why)) for at, why in refused.items()]
            dead_letters.add(connection, filed)
        return [Verdict(refused.get(at), at in news) for at in range(len(arrivals))]


def _keep_messages(connection: Connection, fleet: Fleet, messages: dict[int, Message]) -> set[int]:
    """Returns the keys of those that are news."""
    placed = list(zip(messages.values(), fleet.place(list(messages.values())), strict=True))
    added = events.add(connection, placed)
    news: dict[events.Identity, int] = {}
    for at, (message, mark) in zip(messages, placed, strict=True):
        vehicle = fleet.vehicles[message.device]
        vehicle.hear(message.heard or vehicle.row["last_seen"] or message.received)
        if message.event:
            which = events.identity(message)
            size_bytes = added.pop(which, 0)
            is_fault = message.event.kind == "fault"
            if is_fault and (size_bytes or not events.is_announced(connection, which)):
                news.setdefault(which, at)
            if not size_bytes:
                continue
            vehicle.row["event_bytes"] += size_bytes
        vehicle.take(message, mark)
    for vehicle in fleet.vehicles.values():
        events.trim(connection, vehicle.row)
    return set(news.values())


def _keep_pieces(connection: Connection, pieces: dict[int, Piece]) -> dict[int, Refused]:
    """A box that turns out bad is refused by way of its last piece."""
    uploads: defaultdict[Upload, list[int]] = defaultdict(list)
    for at, piece in pieces.items():
        uploads[piece.upload].append(at)
    refused = {}
    for keys in uploads.values():
        try:
            black_boxes.add(connection, [pieces[at] for at in keys])
        except Refused as refusal:
            refused[keys[-1]] = refusal
    return refused
