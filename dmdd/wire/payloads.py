"""What a vehicle publishes, under `dmdd/v1/<device id>/`. `schemas/` says the same in JSON."""

import json
from collections.abc import Mapping
from typing import Any, Literal, NotRequired, TypedDict

from dmdd.wire import feed, life
from dmdd.wire.faults import StoredFault

TOPIC_ROOT = "dmdd/v1"
DEVICE_ID_LIMIT = 128
PREFIX_LIMIT = 256
LABELS_LIMIT = 16
LABEL_NAME = r"^[a-z][a-z0-9_-]{0,31}$"
LABEL_TEXT_LIMIT = 128
Leaf = Literal["status", "telemetry", "events", "life", "black-box"]


def check_device_id(text: str) -> str:
    """Return `text` if it can be one level of a topic, or raise ValueError."""
    if not 0 < len(text) <= DEVICE_ID_LIMIT:
        raise ValueError(f"must have 1 to {DEVICE_ID_LIMIT} characters")
    for character in text:
        if character in "/+#" or not character.isprintable():
            raise ValueError(f"cannot contain {character!r}: it is one level of an MQTT topic")
    if text != text.strip():
        raise ValueError("cannot start or end with a space")
    return text


def check_topic_prefix(text: str) -> str:
    """Return the levels to put before `dmdd/v1`, less a last slash, or raise ValueError."""
    prefix = text.removesuffix("/")
    if len(prefix) > PREFIX_LIMIT:
        raise ValueError(f"must have at most {PREFIX_LIMIT} characters")
    for character in prefix:
        if character in "+#" or not character.isprintable():
            raise ValueError(f"cannot contain {character!r}: it is part of an MQTT topic")
    if prefix and any(not level or level != level.strip() for level in prefix.split("/")):
        raise ValueError("must look like acme/cars, with no empty level and no space around one")
    return prefix


def prefixed(name: str, prefix: str) -> str:
    return f"{prefix}/{name}" if prefix else name


def topic(device: str, leaf: Leaf, prefix: str = "") -> str:
    return prefixed(f"{TOPIC_ROOT}/{device}/{leaf}", prefix)


def encode(payload: Mapping[str, object]) -> bytes:
    return json.dumps(payload, separators=(",", ":")).encode()


class Envelope(TypedDict):
    """`device`, `boot` and `seq` identify a message for good.

    `boot` names one run of the process that made the message, the guard or the service, and `seq`
    counts that run's messages. Neither is read from a disk, so losing one cannot repeat them.
    """

    device: str
    boot: str
    seq: int
    time: float  # Unix seconds
    uptime_s: float  # since the kernel booted
    clock_set: bool  # false: the vehicle had not learnt the date, and `time` is wrong
    # How many of the service's earlier numbers went to the status topic, which keeps only its last.
    # On the other topics `seq - skipped` has no gaps, unless a message was lost.
    skipped: NotRequired[int]


class Will(TypedDict):
    """What the broker leaves on the status topic when the connection breaks."""

    device: str
    online: bool
    guard_up: bool
    state: str | None
    fault: str | None  # its name


class Presence(Envelope, Will):
    """The retained message on the status topic."""

    dmd: str
    version: str


class OutboxHealth(TypedDict):
    durable: bool  # false: the store is failing, and messages wait in memory only
    size_bytes: int
    waiting: dict[str, int]  # by "events" and "telemetry", which includes life messages
    dropped: dict[str, int]  # likewise


class ServiceHealth(TypedDict):
    version: str
    mqtt_connected: bool | None  # null without [mqtt]
    outbox: OutboxHealth | None
    log_drops: int
    unheard_events: NotRequired[int | None]  # that the broker took, and had no subscriber for


class Report(TypedDict):
    """Every key of `feed.Status`, and more. Without the guard, its keys are null or empty."""

    device: str
    dmd: str
    guard_up: bool
    state: str | None
    fault: feed.FaultRecord | None
    holds: list[str]
    warnings: list[feed.Notice]  # the guard's, wear's and the service's own
    array_celsius: float | None  # refined by live duty, where there are frames
    guard_array_celsius: float | None  # the hotter case, which the guard decides on
    rails: dict[str, float]
    rail_extremes: dict[str, feed.Band]  # of readings while showing, since the last telemetry
    unwatched_rails: list[str]
    signals: dict[str, float]
    valid: dict[str, bool]  # every mapped signal; all false without the guard
    light_ratio: float | None
    colour_cycle: list[float] | None
    park_confirmed: bool | None
    observe: bool | None
    limits: feed.Limits | None
    counters: feed.Counters | None
    conditions: NotRequired[dict[str, bool | None] | None]
    recovery: NotRequired[feed.RecoveryStatus | None]
    landed_duty_ratio: float | None
    frames: dict[str, int] | None  # counts by outcome; null without [frames]
    service: ServiceHealth


class Telemetry(Envelope, Report):
    """Sent each period, and at once when the state, the holds or the warnings change."""

    labels: NotRequired[dict[str, str]]  # the board file's; absent if it gives none
    fault_memory: NotRequired[list[StoredFault]]  # in place of a life message that cannot be sent


class Event(Envelope):
    """The kinds of `feed.Event`, and `guard_lost`. The service raises warnings too."""

    kind: str
    message: str
    detail: dict[str, Any]


class Life(Envelope, life.Life):
    """The unit's life record. Also sent at once when the fault memory changes."""

    fault_memory: NotRequired[list[StoredFault] | None]  # all of it; null until a guard is heard
