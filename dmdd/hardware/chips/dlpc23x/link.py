"""The DLPC23x's framing (DLPU041G, chapter 3): tags, CRC, and the three steps of a read."""

from collections.abc import Collection
from enum import IntEnum
from typing import NamedTuple, Protocol

from dmdd.hardware.chip import NotReadyError, ReadError
from dmdd.hardware.ports import I2cDevice, SpiDevice
from dmdd.system.clock import Clock

PRE_FETCH = 0x01
ACTIVATE = 0x02
WRITE_MODE = 0x03
WRITE_DIMMING = 0x50
SHORT_STATUS = 0xC0
READ_ERROR_HISTORY = 0xC1
WRITES = frozenset({WRITE_MODE, WRITE_DIMMING})

LAST_TAG = 0xCF
EXECUTION_TIMEOUT_S = 0.02
EXECUTION_POLL_S = 0.0005


def _crc_of_byte(crc: int) -> int:
    for _ in range(8):
        crc = (crc << 1 ^ (0x07 if crc & 0x80 else 0)) & 0xFF
    return crc


_CRC_TABLE = bytes(map(_crc_of_byte, range(256)))


def crc8(data: bytes) -> int:
    """Polynomial 0x07, from 0xFF. Data that ends in its own CRC gives 0."""
    crc = 0xFF
    for byte in data:
        crc = _CRC_TABLE[crc ^ byte]
    return crc


def packet(opcode: int, tag: int, payload: bytes = b"") -> bytes:
    body = bytes((opcode, tag, len(payload))) + payload
    return body + bytes((crc8(body),))


class Mode(IntEnum):
    """As reported. The number to write is one lower."""

    BOOT = 0
    STANDBY = 1
    DISPLAY = 2
    CALIBRATION = 3


_MODES = tuple(Mode)


class ShortStatus(NamedTuple):
    mode: Mode
    emergency_shutdown: bool
    data_ready: bool
    fifo_full: bool
    in_progress: bool
    initialised: bool
    executed_tag: int
    error: int  # four class bits over a 12-bit code

    @classmethod
    def parse(cls, data: bytes) -> "ShortStatus":
        state = data[0]
        return cls(
            _MODES[state >> 6],
            state & 0x20 != 0,
            state & 0x08 != 0,
            state & 0x04 != 0,
            state & 0x02 != 0,
            state & 0x01 != 0,
            data[1],
            data[2] | data[3] << 8,
        )

    @property
    def booting(self) -> bool:
        return self.mode is Mode.BOOT or not self.initialised


class Wire(Protocol):
    acknowledges_writes: bool

    def exchange(self, request: bytes, reply_length: int) -> bytes: ...


class SpiWire:
    acknowledges_writes = True

    def __init__(self, spi: SpiDevice) -> None:
        self._spi = spi

    def exchange(self, request: bytes, reply_length: int) -> bytes:
        # The reply runs one byte behind the request, in the same frame.
        return self._spi.transfer(request.ljust(1 + reply_length, b"\0"))[1 : 1 + reply_length]


class I2cWire:
    acknowledges_writes = False

    def __init__(self, i2c: I2cDevice) -> None:
        self._i2c = i2c

    def exchange(self, request: bytes, reply_length: int) -> bytes:
        self._i2c.write(request)
        return self._i2c.read(reply_length) if reply_length else b""


class Link:
    """Sends `reads` and `writes`, and nothing else: op-codes near them reset or erase the chip."""

    def __init__(
        self, wire: Wire, clock: Clock, reads: Collection[int], writes: Collection[int]
    ) -> None:
        self.tag = 0  # of the last transaction
        self._wire = wire
        self._clock = clock
        self._reads = reads
        self._writes = writes

    def short_status(self) -> ShortStatus:
        return ShortStatus.parse(self._checked(SHORT_STATUS, self._send(SHORT_STATUS, b"", 8), 4))

    def ready_status(self) -> ShortStatus:
        """Comes before each command: the boot application has op-codes of its own."""
        status = self.short_status()
        if status.booting:
            raise NotReadyError("the controller is booting")
        if status.fifo_full:
            raise ReadError("the controller's command queue is full")
        return status

    def write(self, opcode: int, payload: bytes) -> int:
        """Queue a command, and return its tag."""
        if opcode not in self._writes:
            raise PermissionError(f"op-code {opcode:#04x} is not allowed on this port")
        return self._command(opcode, payload)

    def read(self, opcode: int, parameters: bytes, length: int) -> bytes:
        if opcode not in self._reads:
            raise PermissionError(f"op-code {opcode:#04x} is not allowed on this port")
        self.wait(self._command(PRE_FETCH, bytes((opcode,)) + parameters), for_data=True)
        reply = self._send(ACTIVATE, b"", 6 + length + 1)
        size = int.from_bytes(self._checked(ACTIVATE, reply[:6], 2), "little")
        if size != length:
            raise ReadError(f"op-code {opcode:#04x} gave {size} bytes, not {length}: is it right?")
        if len(reply) != 7 + length or crc8(reply[6:]):
            raise ReadError(f"the data of op-code {opcode:#04x} has the wrong CRC")
        return reply[6:-1]

    def wait(self, tag: int, *, for_data: bool = False) -> ShortStatus:
        """Poll until the command with this tag has run."""
        deadline_s = self._clock.monotonic() + EXECUTION_TIMEOUT_S
        while True:
            # The time is taken first, so a guard that was descheduled still looks once more.
            late = self._clock.monotonic() >= deadline_s
            status = self.short_status()
            done = status.data_ready if for_data else not status.in_progress
            if done and status.executed_tag == tag:
                return status
            if late:
                raise ReadError(
                    f"the controller did not finish a command in {EXECUTION_TIMEOUT_S * 1000:g} ms "
                    f"(its error word is {status.error:#06x})"
                )
            self._clock.sleep(EXECUTION_POLL_S)

    def _command(self, opcode: int, payload: bytes) -> int:
        if self._wire.acknowledges_writes:
            self._checked(opcode, self._send(opcode, payload, 4), 0)
        else:
            self._send(opcode, payload, 0)
        return self.tag

    def _send(self, opcode: int, payload: bytes, reply_length: int) -> bytes:
        self.tag = self.tag % LAST_TAG + 1
        return self._wire.exchange(packet(opcode, self.tag, payload), reply_length)

    def _checked(self, opcode: int, reply: bytes, length: int) -> bytes:
        """The payload of a reply to the last request."""
        echo = bytes((opcode, self.tag, length))
        if len(reply) == length + 4 and reply.startswith(echo) and not crc8(reply):
            return reply[3:-1]
        if set(reply) in ({0x00}, {0xFF}):
            raise ReadError(
                f"every byte reads {reply[0]:#04x}: the controller is off, missing, "
                "or strapped to the other bus"
            )
        raise ReadError(
            f"the reply {reply.hex(' ')} has the wrong echo or CRC. If every one does, check the "
            "SPI mode, and that the CRCZ_CHKSUM_SEL strap selects CRC"
        )
