"""The MQTT subscriber: its framing, and what it makes of a broker that misbehaves."""

import asyncio
import contextlib
import itertools

import pytest
from hypothesis import given
from hypothesis import strategies as st

from dmdd.errors import DmddError
from dmdd.fleet import session
from dmdd.fleet.broker import packets, subscriber
from dmdd.fleet.broker.packets import KEPT_BYTES, Message, Splitter
from dmdd.fleet.broker.subscriber import LinkLost, Login, Subscriber
from dmdd.fleet.pipeline import Destinations
from dmdd.fleet.session import Session
from dmdd.fleet.tally import Tally
from dmdd.net.settings import Broker
from tests.fleet.messages import telemetry
from tests.support.servers.mosquitto import Mosquitto
from tests.support.waiting import wait_for

MESSAGES = st.builds(
    Message,
    st.text(max_size=20),
    st.binary(max_size=300) | st.sampled_from([16_383, 16_384, 3 * KEPT_BYTES]).map(bytes),
    st.integers(0, 0xFFFF),
)


def link_to(url):
    return Subscriber(Login(Broker.parse(url)), "test", lambda message: None)


@given(st.lists(MESSAGES, max_size=5), st.lists(st.integers(0, 200) | st.integers(0, 10**6)))
def test_messages_come_whole_wherever_the_stream_is_cut_and_a_huge_one_is_cut_short(sent, cuts):
    stream, splitter = b"".join(map(packets.publish, sent)), Splitter()
    edges = [0, *sorted(cuts), None]
    received = [
        packets.read_publish(*packet)
        for start, end in itertools.pairwise(edges)
        for packet in splitter.feed(stream[start:end])
    ]
    for before, after in zip(sent, received, strict=True):
        if len(before.payload) > KEPT_BYTES:
            assert KEPT_BYTES - 100 < len(after.payload) < KEPT_BYTES
            before = before._replace(payload=after.payload)
        assert after == before


@pytest.mark.parametrize(
    ("reply", "error", "text"),
    [
        (b"HTTP/1.1 400 Bad Request\r\n" * 9, LinkLost, "does not speak MQTT 5"),
        (b"\x20\xff\xff\xff\xff\xff", LinkLost, "does not speak MQTT 5"),
        (b"\x20\x02\x00\x01", LinkLost, "does not speak MQTT 5"),  # MQTT 3.1.1's refusal
        (b"\x20\x03\x00\x8a\x00", DmddError, "Banned"),
        (b"\x20\x03\x00\x89\x00", LinkLost, "Server busy"),
        (b"\xe0\x01\x8e", LinkLost, "Session taken over"),
        (b"", LinkLost, "no answer"),
    ],
)
async def test_answers_to_a_connection(monkeypatch, reply, error, text):
    async def answer(reader, writer):
        with contextlib.closing(writer), contextlib.suppress(ConnectionError):
            writer.write(reply)
            await reader.read()

    if not reply:
        monkeypatch.setattr(subscriber, "CONNECT_TIMEOUT_S", 0.1)
    async with await asyncio.start_server(answer, "127.0.0.1") as server:
        with pytest.raises(error, match=text):
            async with link_to(
                f"mqtt://127.0.0.1:{server.sockets[0].getsockname()[1]}"
            ).connected():
                pass


async def test_a_frozen_broker_is_given_up(broker, monkeypatch):
    monkeypatch.setattr(subscriber, "KEEPALIVE_S", 1)
    async with (connection := link_to(broker.url)).connected():
        broker.freeze()
        with pytest.raises(LinkLost, match="silent for 1 s"):
            await connection.sleep(None)


async def test_a_broker_that_offers_only_qos_0_is_refused(tmp_path):
    with Mosquitto(tmp_path, "max_qos 0") as broker:
        async with (connection := link_to(broker.url)).connected():
            with pytest.raises(DmddError, match="only QoS 0"):
                await connection.subscribe(["dmdd/#"], qos=1)


def test_the_brokers_keepalive_is_read():
    assert packets.read_keepalive_s(b"\0\0\x06\x22\x00\x0a\x13\x00\x07") == 7
    assert packets.read_keepalive_s(b"\0\0\0") is None


async def test_memory_is_bounded_while_the_store_is_down(broker, vehicles, monkeypatch):
    class SlowStore:
        async def write(self, _records):
            await back.wait()

        async def announce(self, _records):
            pass

    monkeypatch.setattr(session, "WAITING_LIMIT_BYTES", 100_000)
    back, tally, count = asyncio.Event(), Tally(), 1000
    held = Session("test", Login(Broker.parse(broker.url)), Destinations(tally, SlowStore()))
    async with held.forwarding():
        await held.link.subscribe(["dmdd/v1/#"], qos=1)
        await asyncio.to_thread(vehicles.send, *(telemetry() for _ in range(count)))
        await asyncio.to_thread(wait_for, lambda: tally.waiting)
        assert tally.waiting < count / 4  # the limit, and one read of the socket
        back.set()
        await asyncio.to_thread(wait_for, lambda: tally.messages["stored"] == count)
