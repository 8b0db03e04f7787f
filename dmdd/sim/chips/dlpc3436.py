"""A DLPC3436 on I2C. It does not acknowledge until it has booted."""

import struct
from collections.abc import Mapping
from dataclasses import replace

from dmdd.hardware.chips import dlpc3436 as chip
from dmdd.sim.chips.common.led_controller import CYCLE_PERCENT, LedControllerModel
from dmdd.sim.model import ChipFault, MalformedTraffic

_DUTIES = struct.pack("<3H9x", *(256 * percent for percent in CYCLE_PERCENT))
DLPC3433_ID = 1
UNKNOWN_COMMAND = 0x01


class Dlpc3436Model(LedControllerModel[chip.Dlpc3436Settings]):
    boot_s = 2.94  # typical, by its data sheet
    bits = chip.BITS
    one_off_flag = "sequence_abort"

    def faults(self) -> Mapping[str, ChipFault]:
        faults = super().faults()
        in_short_status = {name for name, bit in self.bits.items() if bit.number >= 32}
        return {
            **{
                n: replace(f, late_s=1.0 * (f.subject in in_short_status))
                for n, f in faults.items()
            },
            "wrong-chip": ChipFault("a DLPC3433 has the address", "lost"),
            "automatic-currents": ChipFault("the controller sets the LED currents", "harmless"),
        }

    def answer(self, request: bytes) -> bytes | None:
        match request:
            case chip.CONTROLLER_ID:
                return bytes((DLPC3433_ID if "wrong-chip" in self.active else chip.DLPC3436_ID,))
            case chip.SHORT_STATUS:
                return bytes((chip.RUNNING | self.error_bits(32, 8),))
            case chip.SYSTEM_STATUS:
                return struct.pack("<I", chip.LEDS_ON | self.error_bits(0, 32))
            case chip.COMMUNICATION_STATUS:
                return struct.pack("<4xBB", UNKNOWN_COMMAND, 0xFF)
            case chip.LED_CONTROL_METHOD:
                return bytes(("automatic-currents" in self.active,))
            case chip.LED_CURRENTS | chip.AUTOMATIC_LED_CURRENTS:
                return struct.pack("<3H", *self.currents)
            case chip.SEQUENCE_HEADER:
                return _DUTIES + _DUTIES  # the look's, then the sequence's
        if request[:1] != chip.WRITE_LED_CURRENTS or len(request) != 7:
            raise MalformedTraffic(f"{request.hex(' ')} is not a command that dmdd may send")
        self.set_currents(struct.unpack("<3H", request[1:]))
        return None


MODEL = Dlpc3436Model
