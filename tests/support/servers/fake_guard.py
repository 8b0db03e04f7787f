"""The guard's side of the feed, with a state and events that a test chooses."""

import contextlib
import json
import socket
import threading
import time
import uuid

from dmdd.system import clock
from dmdd.system.unix_socket import socket_address
from dmdd.wire import feed

RAILS = {  # volts: nominal, minimum, maximum
    "vdd": (1.8, 1.7, 1.95),
    "vddi": (1.8, 1.7, 1.95),
    "voffset": (10.0, 9.5, 10.5),
    "vbias": (18.0, 17.5, 18.5),
    "vreset": (-14.0, -14.5, -13.5),
}
FAULT = {
    "name": "vbias_low",
    "message": "vbias is 12.00 V, below 17.5 V",
    "signal": "vbias",
    "value": 12.0,
    "time": 1_800_000_000.0,
    "black_box": "000001-vbias_low.json",
}
STORED_FAULT = {
    "name": "vbias_low",
    "code": 0x9A3116,
    "count": 2,
    "status": 0xAF,
    "first_time": 12.5,
    "last_time": FAULT["time"],
    "snapshot": {"vbias": 12.0, "diode": 55.0, "array_celsius": 61.5},
    "message": FAULT["message"],
    "black_box": FAULT["black_box"],
    "clean_drives": 0,
    "lasting": False,
}


def running_status():
    faults = [f"{rail}_{side}" for rail in RAILS for side in ("low", "high", "lost")]
    return feed.Status(
        device="hud-01",
        dmd="DLP3940S-Q1",
        state="running",
        fault=None,
        holds=[],
        warnings=[],
        array_celsius=61.5,
        rails={rail: volts for rail, (volts, _, _) in RAILS.items()},
        unwatched_rails=[],
        signals={"diode": 55.0},
        valid=dict.fromkeys(["diode", *RAILS], True),
        light_ratio=None,
        colour_cycle=None,
        park_confirmed=None,
        observe=False,
        limits={
            "rail_volts": {rail: {"min": lo, "max": hi} for rail, (_, lo, hi) in RAILS.items()},
            "array_celsius": {"min": -40.0, "max": 105.0},
            "park_celsius": {"min": -37.0, "max": 102.0},
            "derate_celsius": 92.0,
        },
        counters={
            "faults": dict.fromkeys(faults, 0),
            "read_errors": {"board": 0},
            "glitches": 0,
            "cycles": 1000,
            "log_drops": 0,
        },
        conditions={"supply": True},
        recovery={"retries_left": 2, "latched_drives": 0, "locked": None},
    )


def snapshot(status, uptime_s, **extremes):
    steady = {rail: {"min": volts, "max": volts} for rail, volts in status["rails"].items()}
    return feed.Snapshot(
        type="snapshot", uptime_s=uptime_s, status=status, rail_extremes=steady | extremes
    )


class FakeGuard:
    """Replays its events on each connection, as the real one does. `silent` stops the snapshots."""

    def __init__(self, path, now=lambda: (time.time(), clock.uptime_s())):
        self.status = running_status()
        self.events = []
        self.fault_memory = []
        self.silent = False
        self.version = feed.FEED_VERSION
        self._path, self._now = path, now
        self._lock = threading.RLock()
        self._clients = []
        self._listener = None

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()

    def start(self):
        """Begin a new boot, which still holds the events of earlier ones."""
        self.boot, self._seq = uuid.uuid4().hex[:16], 0
        self._path.parent.mkdir(parents=True, exist_ok=True)
        self._path.unlink(missing_ok=True)
        self._listener = socket.socket(socket.AF_UNIX)
        with socket_address(self._path) as address:
            self._listener.bind(address)
        self._listener.listen()
        self._listener.settimeout(feed.SNAPSHOT_PERIOD_S)
        self._thread = threading.Thread(target=self._serve, args=[self._listener], daemon=True)
        self._thread.start()

    def stop(self):
        listener, self._listener = self._listener, None
        if listener:
            self._thread.join()
            for connection in [listener, *self._clients]:
                connection.close()
            self._clients.clear()

    def emit(self, kind, message="something happened", **detail):
        with self._lock:
            self._seq += 1
            unix_time, uptime_s = self._now()
            event = feed.Event(
                type="event",
                boot=self.boot,
                seq=self._seq,
                kernel_boot=clock.kernel_boot_id(),
                uptime_s=uptime_s,
                time=unix_time,
                kind=kind,
                message=message,
                detail=detail,
            )
            self.events.append(event)
            self.send(event)
        return event

    def latch(self):
        fault = {**FAULT, "time": self._now()[0]}
        event = self.emit("fault", fault["message"], fault=fault, reaction_s=0.0004)
        self.change(state="fault", fault=fault, rails={**self.status["rails"], "vbias": 12.0})
        return event

    def change(self, **status):
        with self._lock:
            self.status = {**self.status, **status}
            self.send_snapshot()

    def send_snapshot(self, **extremes):
        with self._lock:
            state = snapshot(self.status, self._now()[1], **extremes)
            self.send(state | {"fault_memory": self.fault_memory})

    def send(self, message, clients=None):
        line = message if isinstance(message, bytes) else json.dumps(message).encode() + b"\n"
        with self._lock:
            for client in clients or list(self._clients):
                try:
                    client.sendall(line)
                except OSError:
                    if client in self._clients:
                        self._clients.remove(client)
                    client.close()

    def _serve(self, listener):
        while self._listener:
            with contextlib.suppress(TimeoutError):
                client, _ = listener.accept()
                with self._lock:
                    self._clients.append(client)
                    hello = feed.Hello(type="hello", version=self.version, boot=self.boot)
                    for message in [hello, *self.events]:
                        self.send(message, [client])
            if not self.silent:
                self.send_snapshot()
