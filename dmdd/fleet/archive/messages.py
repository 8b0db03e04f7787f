"""Reading what a vehicle sent. Nothing in it is trusted."""

import json
from dataclasses import dataclass, field
from itertools import islice
from typing import Any, NamedTuple

from pydantic_core import from_json

from dmdd.fleet.archive import fields
from dmdd.fleet.refusal import FUTURE_LIMIT_S, PAYLOAD_LIMIT_BYTES, Reason, Refused, refusing
from dmdd.system.clock import is_set
from dmdd.wire.payloads import LABELS_LIMIT, check_device_id

LIFE_RECORDS = 10  # of one vehicle's DMDs; any later one takes the place of the last
# Only the guard raises these, and it numbers nothing but its events.
GUARD_KINDS = {"start", "stop", "state", "fault", "request", "drive"}


class Arrival(NamedTuple):
    topic: str
    payload: bytes
    received: float  # Unix seconds

    @property
    def source(self) -> tuple[str, str]:
        """The device and the leaf, whatever the topic's prefix."""
        *_, device, leaf = ["", *self.topic.split("/")]
        return device, leaf


class State(NamedTuple):
    name: str
    fault: str | None = None
    fault_message: str | None = None
    fault_time: float | None = None


class Event(NamedTuple):
    kind: str
    name: str | None  # of the fault, warning, state or command that it is about
    message: str
    detail: str


@dataclass(slots=True)
class Message:
    device: str
    boot: str
    seq: int
    received: float
    uptime_s: float
    time: float | None  # None if the vehicle's clock is not to be believed
    ordinal: int  # `seq`, less the numbers that went to status messages
    gapless: bool  # it is known that every ordinal of its run is meant to arrive
    heard: float | None  # when the vehicle was last known to be in touch
    prompt: bool = False  # made while the link was up
    event: Event | None = None
    state: State | None = None
    columns: dict[str, dict[str, Any]] = field(default_factory=dict)  # of `vehicles`, by part
    records: dict[str, str] = field(default_factory=dict)  # bodies, by kind

    @property
    def is_event(self) -> bool:
        return self.event is not None


def load(arrival: Arrival) -> dict[str, Any]:
    if len(arrival.payload) > PAYLOAD_LIMIT_BYTES:
        raise Refused(Reason.OVERSIZED, f"it has more than {PAYLOAD_LIMIT_BYTES} bytes")
    try:
        payload = from_json(arrival.payload)
    except ValueError:
        payload = json.loads(arrival.payload)  # slower, but it takes a lone surrogate
    if not isinstance(payload, dict):
        raise ValueError("it is not a JSON object")
    if payload["device"] != check_device_id(arrival.source[0]):
        raise Refused(Reason.WRONG_DEVICE, f"it claims to be from {payload['device']!r}")
    return payload


def believable(claimed: object, received: float) -> float | None:
    time = fields.number(claimed)
    return time if time and is_set(time) and time <= received + FUTURE_LIMIT_S else None


def parse(arrival: Arrival) -> Message | None:
    """None if there is nothing to keep. Raises Refused, and nothing else."""
    with refusing():
        device, leaf = arrival.source
        if leaf not in _READERS:
            raise ValueError("its topic is not one that the archive keeps")
        if leaf == "status" and not arrival.payload:
            return None  # someone has deleted the retained message
        payload = load(arrival)
        if leaf == "status" and "boot" not in payload:
            return None  # the will, which the broker sends
        seq, counted = fields.whole_number(payload, "seq"), "skipped" in payload
        time = believable(payload["time"], arrival.received)
        message = Message(
            device,
            fields.required_text(payload, "boot"),
            seq,
            arrival.received,
            uptime_s=fields.number(payload.get("uptime_s")) or 0.0,
            time=time if payload.get("clock_set", True) else None,
            ordinal=seq - fields.whole_number(payload, "skipped") if counted else seq,
            gapless=counted,
            heard=arrival.received,
        )
        _READERS[leaf](message, payload)
        return message


def _read_event(message: Message, payload: dict[str, Any]) -> None:
    kind, detail = fields.required_text(payload, "kind"), payload.get("detail") or {}
    words = fields.text(payload.get("message"), fields.TEXT_LIMIT) or ""
    name = fields.text(detail.get("name") or detail.get("state") or detail.get("command"))
    if kind == "fault":
        state = _latched(detail.get("fault"), message.received)
        message.state = state._replace(fault_message=state.fault_message or fields.text(words, 500))
        name = state.fault
    elif kind == "state" and (entered := fields.text(detail.get("state"))):
        message.state = State(entered)
    message.event = Event(kind, name, words, fields.document(detail))
    message.gapless |= kind in GUARD_KINDS


def _read_state(message: Message, payload: dict[str, Any]) -> None:
    # Without its guard a vehicle knows no state, as at the end of each drive. The last one stands.
    if payload["state"] == "fault":
        message.state = _latched(payload.get("fault"), message.received)
    elif payload["state"] is not None:
        message.state = State(fields.required_text(payload, "state"))


def _read_status(message: Message, payload: dict[str, Any]) -> None:
    _read_state(message, payload)
    # It has a skipped number. And being retained, it may come long after the vehicle has gone.
    message.prompt, message.gapless, message.heard = True, False, message.time


def _read_telemetry(message: Message, payload: dict[str, Any]) -> None:
    _read_state(message, payload)
    _take_fault_memory(message, payload)
    service, labels = payload.get("service") or {}, payload.get("labels") or {}
    named = {fields.text(name): fields.text(value) for name, value in labels.items()}
    kept = islice(((name, value) for name, value in named.items() if value), LABELS_LIMIT)
    message.prompt = service.get("mqtt_connected") is True
    message.columns["report"] = {
        "guard_up": bool(payload.get("guard_up", True)),
        "dmd": fields.text(payload.get("dmd")),
        "version": fields.text(service.get("version")),
        "array_celsius": fields.number(payload.get("array_celsius")),
        "labels": fields.compact(dict(kept)) if named else "{}",
    }


def _read_life(message: Message, payload: dict[str, Any]) -> None:
    kind = f"life-{min(fields.whole_number(payload, 'record'), LIFE_RECORDS)}"
    hours = fields.number(payload["operating_hours"])
    message.columns["life"] = {"operating_hours": hours, "life_record": kind}
    _take_fault_memory(message, payload)
    message.records[kind] = fields.document(payload)


def _take_fault_memory(message: Message, payload: dict[str, Any]) -> None:
    if isinstance(memory := payload.pop("fault_memory", None), list):
        message.records["fault_memory"] = fields.document(memory)


def _latched(fault: object, received: float) -> State:
    record = fault if isinstance(fault, dict) else {"name": fault}
    name, words = fields.text(record.get("name")), fields.text(record.get("message"), 500)
    return State("fault", name, words, believable(record.get("time"), received))


_READERS = {
    "events": _read_event,
    "telemetry": _read_telemetry,
    "life": _read_life,
    "status": _read_status,
}
