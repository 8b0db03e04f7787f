"""Telling a reader that waits for the CPU from one that waits for its bus, on real threads."""

import hashlib
import threading
import time

from dmdd.guard import realtime
from dmdd.guard.assembly import Assembly
from tests.support.rig import RAIL_NAMES
from tests.support.scripted import FakePorts, ScriptedBoard
from tests.support.waiting import wait_for


def test_a_thread_that_is_ready_to_run_counts_as_preempted():
    done = threading.Event()

    def compute():
        while not done.is_set():
            hashlib.pbkdf2_hmac("sha256", b"", b"", 50_000)  # without the interpreter lock

    busy = threading.Thread(target=compute, daemon=True)
    busy.start()
    try:
        wait_for(lambda: realtime.is_preempted(busy.native_id), "the busy thread")
    finally:
        done.set()
        busy.join()
    assert not realtime.is_preempted(threading.get_native_id())
    assert not realtime.is_preempted(0)


def test_a_reader_is_starved_until_it_is_on_its_bus():
    scripted = ScriptedBoard(safety={"rail_period_ms": 1000, "rail_timeout_ms": 5000})
    guard = Assembly(scripted.board, FakePorts(), time)
    poller, inputs = guard.inputs.pollers["bus-1"], guard.inputs
    on_bus, bus_is_free = threading.Event(), threading.Event()
    scripted.sensors.read_channel = lambda _: on_bus.set() or float(bus_is_free.wait())
    thread = threading.Thread(target=poller.run, daemon=True)
    thread.start()
    on_bus.wait()

    inputs.reread(("vbias",))
    wait_for(lambda: inputs.starved() == (), "the thread to sleep on its bus")
    with guard.lock:  # it has its readings now, and cannot hand them in
        bus_is_free.set()
        wait_for(lambda: inputs.starved() == RAIL_NAMES, "the thread to come off its bus")
    wait_for(lambda: inputs.starved() == (), "the readings")
    poller.stop()
    thread.join()
