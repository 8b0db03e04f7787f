"""The outbox, with the test as the sender."""

import asyncio
import random
import shutil
import sqlite3
import threading
import time
from contextlib import asynccontextmanager

import pytest

from dmdd.board.service import OutboxSettings
from dmdd.net.threads import DaemonExecutor
from dmdd.service.uplink import disk_thread, outbox
from dmdd.service.uplink.outbox import Outbox
from dmdd.service.uplink.outbox_file import OutboxFile
from dmdd.service.wallclock import WallClock
from tests.service.uplink.outbox_files import message, no_room, numbers, open_store


@pytest.fixture
def path(tmp_path, monkeypatch):
    for module in (disk_thread, outbox):
        monkeypatch.setattr(module, "RETRY_S", 0.05)
    return tmp_path / "outbox.sqlite"


@asynccontextmanager
async def running(path, clock=None, **settings):
    asyncio.get_running_loop().set_default_executor(DaemonExecutor())
    box = Outbox(OutboxSettings(**settings), path, clock or WallClock())
    saver = asyncio.create_task(box.run())
    try:
        yield box
        assert not saver.done()
    finally:
        saver.cancel()
        await box.close()


async def until(condition):
    async with asyncio.timeout(60):
        while not condition():  # noqa: ASYNC110
            await asyncio.sleep(0.01)


async def send(box):
    parcel = await box.take()
    await box.delivered(parcel)
    return parcel


async def test_events_go_first_then_live_telemetry_then_the_backlog(path):
    async with running(path) as box:
        box.put(message("telemetry", 1))
        box.put(message("events", 2))
    async with running(path) as box:
        box.put(message("telemetry", 3))
        box.put(message("events", 4))
        assert [numbers((await send(box)).messages) for _ in range(3)] == [[2, 4], [3], [1]]
        assert box.health()["waiting"] == {"events": 0, "telemetry": 0}


@pytest.mark.parametrize("stored", [True, False])
async def test_a_fault_overtakes_a_long_queue_of_events_and_goes_once(path, stored):
    if not stored:
        path.mkdir()
    async with running(path) as box:
        for seq in range(100):
            event = message("events", seq)
            event.payload["kind"] = "fault" if seq in (50, 90) else "state"
            box.put(event)
        box.seal()
        sent = []
        while parcel := await box.take():
            sent += numbers(parcel.messages)
            await box.delivered(parcel)
        assert sent == [50, 90, *(seq for seq in range(100) if seq not in (50, 90))]
        assert box.health()["waiting"]["events"] == 0


@pytest.mark.parametrize("leaf", ["events", "telemetry"])
async def test_what_is_not_acknowledged_is_offered_again(path, leaf):
    async with running(path) as box:
        box.put(message(leaf, 1))
        assert await box.take() == await box.take()
    async with running(path) as box:
        assert numbers((await send(box)).messages) == [1]
    with open_store(path) as store:
        assert store.oldest(leaf, 10) == []


async def test_a_power_cut_takes_no_event_and_only_the_unflushed_telemetry(path, tmp_path):
    def cut_power():
        copy = tmp_path / "copy"
        shutil.copy(path, copy)
        shutil.copy(f"{path}-wal", f"{copy}-wal")
        with open_store(copy) as store:
            return store.totals().waiting

    async with running(path, flush_s=600) as box:
        box.put(message("telemetry", 1))
        box.put(message("events", 2))
        await box.take()
        assert cut_power() == {"events": 1, "telemetry": 0}
    async with running(path, flush_s=0.1) as box:
        box.put(message("telemetry", 3))
        await until(lambda: box._disk.totals.waiting["telemetry"] == 2)
        assert cut_power() == {"events": 1, "telemetry": 2}


async def test_telemetry_that_is_acknowledged_in_time_never_reaches_the_disk(path):
    async with running(path, flush_s=600) as box:
        await until(lambda: box.health()["size_bytes"])
        with no_room():
            for seq in range(200):
                box.put(message("telemetry", seq))
                assert not (await send(box)).stored


async def test_a_backlog_drains_at_its_rate_and_live_data_overtakes_it(path):
    with open_store(path) as store:
        for seq in range(3):
            store.add("telemetry", [message("telemetry", seq)])
    async with running(path, drain_per_s=1) as box:
        began_s = time.monotonic()
        assert numbers((await send(box)).messages) == [0]
        box.put(message("telemetry", 9))
        assert [numbers((await send(box)).messages) for _ in range(2)] == [[9], [1]]
        assert time.monotonic() - began_s >= 1


