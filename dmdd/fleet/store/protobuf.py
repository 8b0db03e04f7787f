"""The protobuf of Prometheus remote write 1.0, which is small enough to write out:

    WriteRequest { repeated TimeSeries timeseries = 1; }
    TimeSeries   { repeated Label labels = 1; repeated Sample samples = 2; }
    Label        { string name = 1; string value = 2; }
    Sample       { double value = 1; int64 timestamp = 2; }

A repeated field is its items end to end, so encoded series join into a request with no further
work. And every vehicle has the same series but for one label, so the rest is encoded only once.
"""

import math
import struct
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from dmdd.fleet.varint import varint

# The NaN by which Prometheus knows that a series has ended.
STALE = struct.pack("<Q", 0x7FF0000000000002)

_pack_double = struct.Struct("<d").pack
_SAMPLE_BYTES = 16  # tag, double, tag, and a varint that takes six bytes from 1971 to 2109
_SAMPLE_START = bytes([2 << 3 | 2, _SAMPLE_BYTES, 1 << 3 | 1])
_TIME_TAG = bytes([2 << 3])


class Template(NamedTuple):
    """A series, encoded up to its `device` label, and from there up to its value."""

    size_bytes: int
    before: bytes
    after: bytes


def template(name: str, labels: Mapping[str, str]) -> Template:
    """The specification wants labels sorted by name, and none that is empty."""
    pairs = sorted(pair for pair in {**labels, "__name__": name}.items() if pair[1])
    before = b"".join(_label(*pair) for pair in pairs if pair[0] < "device")
    after = b"".join(_label(*pair) for pair in pairs if pair[0] > "device")
    return Template(len(before) + len(after) + 2 + _SAMPLE_BYTES, before, after + _SAMPLE_START)


def encode(device: str, samples: Iterable[tuple[Template, float | None]], time_ms: int) -> bytes:
    """One vehicle's samples at one time. A value of None ends its series."""
    label = _label("device", device)
    label_bytes = len(label)
    time = _TIME_TAG + varint(time_ms)
    parts: list[bytes] = []
    for (size_bytes, before, after), value in samples:
        if value is None:
            packed = STALE
        elif math.isfinite(value):
            packed = _pack_double(value)
        else:
            raise ValueError(f"a value is {value}")
        parts += (_series_starts[size_bytes + label_bytes], before, label, after, packed, time)
    return b"".join(parts)


def _field_start(number: int, size_bytes: int) -> bytes:
    return bytes([number << 3 | 2]) + varint(size_bytes)


def _field(number: int, content: bytes) -> bytes:
    return _field_start(number, len(content)) + content


def _label(name: str, value: str) -> bytes:
    return _field(1, _field(1, name.encode()) + _field(2, value.encode()))


class _SeriesStarts(dict[int, bytes]):
    def __missing__(self, size_bytes: int) -> bytes:
        start = self[size_bytes] = _field_start(1, size_bytes)
        return start


_series_starts = _SeriesStarts()
