"""Register reads need nothing of smbus2 but its public calls, so a stand-in for it will do."""

import errno
import time

import pytest

from dmdd.hardware.chips.tmp411 import Tmp411Settings
from dmdd.hardware.linux import LinuxPorts, i2c


class Memory:
    """A TMP411 at −40 °C, in the extended range."""

    def __init__(self):
        self.registers = {0x01: 24, 0x03: 0x04, 0xFE: 0x55, 0xFF: 0x12}

    def open(self, node):
        pass

    def close(self):
        pass

    def read_byte_data(self, address, register):
        return self.registers.get(register, 0)

    read_word_data = read_byte_data

    def write_byte_data(self, address, register, value):
        self.registers[register] = value


class Held(Memory):
    def read_byte_data(self, address, register):
        raise OSError(errno.EBUSY, "Device or resource busy")


@pytest.fixture
def read_through(monkeypatch):
    def read(bus_class):
        monkeypatch.setattr(i2c, "SMBus", bus_class)
        return Tmp411Settings(driver="tmp411", bus=1).open(LinuxPorts(), time).read(["remote"])[0]

    return read


def test_a_tmp411_is_read_with_smbus_calls_alone(read_through):
    assert read_through(Memory) == -40


def test_a_busy_address_names_both_of_its_causes(read_through):
    diagnosis = str(read_through(Held))
    assert diagnosis.startswith("/dev/i2c-1 address 0x4c: a kernel driver holds this address")
    assert diagnosis.endswith("the bus is stuck")
