"""A broker that allows few messages in flight. Mosquitto 2.0.11 overruns any such limit."""

import contextlib
import select
import socket
import threading
from collections import deque
from socketserver import ThreadingTCPServer

from dmdd.fleet.broker.packets import Kind, Splitter
from dmdd.fleet.varint import varint


class NarrowBroker(ThreadingTCPServer):
    """Stands before a real one, and holds back what is more than `window` ahead of its PUBACK."""

    daemon_threads = True

    def __init__(self, broker, window):
        super().__init__(("127.0.0.1", 0), None)
        self.url = f"mqtt://127.0.0.1:{self.server_address[1]}"
        self._port, self._window = broker.port, window
        threading.Thread(target=self.serve_forever, args=[0.02], daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()

    def finish_request(self, client, _address):
        broker = socket.create_connection(("127.0.0.1", self._port))
        splitters, held, room = {client: Splitter(), broker: Splitter()}, deque(), self._window
        with broker, contextlib.suppress(OSError):
            for end in splitters:
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while data := (end := select.select(list(splitters), [], [])[0][0]).recv(2**18):
                found, due = splitters[end].feed(data), []
                if end is client:
                    room += sum(first >> 4 == Kind.PUBACK for first, _ in found)
                    broker.sendall(data)
                else:
                    for first, body in found:
                        counts = first >> 4 == Kind.PUBLISH and first & 0b110
                        (held if counts else due).append(bytes([first]) + varint(len(body)) + body)
                while held and room:
                    due.append(held.popleft())
                    room -= 1
                client.sendall(b"".join(due))