async def test_an_event_that_comes_during_a_save_is_not_sent_unsaved(path, monkeypatch):
    """Else a long replay, which comes in pieces, would send old events again."""
    with open_store(path) as store:
        store.add("events", [message("events", seq) for seq in (1, 2)])
        store.oldest("events", 2)
        store.remove("events")
    box, loop, add = (
        Outbox(OutboxSettings(), path, WallClock()),
        asyncio.get_running_loop(),
        OutboxFile.add,
    )
    later = [message("events", seq) for seq in (3, 2)]

    def add_as_more_come(*arguments):
        if later:
            loop.call_soon_threadsafe(box.put, later.pop())
        add(*arguments)

    monkeypatch.setattr(OutboxFile, "add", add_as_more_come)
    box.put(message("events", 1))
    parcel = await box.take()
    await box.close()
    assert (parcel.stored, numbers(parcel.messages)) == (True, [3])


async def test_a_full_disk_still_drains_sends_live_and_recovers(path):
    async with running(path) as box:
        box.put(message("events", 1))
        await box.take()
        with no_room():
            box.put(message("events", 2))
            box.put(message("telemetry", 3))
            assert [numbers((await send(box)).messages) for _ in range(3)] == [[1], [2], [3]]
            assert [notice["name"] for notice in box.warnings()] == ["outbox_failing"]
            box.put(message("events", 4))
        await until(lambda: box.health()["durable"])
        parcel = await box.take()
        assert (parcel.stored, numbers(parcel.messages), box.warnings()) == (True, [4], [])


async def test_a_read_only_store_is_reported_and_reopened(path, monkeypatch):
    with open_store(path):
        pass
    connect = sqlite3.connect
    with monkeypatch.context() as patch:
        patch.setattr(
            sqlite3, "connect", lambda p, **o: connect(f"file:{p}?mode=ro", uri=True, **o)
        )
        async with running(path) as box:
            box.put(message("events", 1))
            assert not (await box.take()).stored
            assert not box.health()["durable"]
            patch.undo()
            await until(lambda: box.health()["durable"])
            assert (await box.take()).stored
    assert not list(path.parent.glob("*corrupt*"))


async def test_without_a_store_memory_is_bounded_and_drops_are_counted(path):
    path.mkdir()
    async with running(path) as box:
        for seq in range(2000):
            box.put(message("telemetry", seq))
        assert numbers((await box.take()).messages)[0] == 1500
        health = box.health()
        assert (health["waiting"]["telemetry"], health["dropped"]["telemetry"]) == (500, 1500)


async def test_a_hung_disk_holds_up_neither_the_loop_nor_the_sender(path, monkeypatch):
    monkeypatch.setattr(disk_thread, "PATIENCE_S", 0.5)
    freed, calls = threading.Event(), []
    async with running(path) as box:
        await until(lambda: box.health()["size_bytes"] and box.health()["durable"])
        monkeypatch.setattr(OutboxFile, "add", lambda *_: (calls.append(1), freed.wait()))
        for seq in range(5):
            box.put(message("events", seq))
            assert numbers((await send(box)).messages) == [seq]
            await asyncio.sleep(0.06)
        assert len(calls) <= 1
        assert "has not answered" in box.warnings()[0]["message"]
        freed.set()
        await until(lambda: box.health()["durable"])


@pytest.mark.parametrize("damage", ["newer", "truncated", "scribbled"])
async def test_an_unusable_file_is_kept_whole_and_replaced(path, damage):
    with open_store(path) as store:
        store.add("events", [message("events", seq, 300) for seq in range(100)])
    content = bytearray(path.read_bytes())
    if damage == "newer":
        content[63] = 2  # user_version
    elif damage == "truncated":
        del content[10_000:]
    else:
        content[4096:] = random.Random(0).randbytes(len(content) - 4096)
    path.write_bytes(content)
    async with running(path) as box:
        box.put(message("events", 500))
        parcel = await box.take()
        assert (parcel.stored, numbers(parcel.messages)) == (True, [500])
        assert [notice["name"] for notice in box.warnings()] == ["outbox_corrupt"]
    assert path.with_suffix(".sqlite.corrupt-1").read_bytes() == content


async def test_a_date_learnt_late_in_one_boot_is_applied_in_the_next(path):
    def clock(kernel_boot, unix_time):
        fake = WallClock()
        fake.kernel_boot, fake.now = kernel_boot, lambda: (unix_time, 100.0)
        return fake

    async with running(path, clock("an earlier boot", 110.0)) as box:
        box.put(message("events", 1))
        box.put(message("events", 2)._replace(kernel_boot="never dated"))
    async with running(path, clock("an earlier boot", 1_800_000_100.0)):
        pass
    async with running(path, clock("an earlier boot", 110.0)):
        pass  # a clock that is unset again takes nothing back
    async with running(path, clock("the next boot", 1_900_000_000.0)) as box:
        assert [m.payload["time"] for m in (await box.take()).messages] == [1_800_000_050.0, 60.0]
