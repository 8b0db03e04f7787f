"""TI DLPC3436 controller, on I2C. From TI's API for the DLP230NP evaluation module.

It has no park command. Its curtain and mirror lock hold the mirrors landed, which is the opposite.
"""

import contextlib
import struct
from collections.abc import Mapping, Sequence
from math import inf
from typing import Literal

from pydantic import Field

from dmdd.hardware.chip import Channel, Chip, ChipStatus, NotReadyError, ReadError
from dmdd.hardware.common.flags import REREADS, Bit, Severity, mask, names_in, severities
from dmdd.hardware.common.fleeting import SUMMARY, TRANSIENT, FleetingErrors
from dmdd.hardware.common.i2c import I2cAddress
from dmdd.hardware.common.led_controller import (
    Cycle,
    LedController,
    LedControllerSettings,
    shares,
)
from dmdd.hardware.ports import Ports
from dmdd.system.clock import Clock

SEQUENCE_HEADER = b"\x26"
LED_CONTROL_METHOD = b"\x51"
LED_CURRENTS = b"\x55"
AUTOMATIC_LED_CURRENTS = b"\x5f"
SHORT_STATUS = b"\xd0"
SYSTEM_STATUS = b"\xd1"
COMMUNICATION_STATUS = b"\xd3\x02"
CONTROLLER_ID = b"\xd4"
# With the one write below, all that is ever sent. A read of the wrong length is an error to it.
REPLY_LENGTHS = {
    SEQUENCE_HEADER: 30,
    LED_CONTROL_METHOD: 1,
    LED_CURRENTS: 6,
    AUTOMATIC_LED_CURRENTS: 6,
    SHORT_STATUS: 1,
    SYSTEM_STATUS: 4,
    COMMUNICATION_STATUS: 6,
    CONTROLLER_ID: 1,
}
WRITE_LED_CURRENTS = b"\x54"

DLPC3436_ID = 6
RUNNING = 0x81  # initialised, in the main application
SEQUENCE_DUTIES_OFFSET = 15

# One word: system status in bits 0 to 31, and short status above it.
BITS = {
    "supply_low": Bit(19, "fault", "the input supply is low"),
    "dmd_device": Bit(0, "fault", "the DMD has a device error"),
    "dmd_interface": Bit(1, "fault", "the DMD's interface has an error"),
    "dmd_training": Bit(2, "fault", "the DMD's link failed its training"),
    "sequence_abort": Bit(16, "fault", "the mirror sequence was aborted"),
    "sequence_error": Bit(17, "fault", "the mirror sequence has an error"),
    "red_led": Bit(11, "fault", "the red LED has an error"),
    "green_led": Bit(12, "fault", "the green LED has an error"),
    "blue_led": Bit(13, "fault", "the blue LED has an error"),
    "sequence_bin_missing": Bit(18, "warning", "no sequence suits the frame rate"),
    "actuator_configuration": Bit(28, "warning", "the actuator is set up wrongly"),
    "actuator_watchdog": Bit(29, "warning", "the actuator's watchdog ran out"),
    "subframe_filter": Bit(30, "warning", "the subframe filter has an error"),
    "communication_error": Bit(33, "warning", "the controller refused a command"),
    SUMMARY: Bit(35, "warning", "the summary of system errors is set"),
    "flash_error": Bit(37, "warning", "the flash has an error"),
}
LEDS_ON = 0x0700
STATE_MASK = LEDS_ON | 0x0300_0000 | 1 << 36  # also the actuator's drive, and a flash erase
# Warnings that only the short status has. A read clears them, so one sight of each must do.
SHORT_ONLY = {name: BITS[name] for name in ("communication_error", "flash_error")}
SHORT_ONLY_MASK = mask(SHORT_ONLY)
ERRORS_MASK = mask(BITS)
# TI warns that constant polling of the short status slows the controller.
SHORT_STATUS_PERIOD_S = 1.0
_LET_GO = "the controller's status reads all ones: it has let go of the bus"


class Dlpc3436Settings(LedControllerSettings):
    driver: Literal["dlpc3436"] = Field(description="A DLPC3436 controller.")
    address: I2cAddress = Field(0x1B, description="The 7-bit address: 0x1b or 0x1d.")

    def open(self, ports: Ports, clock: Clock) -> Chip:
        return Dlpc3436(self, ports, clock)

    def channel(self, name: str) -> Channel:
        return self.led_channel(
            name, self._reads_s(CONTROLLER_ID, LED_CONTROL_METHOD, LED_CURRENTS)
        )

    def default_flags(self) -> Mapping[str, Severity]:
        return {**severities(BITS), TRANSIENT: "warning"}

    def status_read_s(self) -> float:
        errors_s = (1 + REREADS) * self._reads_s(SHORT_STATUS, SYSTEM_STATUS, CONTROLLER_ID)
        return errors_s + self._reads_s(CONTROLLER_ID, COMMUNICATION_STATUS, SEQUENCE_HEADER)

    def notes(self) -> list[str]:
        return ["it has no park command and cannot read its PMIC (TI DLPU078)", *super().notes()]

    def _reads_s(self, *requests: bytes) -> float:
        return sum(self.wire_s(len(request), REPLY_LENGTHS[request]) for request in requests)


