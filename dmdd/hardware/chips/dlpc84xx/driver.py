"""The DLPC84xx's flags, its table in the board file, and its driver."""

import contextlib
import struct
from collections.abc import Mapping, Sequence
from typing import Literal

from pydantic import Field

from dmdd.hardware.chip import Channel, Chip, ChipStatus, Command, NotReadyError, ReadError
from dmdd.hardware.chips.dlpc84xx import link as op
from dmdd.hardware.common.flags import REREADS, Bit, Severity, severities
from dmdd.hardware.common.fleeting import SUMMARY, TRANSIENT, FleetingErrors
from dmdd.hardware.common.i2c import I2cAddress
from dmdd.hardware.common.led_controller import (
    Cycle,
    LedController,
    LedControllerSettings,
    shares,
)
from dmdd.hardware.common.remote_sensor import believable
from dmdd.hardware.ports import Ports
from dmdd.system.clock import Clock

DOCUMENT = "the DLPC8445 programmer's guide, TI DLPU114"
MAIN_APPLICATION = 1
RUNNING_MODES = {"fault_mode": (1,), "service_mode": (3, 4, 5)}
TEMPERATURE_SELECTORS = {"local": b"\0", "remote": b"\1"}

# One word: errors in bits 0 to 31, the PMIC's status from 32, the status from 40, and last
# the running mode, as one bit for each kind.
BITS = {
    "pmic_dmd": Bit(36, "fault", "the PMIC has a fault on a DMD rail"),
    "pmic_supply": Bit(39, "fault", "the PMIC has a supply fault"),
    "pmic_thermal_shutdown": Bit(33, "fault", "the PMIC shut down from heat"),
    "pmic_input_shutdown": Bit(35, "fault", "the PMIC shut down on a low input"),
    "pmic_illumination": Bit(38, "fault", "the PMIC has an illumination fault"),
    "wrong_dmd": Bit(0, "fault", "the DMD is not the one that the firmware expects"),
    "dmd_init": Bit(1, "fault", "the DMD did not initialise"),
    "dmd_low_speed_link": Bit(2, "fault", "the DMD's low-speed link has an error"),
    "dmd_high_speed_link": Bit(3, "fault", "the DMD's high-speed link has an error"),
    "dmd_training": Bit(4, "fault", "the DMD's link failed its training"),
    "dmd_power_down": Bit(5, "fault", "the DMD did not power down properly"),
    "dmd_preconditioning": Bit(6, "fault", "the DMD's preconditioning failed"),
    "park_failed": Bit(7, "fault", "the DMD did not park"),
    "product_configuration": Bit(8, "fault", "the product's configuration is wrong"),
    "controller_init": Bit(9, "fault", "the controller did not initialise"),
    "sequencer": Bit(10, "fault", "the sequencer has an error"),
    "temperature_overshoot": Bit(12, "fault", "a temperature passed the firmware's limit"),
    "sequence_stalled": Bit(13, "fault", "the mirror sequence has stalled"),
    "pmic_link": Bit(17, "fault", "the controller cannot reach the PMIC"),
    "led": Bit(18, "fault", "an LED has a fault"),
    "fault_mode": Bit(64, "fault", "the controller is in its fault mode"),
    "pmic_hot": Bit(32, "warning", "the PMIC is hot"),
    "pmic_input_low": Bit(34, "warning", "the PMIC's input is low"),
    "sequence_selection": Bit(11, "warning", "no sequence could be selected"),
    "startup_display": Bit(14, "warning", "the start-up picture failed"),
    "eeprom": Bit(16, "warning", "the EEPROM has an error"),
    "duty_cycle_update": Bit(19, "warning", "the duty cycles could not be updated"),
    "gpio_conflict": Bit(20, "warning", "two functions claim one GPIO"),
    **{
        f"{port}_port": Bit(24 + number, "warning", f"the {port.upper()} port has an error")
        for number, port in enumerate(("uart0", "ssp0", "ssp1", "i2c0", "i2c1", "usb"))
    },
    SUMMARY: Bit(41, "warning", "the summary of system errors is set"),
    "video_port": Bit(42, "warning", "the video port has an error"),
    "service_mode": Bit(65, "warning", "the controller is in a debug or update mode"),
}
INITIALISED = 1 << 40
LOCKED_AND_LIT = 0x1F << 56
STATE_MASK = 1 << 37 | 0xFF << 48 | LOCKED_AND_LIT  # also the PMIC's PROJ_ON interrupt


