"""A publisher for any vehicle's topics, and a store whose answers a test chooses."""

import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import cramjam
import paho.mqtt.client as paho

from tests.fleet import messages
from tests.support.waiting import wait_for


class Vehicles:
    """One connection. Each call returns once the broker has acknowledged."""

    def __init__(self, port):
        self._client = paho.Client(paho.CallbackAPIVersion.VERSION2, protocol=paho.MQTTv5)
        self._client.connect("127.0.0.1", port)
        self._client.loop_start()
        wait_for(self._client.is_connected, "the publisher to connect")

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._client.disconnect()
        self._client.loop_stop()

    def send(self, *payloads):
        for payload in payloads:
            sent = self._client.publish(messages.topic_of(payload), messages.encode(payload), 1)
        wait_for(sent.is_published, "the broker to acknowledge")

    def send_raw(self, topic, payload, qos=1, **options):
        wait_for(self._client.publish(topic, payload, qos, **options).is_published, topic)


class ScriptedStore(ThreadingHTTPServer):
    """`answer(samples)` gives each request's status, or its status, text and headers."""

    def __init__(self, tls=None):
        super().__init__(("127.0.0.1", 0), _Handler)
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_side=True)
        self.write_url = f"http{'s' if tls else ''}://127.0.0.1:{self.server_port}/api/v1/write"
        self.answer = lambda samples: 204
        self.headers = []
        self.samples = []  # of the requests that it accepted
        threading.Thread(target=self.serve_forever, args=[0.02], daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()

    def handle_error(self, *_):
        """A bridge that is killed leaves its request behind."""

    def of(self, name, device=None):
        return [
            sample
            for sample in list(self.samples)
            if sample.labels["__name__"] == name and device in (None, sample.labels["device"])
        ]

    def times_ms(self, device=None):
        """Of the telemetry messages that it has."""
        return {sample.time_ms for sample in self.of("dmdd_guard_up", device)}


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers["Content-Length"]))
        samples = messages.decode(bytes(cramjam.snappy.decompress_raw(body)))
        self.server.headers.append(self.headers)
        answer = self.server.answer(samples)
        status, text, headers = (answer, "", {}) if isinstance(answer, int) else answer
        if status == 204:
            self.server.samples += samples
        self.send_response(status)
        for name, value in {"Content-Length": len(text), **headers}.items():
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(text.encode())

    def log_message(self, *_):
        pass
