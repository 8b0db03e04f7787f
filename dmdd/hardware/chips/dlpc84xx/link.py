"""The DLPC84xx's framing on I2C (DLPU114A, chapter 5)."""

from itertools import accumulate

from dmdd.hardware.chip import ReadError
from dmdd.hardware.ports import I2cDevice
from dmdd.system.clock import Clock

MODE = 0x00
ERRORS = 0x45
STATUS = 0x46
RUNNING_MODE = 0x47
PMIC_STATUS = 0x4E
TEMPERATURE = 0x9C
LED_CURRENTS = 0xD1
SEQUENCER = 0xEF
DUTY_CYCLES = 0xF1
# All that is ever sent, with the length of its data. Op-code 0x02 invalidates the firmware.
READS = {
    MODE: 1,
    ERRORS: 4,
    STATUS: 3,
    RUNNING_MODE: 1,
    PMIC_STATUS: 1,
    TEMPERATURE: 2,
    LED_CURRENTS: 12,
    SEQUENCER: 1,
    DUTY_CYCLES: 24,
}
WRITES = {LED_CURRENTS: 12, SEQUENCER: 1}

# Destination 1, with a length and a checksum, and a reply wanted.
WRITE_HEADER = 0x71
READ_HEADER = 0xF1
REPLY_HEADER, REPLY_HEADER_MASK = 0x11, 0x17
REPLY_ERROR = 0x40
REPLY_BUSY = 0x80
BUSY_TIMEOUT_S = 0.02
BUSY_POLL_S = 0.001

REFUSALS = {
    1: "wrong destination",
    2: "unknown command",
    3: "wrong length",
    4: "buffer too small",
    5: "no length",
    6: "wrong checksum",
    7: "timed out",
    8: "cannot be read",
    9: "cannot be written",
    10: "failed",
    11: "wrong reply length",
    12: "buffer full",
}
UNKNOWN_COMMAND = 2


class UnknownCommandError(ReadError):
    """This firmware does not have the op-code."""


def checksum(data: bytes) -> int:
    return sum(accumulate(data)) & 0xFF


def packet(header: int, opcode: int, data: bytes) -> bytes:
    body = bytes((header, opcode)) + len(data).to_bytes(2, "little") + data
    return body + bytes((checksum(body),))


def parse_reply(reply: bytes, opcode: int, length: int) -> bytes:
    """The reply's checksum is passed over: real chips are reported not to follow the formula."""
    if len(reply) < 4 or reply[0] & REPLY_HEADER_MASK != REPLY_HEADER:
        raise ReadError(
            f"{reply[:4].hex(' ')} is no DLPC84xx's reply: another chip has this address, "
            "or the bus is stuck"
        )
    if reply[0] & REPLY_ERROR:
        reason = REFUSALS.get(reply[3], f"error {reply[3]}")
        kind = UnknownCommandError if reply[3] == UNKNOWN_COMMAND else ReadError
        raise kind(f"the controller refused op-code {opcode:#04x}: {reason}")
    size = int.from_bytes(reply[1:3], "little")
    if size != length or len(reply) < 3 + length:
        raise ReadError(
            f"op-code {opcode:#04x} gave {size} bytes, not {length}: noise, or other firmware"
        )
    return reply[3 : 3 + length]


class Link:
    def __init__(self, i2c: I2cDevice, clock: Clock) -> None:
        self._i2c = i2c
        self._clock = clock

    def read(self, opcode: int, parameters: bytes = b"") -> bytes:
        if opcode not in READS:
            raise PermissionError(f"op-code {opcode:#04x} is not an allowed read")
        return self._exchange(packet(READ_HEADER, opcode, parameters), READS[opcode])

    def write(self, opcode: int, data: bytes) -> None:
        if WRITES.get(opcode) != len(data):
            raise PermissionError(f"op-code {opcode:#04x} is not an allowed write")
        self._exchange(packet(WRITE_HEADER, opcode, data), 0)

    def _exchange(self, request: bytes, length: int) -> bytes:
        self._i2c.write(request)
        deadline_s = self._clock.monotonic() + BUSY_TIMEOUT_S
        while True:
            late = self._clock.monotonic() >= deadline_s
            reply = self._i2c.read(4 + length)
            if not reply or reply[0] == 0xFF or not reply[0] & REPLY_BUSY:
                return parse_reply(reply, request[1], length)
            if late:
                raise ReadError(f"the controller stays busy with op-code {request[1]:#04x}")
            self._clock.sleep(BUSY_POLL_S)
