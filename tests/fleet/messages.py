"""Payloads as a vehicle sends them, and a reader for what the bridge makes of them."""

import itertools
import json
import struct
import time
from typing import NamedTuple

from dmdd.wire.payloads import Event, Life, Telemetry
from tests.support.servers.fake_guard import FAULT, running_status

STALE = "stale"
NEWS = "dmdd_reported_fault_timestamp_seconds"
_seq = itertools.count(1)


def _envelope(device, at):
    at = round(time.time() if at is None else at, 3)
    return {
        "device": device,
        "boot": "5d0c9a3be1f24c77",
        "seq": next(_seq),
        "time": at,
        "uptime_s": 120.5,
        "clock_set": True,
    }


def telemetry(device="hud-01", at=None, **changes):
    status = running_status()
    lanes = {"events": 0, "telemetry": 0}
    report = Telemetry(
        **status | _envelope(device, at),
        guard_up=True,
        guard_array_celsius=63.0,
        rail_extremes={r: {"min": v - 0.02, "max": v + 0.02} for r, v in status["rails"].items()},
        landed_duty_ratio=0.08,
        frames={"counted": 7200, "dropped": 0, "torn": 0},
        service={
            "version": "1.0.0",
            "mqtt_connected": True,
            "outbox": {
                "durable": True,
                "size_bytes": 32768,
                "waiting": lanes,
                "dropped": {**lanes},
            },
            "log_drops": 0,
        },
    )
    return report | changes


def life(device="hud-01", at=None, **changes):
    record = Life(
        **_envelope(device, at),
        record=1,
        dmd="DLP3940S-Q1",
        serial=None,
        started=None,
        operating_hours=12.0,
        parked_hours=1.0,
        observed_hours=10.0,
        unobserved_hours=2.0,
        temperatures=[{"from_celsius": 60, "to_celsius": 65, "hours": 12.0, "hours_by_duty": []}],
        duty={"mean": 0.08, "min": 0.0, "max": 0.9, "worst": 0.0},
        above_curve_hours={"worst_mirror": 0.5, "mean": 0.25},
        budgets=[{"name": "dew_point_28_to_36", "used_hours": 1.0, "limit_hours": 100.0}],
        over_limit_hours={},
        average_dew_point_celsius=None,
        starts=30,
        parks={"requested": 29},
        faults={},
        extremes_celsius={"array": {"min": -5.0, "max": 64.0}},
    )
    return record | changes


def event(kind, device="hud-01", at=None, **detail):
    return Event(**_envelope(device, at), kind=kind, message="something happened", detail=detail)


def fault(device="hud-01", at=None):
    return event("fault", device, at, fault={**FAULT, "time": at}, reaction_s=0.0004)


def series_of(count, device="hud-01", start=None):
    """Telemetry a second apart, and its times in milliseconds."""
    start = start or round(time.time()) - 1000
    times = range(start, start + count)
    return [telemetry(device, at) for at in times], {at * 1000 for at in times}


def topic_of(payload):
    leaf = "events" if "kind" in payload else "life" if "record" in payload else "telemetry"
    return f"dmdd/v1/{payload['device']}/{leaf}"


def encode(payload):
    return json.dumps(payload, separators=(",", ":")).encode()


class Sample(NamedTuple):
    labels: dict
    value: float | str
    time_ms: int


def decode(request):
    """The samples of a WriteRequest, held to the specification's rules for labels."""
    samples = []
    for _, series in _fields(request):
        *labels, (last, sample) = _fields(series)
        pairs = [tuple(text.decode() for _, text in _fields(label)) for _, label in labels]
        names = [name for name, _ in pairs]
        assert last == 2
        assert names == sorted(set(names))
        assert all(value for _, value in pairs)
        (_, double), (_, time_ms) = _fields(sample)
        stale = double == bytes.fromhex("020000000000f07f")
        value = STALE if stale else struct.unpack("<d", double)[0]
        samples.append(Sample(dict(pairs), value, time_ms))
    return samples


def _fields(data):
    fields, stream = [], iter(data)

    def number():
        total = 0
        for shift, byte in zip(itertools.count(0, 7), stream):
            total |= (byte & 127) << shift
            if byte < 128:
                return total
        return None

    while (tag := number()) is not None:
        size = {0: lambda: None, 1: lambda: 8, 2: number}[tag & 7]()
        content = number() if size is None else bytes(itertools.islice(stream, size))
        assert size is None or len(content) == size
        fields.append((tag >> 3, content))
    return fields