class Dlpc3436(LedController):
    def __init__(self, settings: Dlpc3436Settings, ports: Ports, clock: Clock) -> None:
        super().__init__(settings, ports, clock, ready_level=0)
        self._errors = FleetingErrors(self._read_errors, BITS, STATE_MASK)
        self._short = self._system = 0  # as last read, each at its place in the word
        self._short_due_s = -inf
        self._short_changed = False
        # What reads have cleared on the chip, and nobody has been told of yet.
        self._owed_errors = self._owed_warnings = 0

    def status(self) -> ChipStatus:
        try:
            self.check_ready()
        except OSError:
            self._short_due_s = -inf  # it may be booting when it is back
            raise
        names = self._errors.raised()
        news, self._owed_warnings = self._owed_warnings, 0
        word = self._errors.word | news | self._short & SHORT_ONLY_MASK
        names += names_in(word, SHORT_ONLY)
        raw = {"short_status": word >> 32, "system_status": word & 0xFFFF_FFFF}
        if "communication_error" in names_in(news, SHORT_ONLY):
            with contextlib.suppress(OSError):  # the flags above may not come again
                detail = self._ask(COMMUNICATION_STATUS)
                raw.update(communication_status=detail[4], refused_opcode=detail[5])
        return self.finish_status(names, raw)

    def check_identity(self) -> None:
        if (found := self._ask(CONTROLLER_ID)[0]) & 0x0F != DLPC3436_ID:
            raise ReadError(
                f"the controller ID reads {found:#04x}, and a DLPC3436's ends in {DLPC3436_ID}: "
                "another chip has this address, or the bus is stuck"
            )

    def read_currents(self) -> Sequence[int]:
        automatic = self._ask(LED_CONTROL_METHOD)[0] & 1
        return struct.unpack(
            "<3H", self._ask(AUTOMATIC_LED_CURRENTS if automatic else LED_CURRENTS)
        )

    def write_currents(self, codes: Sequence[int]) -> None:
        self._i2c.write(WRITE_LED_CURRENTS + struct.pack("<3H", *codes))

    def read_cycle(self) -> Cycle | None:
        return shares(
            *struct.unpack_from("<3H", self._ask(SEQUENCE_HEADER), SEQUENCE_DUTIES_OFFSET)
        )

    def _read_errors(self) -> int:
        """The system status holds every fault. The short one is its witness, read on a change."""
        due_s, self._short_due_s = self._short_due_s, -inf  # after any failure, it comes first
        if is_due := self._clock.monotonic() >= due_s:
            self._read_short()
            due_s = self._clock.monotonic() + SHORT_STATUS_PERIOD_S
        system = int.from_bytes(self._ask(SYSTEM_STATUS), "little")
        if system == 0xFFFF_FFFF:
            raise ReadError(_LET_GO)
        self._owed_errors |= system & ERRORS_MASK
        if not system:
            self.check_identity()  # a data line that is stuck low reads the same
        if not is_due and (self._short_changed or (system ^ self._system) & ERRORS_MASK):
            self._read_short()
        self._system, self._short_due_s = system, due_s
        owed, self._owed_errors = self._owed_errors, 0
        return (self._short | system | owed) & ~SHORT_ONLY_MASK

    def _read_short(self) -> None:
        short = self._ask(SHORT_STATUS)[0]
        if short == 0xFF:
            raise ReadError(_LET_GO)
        if short & RUNNING != RUNNING:
            self._owed_errors = self._owed_warnings = 0
            raise NotReadyError(f"the controller is booting: its short status is {short:#04x}")
        self._short_changed = bool((short << 32 ^ self._short) & ERRORS_MASK)
        self._short = short << 32
        self._owed_errors |= self._short & ERRORS_MASK
        self._owed_warnings |= self._short & SHORT_ONLY_MASK

    def _ask(self, request: bytes) -> bytes:
        length = REPLY_LENGTHS[request]
        self._i2c.write(request)
        reply = self._i2c.read(length)
        if len(reply) != length:
            raise ReadError(f"op-code {request[0]:#04x} gave {len(reply)} bytes, not {length}")
        return reply


SETTINGS = Dlpc3436Settings
