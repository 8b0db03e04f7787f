"""A broker's limit on messages in flight costs no waiting, and is named if ingest is behind."""

import asyncio
import time

import pytest
from hypothesis import given
from hypothesis import strategies as st

from dmdd.fleet import window as window_module
from dmdd.fleet.broker.packets import Message
from dmdd.fleet.tally import IDLE_S, Tally
from dmdd.fleet.window import Receipt, Window
from tests.fleet.messages import series_of
from tests.support.servers.narrow import NarrowBroker
from tests.support.waiting import wait_for


def receive(window, count, packet_id=1):
    receipts = [Receipt(Message("topic", b"", packet_id), 0) for _ in range(count)]
    for receipt in receipts:
        window.open(receipt)
    return receipts


async def lingers(window):
    gathering = asyncio.create_task(window.gather())
    await asyncio.sleep(0)
    return gathering.cancel()


@pytest.mark.parametrize("limit", [1, 32, 100])
async def test_a_full_window_goes_at_once_and_one_with_room_waits(monkeypatch, limit):
    window = Window(Tally(), lambda _: None)
    first = receive(window, limit)
    await window.gather()
    window.settle(first)
    monkeypatch.setattr(window_module, "LINGER_S", 3600)

    receive(window, limit - 1)
    receive(window, 5, packet_id=0)
    assert await lingers(window)
    receive(window, 1)
    assert not await lingers(window)
    receive(window, 1)  # so that was a pause, and no limit
    assert await lingers(window)


@given(st.permutations([*range(6)] * 2))
def test_acknowledgements_go_in_order_and_only_when_both_destinations_are_done(order):
    acknowledged, done = [], []
    window = Window(Tally(), acknowledged.extend)
    receipts = [Receipt(Message("topic", b"", n + 1), 0, owed=2) for n in range(6)]
    for receipt in receipts:
        window.open(receipt)
    for index in order:
        window.settle([receipts[index]])
        done.append(index)
        due = next((n for n in range(6) if done.count(n) < 2), 6)
        assert acknowledged == list(range(1, due + 1))
    assert window.waiting_bytes == 0


def test_lag_is_the_age_of_the_newest_telemetry_and_nothing_when_idle(monkeypatch):
    tally, now, now_s = Tally(), time.time(), time.monotonic()
    for age_s in (86_400, 600, -200, now):  # a backlog, live data, a fast clock and an unset one
        tally.hear(now - age_s)
    monkeypatch.setattr(time, "time", lambda: now)
    monkeypatch.setattr(time, "monotonic", lambda: now_s)
    assert tally.lag_s == pytest.approx(600)
    monkeypatch.setattr(time, "monotonic", lambda: now_s + 100 * IDLE_S)
    assert tally.lag_s == 0
    tally.waiting = 32
    assert tally.lag_s == pytest.approx(600)


def test_a_narrow_window_is_named_and_its_backlog_shows(broker, vehicles, scripted, launch):
    payloads, times_ms = series_of(300)
    scripted.answer = lambda _: 503
    with NarrowBroker(broker, 8) as narrow:
        bridge = launch(narrow.url, scripted.write_url).wait(telemetry=1)
        vehicles.send(*payloads)
        assert bridge.wait(lag_seconds=600, waiting_messages=8).counts()["waiting_messages"] == 8
        scripted.answer = lambda _: 204
        assert bridge.wait(stored=300).counts()["window_messages"] == 8
    assert scripted.times_ms() == times_ms
    wait_for(lambda: "allows few messages in flight" in bridge.log.read_text())


def test_each_session_has_a_window_and_fewer_sessions_lose_nothing(
    broker, vehicles, scripted, launch
):
    payloads, times_ms = series_of(120)
    scripted.answer = lambda _: 503
    with NarrowBroker(broker, 8) as narrow:
        first = launch(narrow.url, scripted.write_url, "--sessions", "4")
        wait_for(lambda: first.log.read_text().count("subscribed to telemetry") == 4)
        vehicles.send(*payloads)
        assert first.wait(waiting_messages=32).counts()["waiting_messages"] == 32
        first.kill()
        scripted.answer = lambda _: 204
        second = launch(narrow.url, scripted.write_url, "--sessions", "2")
        counts = second.wait(stored=120, drained_sessions_total=2).counts()
    assert (counts["stored"], counts["lost_sessions_total"]) == (120, 0)
    assert scripted.times_ms() == times_ms
