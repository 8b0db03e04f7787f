"""What stands between a vehicle and a real broker: a link that is slow or cut, or a gateway."""

import socket
import threading
import time
from contextlib import suppress

from tests.support.waiting import free_port

PASS, SWALLOW, HANG_UP = "pass", "swallow", "hang up"
CONNECT, PUBLISH = 1, 3


def kind(packet):
    return packet[0] >> 4


def read_packet(stream):
    """One whole MQTT packet, or nothing at the end of the stream."""
    head = stream.read(2)
    while head and head[-1] & 0x80 and (more := stream.read(1)):
        head += more
    return head + stream.read(sum((byte & 0x7F) << 7 * n for n, byte in enumerate(head[1:])))


class Relay:
    """`rule(packet)` decides on each packet from the vehicle. `packets` has every one of them.

    What the link cannot carry yet waits in the kernel's buffers, as it would in a modem's.
    """

    def __init__(self, broker, rule=lambda _: PASS, bits_per_s=float("inf"), tls_context=None):
        self.rule, self.bits_per_s, self.delay_s = rule, bits_per_s, 0.0
        self.packets, self.alpn = [], []
        self.port = free_port()
        self.url = f"mqtt{'s' if tls_context else ''}://127.0.0.1:{self.port}"
        self._broker, self._tls_context = broker, tls_context
        self._sockets = [socket.create_server(("127.0.0.1", self.port))]

    def __enter__(self):
        _start(self._accept, self._sockets[0])
        return self

    def __exit__(self, *_):
        _close(*self._sockets)

    def count(self, packet_kind, holding=b""):
        return sum(kind(p) == packet_kind and holding in p for p in list(self.packets))

    def _accept(self, listener):
        with suppress(OSError):
            while True:
                _start(self._carry_up, listener.accept()[0])

    def _carry_up(self, vehicle):
        broker = socket.socket()
        with suppress(OSError):
            if self._tls_context:
                vehicle = self._tls_context.wrap_socket(vehicle, server_side=True)
                self.alpn.append(vehicle.selected_alpn_protocol())
            self._sockets += [vehicle, broker]
            broker.connect(("127.0.0.1", self._broker.port))
            broker.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            _start(self._carry_down, broker, vehicle)
            with vehicle.makefile("rb") as stream:
                while packet := read_packet(stream):
                    time.sleep(8 * len(packet) / self.bits_per_s)
                    self.packets.append(packet)
                    if (verdict := self.rule(packet)) == HANG_UP:
                        break
                    if verdict == PASS:
                        broker.sendall(packet)
        _close(vehicle, broker)

    def _carry_down(self, broker, vehicle):
        with suppress(OSError):
            while data := broker.recv(65536):
                time.sleep(self.delay_s)
                vehicle.sendall(data)
        _close(vehicle, broker)


def _start(work, *arguments):
    threading.Thread(target=work, args=arguments, daemon=True).start()


def _close(*sockets):
    for each in sockets:
        with suppress(OSError):
            each.shutdown(socket.SHUT_RDWR)
        each.close()
