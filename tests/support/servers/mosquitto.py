"""A real Mosquitto on loopback, and a subscriber that collects what passes through it."""

import getpass
import json
import signal
import socket
import threading
import uuid
from typing import Any, NamedTuple

import paho.mqtt.client as paho

from tests.support.servers.process import ServerProcess
from tests.support.tools import tool
from tests.support.waiting import wait_for


class Mosquitto(ServerProcess):
    """`port` is open to anyone. `config` is appended, and may add listeners with their own rules.

    Sessions are saved on a clean stop, so a `Subscriber` misses nothing across `restart()`.
    """

    def __init__(self, folder, config=""):
        super().__init__(folder)
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self.command = [tool("mosquitto"), "-c", self.folder / "conf"]
        (self.folder / "conf").write_text(
            "per_listener_settings true\n"
            f"user {getpass.getuser()}\n"
            "persistence true\n"
            f"persistence_location {self.folder}/\n"
            "max_queued_messages 0\n"
            "set_tcp_nodelay true\n"
            f"listener {self.port} 127.0.0.1\n"
            "allow_anonymous true\n"
            f"{config}\n"
        )

    def reload(self):
        """Read the ACL and the passwords again."""
        self.process.send_signal(signal.SIGHUP)

    def retained_status(self):
        with Subscriber(self.port) as latecomer:
            status = latecomer.wait("status")
            assert latecomer.received[0].retained
            return status

    def _answers(self):
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0


class Received(NamedTuple):
    topic: str
    payload: Any  # parsed JSON
    retained: bool
    size_bytes: int


class Subscriber:
    """Collects JSON messages in `received`, on a session that outlives its connection."""

    def __init__(self, port, topic="dmdd/v1/#", tls_context=None, client_id=None):
        self.received = []
        client_id = client_id or f"test-{uuid.uuid4().hex}"
        self._client = paho.Client(paho.CallbackAPIVersion.VERSION2, client_id, clean_session=False)
        subscribed = threading.Event()
        self._client.on_subscribe = lambda *_: subscribed.set()
        self._client.on_message = self._collect
        self._client.reconnect_delay_set(0.05, 0.2)
        if tls_context:
            self._client.tls_set_context(tls_context)
        self._client.connect("127.0.0.1", port)
        self._client.subscribe(topic, qos=1)
        self._client.loop_start()
        wait_for(subscribed.is_set, "the subscription")

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()

    def close(self):
        self._client.disconnect()
        self._client.loop_stop()

    def publish(self, topic, payload):
        """Returns on PUBACK, so whatever the broker had for us before has arrived too."""
        self._client.publish(topic, json.dumps(payload), qos=1).wait_for_publish(60)

    def payloads(self, leaf, **wanted):
        """What came on topics that end in `leaf`, with the `wanted` values."""
        return [
            message.payload
            for message in list(self.received)
            if message.topic.endswith(f"/{leaf}") and wanted.items() <= message.payload.items()
        ]

    def wait(self, leaf, **wanted):
        """The first such payload, as in `wait("events", kind="fault")`."""
        return wait_for(lambda: self.payloads(leaf, **wanted), f"{leaf} with {wanted}")[0]

    def _collect(self, _client, _userdata, message):
        payload = message.payload
        self.received.append(
            Received(message.topic, json.loads(payload), bool(message.retain), len(payload))
        )
