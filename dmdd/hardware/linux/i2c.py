"""One I2C address, through smbus2."""

import errno
import fcntl
from collections.abc import Callable
from typing import TypeVar

from smbus2 import SMBus, i2c_msg

from dmdd.hardware.linux.diagnosis import diagnose, no_node

T = TypeVar("T")

I2C_SLAVE = 0x0703  # linux/i2c-dev.h

_OPEN_MEANINGS = {
    **no_node("no such bus. Is the i2c-dev module loaded, and the bus enabled in the device tree?"),
    errno.ENOTTY: "that is not an I2C bus",
}
_NO_ACKNOWLEDGE = "no acknowledge. Check the address, the wiring and the chip's power"
# Adapters differ in which errno they give for what: Documentation/i2c/fault-codes.rst.
_TRANSFER_MEANINGS = {
    errno.ENXIO: _NO_ACKNOWLEDGE,
    errno.EREMOTEIO: _NO_ACKNOWLEDGE,
    errno.EIO: "the transfer failed: no acknowledge, or noise on the bus",
    errno.ETIMEDOUT: "the bus is stuck. Check its pull-ups, and for a chip that holds a line low",
    errno.EBUSY: (
        "a kernel driver holds this address, and dmdd never forces one. Read the chip through "
        'that driver, with driver = "hwmon" (or "iio" for a converter), or unbind it. '
        "If it has none, the bus is stuck"
    ),
    errno.EAGAIN: "another master won the bus",
    errno.EOPNOTSUPP: "this bus's adapter cannot make this kind of transfer",
}


class LinuxI2c:
    def __init__(self, bus: str, address: int) -> None:
        self._node = bus
        self._address = address
        self._where = f"{bus} address {address:#04x}"
        self._bus: SMBus | None = None

    # Bytes and words go as such, because some adapters can do nothing longer.
    def read_register(self, register: int, length: int) -> bytes:
        def read(bus: SMBus) -> bytes:
            if length == 1:
                return bytes([bus.read_byte_data(self._address, register)])
            if length == 2:
                return bus.read_word_data(self._address, register).to_bytes(2, "little")
            return bytes(bus.read_i2c_block_data(self._address, register, length))

        return self._transfer(read)

    def write_register(self, register: int, data: bytes) -> None:
        def write(bus: SMBus) -> None:
            if len(data) == 1:
                bus.write_byte_data(self._address, register, data[0])
            elif len(data) == 2:
                bus.write_word_data(self._address, register, int.from_bytes(data, "little"))
            else:
                bus.write_i2c_block_data(self._address, register, list(data))

        self._transfer(write)

    def write(self, data: bytes) -> None:
        self._send(i2c_msg.write(self._address, data))

    def read(self, length: int) -> bytes:
        message = i2c_msg.read(self._address, length)
        self._send(message)
        return bytes(message)

    def close(self) -> None:
        bus, self._bus = self._bus, None
        if bus is not None:
            bus.close()

    def _send(self, message: i2c_msg) -> None:
        def send(bus: SMBus) -> None:
            # Unlike SMBus calls, plain transfers skip the check for a driver that has the address.
            assert bus.fd is not None
            fcntl.ioctl(bus.fd, I2C_SLAVE, self._address)
            bus.i2c_rdwr(message)

        self._transfer(send)

    def _transfer(self, action: Callable[[SMBus], T]) -> T:
        bus = self._bus or self._open()
        try:
            return action(bus)
        except OSError as error:
            self.close()
            raise diagnose(self._where, error, _TRANSFER_MEANINGS) from None

    def _open(self) -> SMBus:
        bus = SMBus()
        try:
            bus.open(self._node)
        except OSError as error:
            bus.close()
            raise diagnose(self._where, error, _OPEN_MEANINGS) from None
        self._bus = bus
        return bus
