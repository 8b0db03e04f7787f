"""From a vehicle's MQTT message to encoded samples. Nothing in the message is trusted."""

import time
from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from pydantic_core import from_json

from dmdd.fleet.refusal import FUTURE_LIMIT_S, PAYLOAD_LIMIT_BYTES, Reason, Refused, refusing
from dmdd.fleet.store import protobuf
from dmdd.fleet.store.protobuf import Template
from dmdd.fleet.store.series import TABLES, completed
from dmdd.system.clock import is_set
from dmdd.wire.payloads import check_device_id
from dmdd.wire.series import Family

SAMPLE_LIMIT = 1000
LABEL_LIMIT = 128
# A fleet's vehicles share their label values. One that keeps inventing more would fill the store.
NEW_SERIES_PER_DEVICE = 1000  # of telemetry and life, and as many of events
KNOWN_SERIES_LIMIT = 100_000
FORGET_S = 3600


class Record(NamedTuple):
    device: str
    time_ms: int
    series: bytes
    samples: int
    news: Callable[[int], bytes] | None  # series for an alert, given the time to date them at
    is_fault: bool


class Translator:
    def __init__(self, now: Callable[[], float] = time.time) -> None:
        self._now = now
        self._forget()

    def translate(self, topic: str, raw: bytes) -> Record:
        """Raises Refused, and nothing else, whatever the message holds."""
        if len(raw) > PAYLOAD_LIMIT_BYTES:
            raise Refused(Reason.OVERSIZED, f"it has more than {PAYLOAD_LIMIT_BYTES} bytes")
        with refusing():
            *_, device, leaf = topic.split("/")
            payload = completed(leaf, from_json(raw))
            if payload["device"] != check_device_id(device):
                raise Refused(Reason.WRONG_DEVICE, f"it claims to be from {payload['device']!r}")
            self._date(leaf, payload)
            time_ms = round(payload["time"] * 1000)
            samples = self._samples(device, leaf, payload)
            series = protobuf.encode(device, samples, time_ms)
            urgent = leaf == "events" and self._samples(device, "news", payload)
            news = partial(protobuf.encode, device, urgent) if urgent else None
            is_fault = leaf == "events" and payload["kind"] == "fault"
            return Record(device, time_ms, series, len(samples), news, is_fault)

    def _date(self, leaf: str, payload: dict[str, Any]) -> None:
        now, claimed = self._now(), payload["time"]
        if not isinstance(claimed, int | float):
            raise ValueError("its time is not a number of Unix seconds")
        undated = not (is_set(claimed) and payload.get("clock_set", True))
        wrong = undated or claimed > now + FUTURE_LIMIT_S
        if leaf == "events":
            # A reading at the wrong time is worse than none, but a fault must be heard of.
            payload["time"], payload["dated_by"] = (
                (now, "bridge") if wrong else (claimed, "vehicle")
            )
        elif undated:
            raise Refused(Reason.UNDATED, "the vehicle's clock was never set")
        elif wrong:
            raise Refused(Reason.FUTURE, f"its time is {claimed - now:.0f} s ahead")

    def _samples(
        self, device: str, leaf: str, payload: dict[str, Any]
    ) -> list[tuple[Template, float | None]]:
        if self._known > KNOWN_SERIES_LIMIT or abs(self._now() - self._since) > FORGET_S:
            self._forget()
        author = device, leaf in ("events", "news")
        samples = [
            (known.get(labels) or self._learn(author, family, known, labels), value)
            for family, known in self._tables[leaf]
            for labels, value in family.read(payload)
        ]
        if len(samples) > SAMPLE_LIMIT:
            raise Refused(Reason.TOO_MANY_SERIES, f"{len(samples)}; the limit is {SAMPLE_LIMIT}")
        return samples

    def _learn(
        self,
        author: tuple[str, bool],
        family: Family,
        known: dict[tuple[str, ...], Template],
        labels: tuple[str, ...],
    ) -> Template:
        for text in labels:
            if not (isinstance(text, str) and len(text) <= LABEL_LIMIT and text.isprintable()):
                raise ValueError(f"a label of {family.name} is not a short line of text")
        if self._introduced[author] >= NEW_SERIES_PER_DEVICE:
            raise Refused(Reason.TOO_MANY_SERIES, f"it keeps inventing labels for {family.name}")
        self._introduced[author] += 1
        self._known += 1
        named = dict(zip(family.labels, labels, strict=True))
        template = known[labels] = protobuf.template(family.name, named)
        return template

    def _forget(self) -> None:
        self._since, self._known = self._now(), 0
        self._introduced: Counter[tuple[str, bool]] = Counter()
        self._tables: dict[str, list[tuple[Family, dict[tuple[str, ...], Template]]]] = {
            leaf: [(family, {}) for family in table] for leaf, table in TABLES.items()
        }