class Dlpc84xxSettings(LedControllerSettings):
    driver: Literal["dlpc84xx"] = Field(description="A DLPC8445 family controller.")
    address: I2cAddress = Field(0x1B, description="0x1b, or 0x1a with TSTPT_2 high.")
    temperature_step_celsius: float | None = Field(
        None, ge=1 / 256, le=1, description=f"One step of op-code 0x9c's reply, from {DOCUMENT}."
    )

    def open(self, ports: Ports, clock: Clock) -> Chip:
        return Dlpc84xx(self, ports, clock)

    def channel(self, name: str) -> Channel:
        if name not in TEMPERATURE_SELECTORS:
            read_s = self._reads_s(op.MODE, op.LED_CURRENTS)
            return self.led_channel(name, read_s, tuple(TEMPERATURE_SELECTORS))
        if self.temperature_step_celsius is None:
            raise ValueError(
                f"{name} needs temperature_step_celsius, with no default: see {DOCUMENT}"
            )
        return Channel("celsius", -40, 125, self._reads_s(op.MODE, op.TEMPERATURE))

    def default_flags(self) -> Mapping[str, Severity]:
        return {**severities(BITS), TRANSIENT: "warning"}

    def status_read_s(self) -> float:
        errors_s = self._reads_s(op.STATUS, op.ERRORS, op.PMIC_STATUS, op.RUNNING_MODE)
        others_s = self._reads_s(op.MODE, op.SEQUENCER, op.SEQUENCER, op.DUTY_CYCLES)
        return (1 + REREADS) * errors_s + others_s

    def commands(self) -> frozenset[Command]:
        return super().commands() | {"park"}

    def notes(self) -> list[str]:
        return [
            f"the commands are the DLPC843x's: compare them with {DOCUMENT}. `dmdd probe` shows "
            "whether the chip lacks the park command or its PMIC's status",
            *super().notes(),
        ]

    def _reads_s(self, *opcodes: int) -> float:
        return sum(self.wire_s(6, 4 + op.READS[opcode]) for opcode in opcodes)


class Dlpc84xx(LedController):
    def __init__(self, settings: Dlpc84xxSettings, ports: Ports, clock: Clock) -> None:
        super().__init__(settings, ports, clock, ready_level=1)
        self._link = op.Link(self._i2c, clock)
        self._errors = FleetingErrors(self._read_errors, BITS, STATE_MASK)
        self._step_celsius = settings.temperature_step_celsius
        self._unknown: set[int] = set()  # the op-codes that this firmware lacks

    def status(self) -> ChipStatus:
        self.check_ready()
        # Read twice, because a park that noise confirms would keep the backup from being used.
        parked = self._sequencer_is_off() and self._sequencer_is_off()
        names = self._errors.raised()
        word = self._errors.word
        raw = {"errors": word & 0xFFFF_FFFF, "pmic": word >> 32 & 0xFF, "status": word >> 40}
        raw |= {f"lacks_{opcode:02x}h": 1 for opcode in sorted(self._unknown)}
        return self.finish_status(names, raw, parked)

    def set_parked(self, parked: bool) -> None:
        self.check_ready()
        if op.SEQUENCER not in self._unknown:
            self._link.write(op.SEQUENCER, b"\0" if parked else b"\1")
        elif parked:
            raise op.UnknownCommandError("this firmware has no park command, op-code 0xef")

    def read_channel(self, channel: str) -> float:
        assert self._step_celsius, "the settings refuse this channel without it"
        reply = self._link.read(op.TEMPERATURE, TEMPERATURE_SELECTORS[channel])
        return believable(int.from_bytes(reply, "little", signed=True) * self._step_celsius)

    def check_identity(self) -> None:
        if self._link.read(op.MODE)[0] & 0x07 != MAIN_APPLICATION:
            self._unknown.clear()  # other firmware may come up
            raise NotReadyError("the controller is in its boot code")

    def read_currents(self) -> Sequence[int]:
        return struct.unpack("<6H", self._link.read(op.LED_CURRENTS))[:3]

    def write_currents(self, codes: Sequence[int]) -> None:
        # Yellow, cyan and magenta stay as they are. Noise in that read must not be written back.
        old = self._link.read(op.LED_CURRENTS)[6:]
        if old != self._link.read(op.LED_CURRENTS)[6:]:
            raise ReadError("two reads of the LED currents differ")
        self._link.write(op.LED_CURRENTS, struct.pack("<3H", *codes) + old)

    def read_cycle(self) -> Cycle | None:
        red, green, blue, *mixed = struct.unpack("<6I", self._link.read(op.DUTY_CYCLES))
        # A mixed colour's time is shared between its two primaries.
        cyan, magenta, yellow = (time / 2 for time in mixed)
        return shares(red + magenta + yellow, green + cyan + yellow, blue + cyan + magenta)

    def _sequencer_is_off(self) -> bool | None:
        reply = self._read_if_known(op.SEQUENCER)
        return None if reply is None else not reply[0] & 1

    def _read_if_known(self, opcode: int) -> bytes | None:
        """For what the DLPC8445's guide does not list. One refusal could be noise."""
        if opcode not in self._unknown:
            for _ in range(1 + REREADS):
                with contextlib.suppress(op.UnknownCommandError):
                    return self._link.read(opcode)
            self._unknown.add(opcode)
        return None

    def _read_errors(self) -> int:
        status = self._link.read(op.STATUS)
        errors = self._link.read(op.ERRORS)
        data = errors + (self._read_if_known(op.PMIC_STATUS) or b"\0") + status
        word = int.from_bytes(data, "little")
        mode = (self._read_if_known(op.RUNNING_MODE) or b"\0")[0]
        for name, modes in RUNNING_MODES.items():
            word |= (mode in modes) << BITS[name].number
        # A boot that has failed never ends, and its errors are the ones that matter most.
        if not word & INITIALISED and mode not in RUNNING_MODES["fault_mode"]:
            raise NotReadyError("the controller is booting")
        return word
