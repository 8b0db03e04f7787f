"""For the fleet benchmark: a real vehicle's messages, many copies of them, and a null store."""

import contextlib
import json
import os
import socket
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

from dmdd.fleet.broker import packets
from dmdd.fleet.broker.packets import Kind, Message
from dmdd.wire.payloads import topic
from tests.support.bench import Bench
from tests.support.servers.mosquitto import Mosquitto, Subscriber
from tests.support.waiting import wait_for

NULL_STORE_DELAY_S = 0.02  # as if across a network


def real_payloads(folder):
    """A telemetry and a life message from the daemon, running on a board of plain files."""
    with Mosquitto(folder) as broker, Subscriber(broker.port) as subscriber:
        mqtt = f'[mqtt]\nurl = "{broker.url}"\ntelemetry_period_s = 0.5\nlife_period_s = 1\n'
        with Bench(folder / "bench", extra_toml=mqtt) as bench:
            bench.start("run")
            wait_for(lambda: len(subscriber.payloads("telemetry", state="running")) > 3)
            return subscriber.payloads("telemetry")[-1], subscriber.payloads("life")[-1]


def as_vehicle(payload, number, at, leaf="telemetry", turn=0):
    device = f"vehicle-{number:09}"  # as long as a VIN
    own = {**payload, "device": device, "time": round(at, 3)}
    own |= {"seq": payload["seq"] + turn, "uptime_s": payload["uptime_s"] + turn}  # so, no repeat
    return Message(topic(device, leaf), json.dumps(own, separators=(",", ":")).encode())


def drive(payload, vehicles, rounds, period_s):
    """Each vehicle's messages, in turn, up to now."""
    start = time.time() - rounds * period_s
    return [
        as_vehicle(payload, number, start + (turn + number / vehicles) * period_s, turn=turn)
        for turn in range(rounds)
        for number in range(vehicles)
    ]


def publish(port, messages, per_s=float("inf"), burst=20):
    """At QoS 1 on a bare socket, which leaves the CPU to what is being measured."""
    with socket.create_connection(("127.0.0.1", port)) as connection:
        splitter = packets.Splitter()

        def await_answers(kind, count):
            while count:
                data = connection.recv(65536)
                assert data, "the broker hung up"
                count -= sum(first >> 4 == kind for first, _ in splitter.feed(data))

        connection.sendall(packets.connect("vehicles", None, None, None, 0))
        await_answers(Kind.CONNACK, 1)
        start_s = time.monotonic()
        for first in range(0, len(messages), burst):
            time.sleep(max(0, start_s + first / per_s - time.monotonic()))
            some = enumerate(messages[first : first + burst], 1)
            encoded = [packets.publish(message._replace(packet_id=n)) for n, message in some]
            connection.sendall(b"".join(encoded))
            await_answers(Kind.PUBACK, len(encoded))


def cpu_s(process):
    return _ticks(process.pid) / os.sysconf("SC_CLK_TCK")


def _ticks(pid):
    """With those of its children, living and dead: PostgreSQL has one for each connection."""
    try:
        fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
        children = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
    except OSError:
        return 0
    return sum(map(int, fields[11:15])) + sum(map(_ticks, children))


def resident_megabytes(process):
    pages = int(Path(f"/proc/{process.pid}/statm").read_text().split()[1])
    return pages * os.sysconf("SC_PAGE_SIZE") / 1e6


class _Discard(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"

    def do_POST(self):
        self.rfile.read(int(self.headers["Content-Length"]))
        time.sleep(NULL_STORE_DELAY_S)
        self.send_response(204)
        self.end_headers()

    def log_message(self, *_):
        pass


@contextlib.contextmanager
def null_store(_folder):
    with ThreadingHTTPServer(("127.0.0.1", 0), _Discard) as server:
        server.write_url = f"http://127.0.0.1:{server.server_port}/"
        server.process = None
        server.handle_error = lambda *_: None  # the bridge is killed in the end
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield server
        server.shutdown()
