"""Serves /dev/i2c-1 and /dev/spidev0.0 under umockdev. Runs in Debian's Python, which has `gi`.

It knows the kernel's ioctls and no chip. Each transfer goes to standard output as a line of JSON,
and its answer comes back on standard input: a reply, an errno, or "stall", which never returns.
"""

import errno
import json
import os
import struct
import sys
import threading

import gi

gi.require_version("UMockdev", "1.0")
from gi.repository import UMockdev  # noqa: E402

I2C_SLAVE, I2C_FUNCS, I2C_SLAVE_FORCE, I2C_RDWR, I2C_SMBUS = 0x703, 0x705, 0x706, 0x707, 0x720
I2C_FUNC_I2C_AND_SMBUS = 0x0EFF0009
SMBUS_LENGTHS = {2: 1, 3: 2}  # byte data and word data
SMBUS_I2C_BLOCK = 8
SPI_SETTINGS = {1: "mode", 3: "bits", 4: "speed_hz"}
POINTER = struct.calcsize("P")

NODES = """P: /devices/i2c-1
N: i2c-1
E: SUBSYSTEM=i2c-dev
A: dev=89:1

P: /devices/spidev0.0
N: spidev0.0
E: SUBSYSTEM=spidev
A: dev=153:0
"""


class Stall(Exception):
    pass


def ask(**request):
    print(json.dumps(request), flush=True)
    answer = json.loads(sys.stdin.readline())
    if answer.get("stall"):
        raise Stall
    if "errno" in answer:
        raise OSError(answer["errno"], "")
    return bytes.fromhex(answer["reply"])


def content(data):
    return bytes(data.retrieve())


class Node(UMockdev.IoctlBase):
    def __init__(self):
        super().__init__()
        self.stalled = []

    def do_handle_ioctl(self, client):
        try:
            client.complete(self.serve(client, client.get_request(), client.get_arg()), 0)
        except OSError as error:
            client.complete(-1, error.errno)
        except Stall:
            self.stalled.append(client)
        return True


class I2cNode(Node):
    def __init__(self):
        super().__init__()
        self.addresses = {}  # each open descriptor has its own

    def serve(self, client, request, argument):
        if request == I2C_FUNCS:
            argument.resolve(0, POINTER).update(0, struct.pack("L", I2C_FUNC_I2C_AND_SMBUS))
        elif request in (I2C_SLAVE, I2C_SLAVE_FORCE):
            address = struct.unpack_from("i", content(argument))[0]
            ask(address=address, call="force" if request == I2C_SLAVE_FORCE else "claim")
            self.addresses[client] = address
        elif request == I2C_SMBUS:
            self.smbus(self.addresses[client], argument.resolve(0, struct.calcsize("BBIP")))
        elif request == I2C_RDWR:
            return self.plain(argument.resolve(0, struct.calcsize("PI")))
        else:
            raise OSError(errno.ENOTTY, "")
        return 0

    def smbus(self, address, header):
        reading, register, size = struct.unpack_from("BBI", content(header))
        data = header.resolve(8, 34)
        start = int(size == SMBUS_I2C_BLOCK)
        length = content(data)[0] if start else SMBUS_LENGTHS[size]
        if reading:
            reply = ask(address=address, call="read_register", register=register, length=length)
            data.update(start, reply)
        else:
            sent = content(data)[start : start + length].hex()
            ask(address=address, call="write_register", register=register, data=sent)

    def plain(self, header):
        assert struct.unpack("PI", content(header))[1] == 1, "one message to a transfer"
        message = header.resolve(0, struct.calcsize("HHHP"))
        address, flags, length = struct.unpack_from("HHH", content(message))
        data = message.resolve(8, length)
        if flags & 1:
            data.update(0, ask(address=address, call="read", length=length))
        else:
            ask(address=address, call="write", data=content(data).hex())
        return 1


class SpiNode(Node):
    def __init__(self):
        super().__init__()
        self.settings = {"mode": 0, "bits": 8, "speed_hz": 500_000}

    def serve(self, client, request, argument):
        number, size, writing = request & 0xFF, request >> 16 & 0x3FFF, request >> 30 & 1
        if request >> 8 & 0xFF != ord("k"):
            raise OSError(errno.ENOTTY, "")
        data = argument.resolve(0, size)
        if number == 0:
            return self.message(data)
        if writing:
            self.settings[SPI_SETTINGS[number]] = int.from_bytes(content(data), sys.byteorder)
        else:
            data.update(0, self.settings[SPI_SETTINGS[number]].to_bytes(size, sys.byteorder))
        return 0

    def message(self, transfer):
        assert len(content(transfer)) == 32, "one transfer to a message"
        length, speed_hz = struct.unpack_from("II", content(transfer), 16)
        sent, received = transfer.resolve(0, length), transfer.resolve(8, length)
        settings = {**self.settings, "speed_hz": speed_hz}
        received.update(0, ask(call="transfer", data=content(sent).hex(), **settings))
        return length


testbed = UMockdev.Testbed.new()
testbed.add_from_string(NODES)
handlers = {"/dev/i2c-1": I2cNode(), "/dev/spidev0.0": SpiNode()}
for path, handler in handlers.items():
    testbed.attach_ioctl(path, handler)
wanted = ("UMOCKDEV_DIR", "LD_PRELOAD", "LD_LIBRARY_PATH")
environment = {**os.environ, "UMOCKDEV_DIR": testbed.get_root_dir()}
print(json.dumps({name: environment[name] for name in wanted if name in environment}), flush=True)
threading.Event().wait()
