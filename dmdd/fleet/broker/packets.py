"""The MQTT 5 packets that a QoS 1 subscriber needs. No I/O. Section numbers are the standard's.

aiomqtt acknowledges a message on arrival, before any store can have it. paho can wait, but takes as
long over a message as the rest of the bridge, and reads one of any size into memory. So only its
tables of properties and reason codes are used, and never on what a vehicle sent.
"""

import struct
from collections.abc import Iterator, Sequence
from enum import IntEnum
from typing import Any, NamedTuple

from paho.mqtt.properties import Properties

from dmdd.fleet.varint import read_varint, varint

# The rest of a longer packet is dropped as it comes. This holds the longest topic, and still leaves
# a payload that is too long for the translator.
KEPT_BYTES = 192 * 1024

_u16 = struct.Struct(">H").pack
_NO_PROPERTIES = b"\0"
_Properties: Any = Properties  # which has no annotations


class Kind(IntEnum):
    CONNECT = 1
    CONNACK = 2
    PUBLISH = 3
    PUBACK = 4
    SUBSCRIBE = 8
    SUBACK = 9
    UNSUBSCRIBE = 10
    UNSUBACK = 11
    PINGREQ = 12
    PINGRESP = 13
    DISCONNECT = 14


class Message(NamedTuple):
    topic: str
    payload: bytes
    packet_id: int = 0  # 0 at QoS 0, which is not acknowledged


class Splitter:
    """Cuts a stream into packets."""

    def __init__(self) -> None:
        self._unused = b""
        self._skip_bytes = 0

    def feed(self, data: bytes) -> Iterator[tuple[int, bytes]]:
        """Each packet's first byte and body. Raises ValueError if the stream is not MQTT."""
        data, start = self._unused + data, self._skip_bytes
        while start < len(data):
            try:
                size_bytes, body_start = read_varint(data, start + 1)
            except IndexError:
                break
            body_end = body_start + min(size_bytes, KEPT_BYTES)
            if body_end > len(data):
                break
            yield data[start], data[body_start:body_end]
            start = body_start + size_bytes
        self._unused, self._skip_bytes = data[start:], max(0, start - len(data))


def read_publish(first_byte: int, body: bytes) -> Message:
    """3.3. The sender's properties are stepped over unread."""
    topic_end = 2 + int.from_bytes(body[:2])
    id_end = topic_end + (2 if first_byte & 0b110 else 0)
    return Message(
        body[2:topic_end].decode(errors="replace"),
        _after_properties(body, id_end),
        int.from_bytes(body[topic_end:id_end]),
    )


def read_answer(kind: Kind, body: bytes) -> tuple[int, bytes]:
    """The packet id that is answered, which is 0 for CONNECT, and the reason codes."""
    if kind is Kind.CONNACK:
        return 0, body[1:2]
    codes = (body[2:3] or b"\0") if kind is Kind.PUBACK else _after_properties(body, 2)
    return int.from_bytes(body[:2]), codes


def read_keepalive_s(connack: bytes) -> int | None:
    """3.2.2.3.14. The keep-alive that the broker insists on, if any."""
    try:
        properties, _ = _Properties(Kind.CONNACK).unpack(connack[2:])
    except Exception as error:  # paho raises several kinds, with no common base
        raise ValueError("the properties are malformed") from error
    return getattr(properties, "ServerKeepAlive", None)


def connect(
    client_id: str,
    username: str | None,
    password: str | None,
    will: Message | None,
    keepalive_s: int,
    **properties: int,
) -> bytes:
    """3.1. It resumes the client's session. The will is retained, at QoS 1."""
    flags, payload = 0, _text(client_id)
    if will:
        flags |= 0b0010_1100
        payload += _NO_PROPERTIES + _text(will.topic) + _u16(len(will.payload)) + will.payload
    for flag, text in ((0x80, username), (0x40, password)):
        if text is not None:
            flags |= flag
            payload += _text(text)
    header = _text("MQTT") + bytes([5, flags]) + _u16(keepalive_s)
    return _packet(Kind.CONNECT, 0, header + _properties(Kind.CONNECT, properties) + payload)


def publish(message: Message, *, retain: bool = False) -> bytes:
    """3.3. At QoS 1 if the message has a packet id."""
    topic, payload, packet_id = message
    header = _text(topic) + (_u16(packet_id) if packet_id else b"") + _NO_PROPERTIES
    return _packet(Kind.PUBLISH, bool(packet_id) << 1 | retain, header + payload)


def puback(packet_id: int) -> bytes:
    """3.4."""
    return b"\x40\x02" + _u16(packet_id)


def subscribe(packet_id: int, topics: Sequence[str], qos: int, *, once: bool = False) -> bytes:
    """3.8. `once` asks for retained messages only if the session had no such subscription."""
    filters = b"".join(_text(topic) + bytes([once << 4 | qos]) for topic in topics)
    return _packet(Kind.SUBSCRIBE, 0b10, _u16(packet_id) + _NO_PROPERTIES + filters)


def unsubscribe(packet_id: int, topics: Sequence[str]) -> bytes:
    """3.10."""
    filters = b"".join(map(_text, topics))
    return _packet(Kind.UNSUBSCRIBE, 0b10, _u16(packet_id) + _NO_PROPERTIES + filters)


def ping() -> bytes:
    """3.12."""
    return _packet(Kind.PINGREQ, 0, b"")


def end_session() -> bytes:
    """3.14. The broker drops the will and forgets the session."""
    forget = _properties(Kind.DISCONNECT, {"SessionExpiryInterval": 0})
    return _packet(Kind.DISCONNECT, 0, b"\0" + forget)


def _packet(kind: Kind, flags: int, body: bytes) -> bytes:
    return bytes([kind << 4 | flags]) + varint(len(body)) + body


def _text(text: str) -> bytes:
    encoded = text.encode()
    return _u16(len(encoded)) + encoded


def _properties(kind: Kind, values: dict[str, int]) -> bytes:
    properties = _Properties(kind)
    for name, value in values.items():
        setattr(properties, name, value)
    return bytes(properties.pack())


def _after_properties(body: bytes, start: int) -> bytes:
    size_bytes, start = read_varint(body, start)
    return body[start + size_bytes :]
