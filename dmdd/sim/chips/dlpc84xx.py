"""A DLPC84xx on I2C. It does not acknowledge until it has booted."""

import struct
from collections.abc import Mapping

from dmdd.hardware.chips.dlpc84xx import driver as chip
from dmdd.hardware.chips.dlpc84xx import link as op
from dmdd.sim.chips.common.controller import fault_name
from dmdd.sim.chips.common.led_controller import CYCLE_PERCENT, LedControllerModel
from dmdd.sim.model import ChipFault, MalformedTraffic

_DUTIES = struct.pack("<3I12x", *(percent << 23 for percent in CYCLE_PERCENT))
_HEALTHY_STATUS = (chip.INITIALISED | chip.LOCKED_AND_LIT) >> 40
_REPLY_HEADER = 0x31  # with a length and a checksum
_UNKNOWN_COMMAND, _EXECUTION_FAILED = 2, 10
_UNLISTED = (0xEF, 0x4E, 0x47)  # in the DLPC8445's guide


class Dlpc84xxModel(LedControllerModel[chip.Dlpc84xxSettings]):
    boot_s = 0.2
    bits = chip.BITS
    one_off_flag = "sequence_stalled"

    def reset(self) -> None:
        super().reset()
        self.sequencing = True
        self.mixed_currents = bytes(6)
        self._busy_reads = 0
        self._said_boot_rom = False

    def faults(self) -> Mapping[str, ChipFault]:
        faults = {
            **super().faults(),
            "boot-rom": ChipFault("the controller is back in its boot ROM", "lost"),
            "refusing": ChipFault("every command fails", "lost"),
            "busy": ChipFault("each reply is ready only at the second read", "harmless"),
        }
        faults["unknown-commands"] = ChipFault("the firmware lacks EFh, 4Eh and 47h", "harmless")
        if self.settings.temperature_step_celsius:
            faults["shorted-diode"] = ChipFault("the sense diode is shorted", "lost", "remote")
        return faults

    def read(self, length: int) -> bytes:
        if self._busy_reads:
            self._busy_reads -= 1
            return bytes((_REPLY_HEADER | op.REPLY_BUSY,)).ljust(length, b"\0")
        if self._unread is None and self.is_up():
            return bytes(length)  # noise on the busy bit makes a host read again
        return super().read(length)

    def answer(self, request: bytes) -> bytes:
        data = request[4:-1]
        if len(request) < 5 or request != op.packet(request[0], request[1], data):
            raise MalformedTraffic(f"{request.hex(' ')} has the wrong length or checksum")
        header, opcode = request[:2]
        if "boot-rom" in self.active and opcode != op.MODE and self._said_boot_rom:
            raise MalformedTraffic(f"op-code {opcode:#04x} was sent to the boot ROM")
        self._busy_reads = int("busy" in self.active)
        if "unknown-commands" in self.active and opcode in _UNLISTED:
            refusal = struct.pack("<BHB", _REPLY_HEADER | op.REPLY_ERROR, 1, _UNKNOWN_COMMAND)
            return refusal + bytes(header == op.READ_HEADER)
        if header == op.READ_HEADER:
            reply = self._read(opcode, data)
        elif header == op.WRITE_HEADER:
            reply = b"" if "refusing" in self.active else self._write(opcode, data)
        else:
            raise MalformedTraffic(f"{header:#04x} is not a header that dmdd may send")
        if "refusing" in self.active:
            refusal = struct.pack("<BHB", _REPLY_HEADER | op.REPLY_ERROR, 1, _EXECUTION_FAILED)
            return refusal + bytes(len(reply))
        # Like the real chip's, the last byte does not follow the request's formula.
        return struct.pack("<BH", _REPLY_HEADER, len(reply)) + reply + b"\0"

    def _read(self, opcode: int, parameters: bytes) -> bytes:
        match opcode, parameters:
            case op.MODE, b"":
                self._said_boot_rom = "boot-rom" in self.active
                return bytes((0 if self._said_boot_rom else chip.MAIN_APPLICATION,))
            case op.SEQUENCER, b"":
                return bytes((self.sequencing,))
            case op.STATUS, b"":
                return (_HEALTHY_STATUS | self.error_bits(40, 24)).to_bytes(3, "little")
            case op.ERRORS, b"":
                return struct.pack("<I", self.error_bits(0, 32))
            case op.PMIC_STATUS, b"":
                return bytes((self.error_bits(32, 8),))
            case op.RUNNING_MODE, b"":
                modes = (
                    m[0] for n, m in chip.RUNNING_MODES.items() if fault_name(n) in self.active
                )
                return bytes((next(modes, 0),))
            case op.LED_CURRENTS, b"":
                return struct.pack("<3H", *self.currents) + self.mixed_currents
            case op.DUTY_CYCLES, b"":
                return _DUTIES
            case op.TEMPERATURE, b"\0" | b"\1" if step := self.settings.temperature_step_celsius:
                channel = list(chip.TEMPERATURE_SELECTORS)[parameters[0]]
                shorted = channel == "remote" and "shorted-diode" in self.active
                celsius = -64 if shorted else min(max(self.wiring.input(channel), -64), 127)
                return struct.pack("<h", round(celsius / step))
        raise MalformedTraffic(f"a read of op-code {opcode:#04x} with {parameters.hex(' ')!r}")

    def _write(self, opcode: int, data: bytes) -> bytes:
        if opcode == op.SEQUENCER and data in (b"\0", b"\1"):
            self.sequencing = data == b"\1"
            self.wiring.command_park(not self.sequencing)
        elif opcode == op.LED_CURRENTS and len(data) == 12:
            self.set_currents(struct.unpack_from("<3H", data))
            self.mixed_currents = data[6:]
        else:
            raise MalformedTraffic(f"a write of op-code {opcode:#04x} with {data.hex(' ')!r}")
        return b""


MODEL = Dlpc84xxModel
