"""Which copy of the bridge holds which broker session.

A broker keeps a dead subscriber's messages in that subscriber's session. Mosquitto never offers
them to the rest of the group, and goes on dealing the dead one its share. So the copies list their
sessions on the broker, in one retained message each, and take over any that has been abandoned.

The roster need not be exact. The broker lets one connection hold a session, so if two copies reach
for the same one, the cost is a few duplicates.
"""

import json
import random
import secrets
import time
import zlib
from collections.abc import Collection, Sequence
from typing import NamedTuple

from dmdd.system.clock import Clock
from dmdd.wire.payloads import prefixed

ROSTER_ROOT = "dmdd/ingest"
SESSION_PREFIX = "dmdd-ingest-"
RENEW_S = 5.0
# A will frees a session at once. This is for when there is none: a copy that hangs, or one that
# died while the broker was down.
LEASE_S = 30.0
RELEASED = json.dumps({"holder": None}).encode()


class _Entry(NamedTuple):
    holder: object
    heard_s: float


class Roster:
    def __init__(self, group: str, clock: Clock = time, prefix: str = "") -> None:
        # Fleets on one broker differ in their prefix alone, and a client id cannot hold a slash.
        self.fleet = f"{group}-{zlib.crc32(prefix.encode()):08x}" if prefix else group
        self.root = prefixed(ROSTER_ROOT, prefix)
        self.me = f"dmdd-roster-{secrets.token_hex(5)}"
        self.claim = json.dumps({"holder": self.me}).encode()
        self.events_session = f"{SESSION_PREFIX}{self.fleet}-events"
        # Named apart, so that a copy which does not know it never takes it for telemetry.
        self.archive_session = f"dmdd-archive-{self.fleet}"
        self._lasting = {self.events_session, self.archive_session}
        self._once_listed: set[str] = set()
        self._group = group
        self._clock = clock
        self._entries: dict[str, _Entry] = {}

    def topic(self, session: str) -> str:
        return f"{self.root}/{self._group}/{session}"

    def hear(self, topic: str, payload: bytes) -> None:
        session = topic.rpartition("/")[2]
        # Whatever the roster says, never take the client id of anything but a bridge.
        if session in self._lasting:
            self._once_listed.add(session)
        elif not session.startswith(SESSION_PREFIX):
            return
        if not payload:
            self._entries.pop(session, None)
            return
        try:
            holder = json.loads(payload)["holder"]
        except (ValueError, LookupError, TypeError, RecursionError):
            holder = "unknown"  # a later version, perhaps: its lease still counts
        self._entries[session] = _Entry(holder, self._clock.monotonic())

    def forget(self) -> None:
        """After a break, what was heard is out of date. The broker sends it all again."""
        self._entries.clear()

    def abandoned(self, held: Collection[str]) -> list[str]:
        """Telemetry sessions that nobody holds, given the sessions that this copy does."""
        others = self._entries.keys() - {*self._lasting, *held}
        return sorted(filter(self._free, others))

    def choose_homes(self, last_homes: Sequence[str]) -> list[str]:
        """As many as before: the same if they are free, or else abandoned ones, or else new."""
        free = sorted(self.abandoned(()), key=lambda s: (s not in last_homes, random.random()))
        new = [SESSION_PREFIX + secrets.token_hex(5) for _ in last_homes]
        return [*free, *new][: len(last_homes)]

    def can_take(self, session: str, held: Collection[str]) -> bool:
        return session not in held and self._free(session)

    def expects(self, session: str) -> bool:
        """Whether the broker should have it. A broker that loses all loses the roster as well."""
        return session in self._entries or session in self._once_listed

    def _free(self, session: str) -> bool:
        holder, heard_s = self._entries.get(session, (None, 0))
        return holder in (None, self.me) or self._clock.monotonic() - heard_s > LEASE_S
