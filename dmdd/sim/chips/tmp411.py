"""A TMP411A. Where the data sheet leaves room, it behaves in the way that is worst for a driver."""

from collections.abc import Mapping

from dmdd.hardware.chips.tmp411 import Tmp411Settings
from dmdd.sim.chips.common.registers import RegisterModel
from dmdd.sim.chips.common.sporadic import Sporadic
from dmdd.sim.model import ChipFault, MalformedTraffic, Wiring

# By the address that each is read at.
POWER_ON = {
    0x03: 0x00,  # configuration
    0x04: 0x08,  # rate
    0x18: 0x00,  # n-factor
    0x1A: 0x1C,  # local resolution
    0x21: 0x0A,  # hysteresis
    0x22: 0x81,  # consecutive alerts
    0xFE: 0x55,  # manufacturer
    0xFF: 0x12,  # device
    **dict.fromkeys((0x05, 0x07, 0x19, 0x20), 85),  # high and THERM limits
    **dict.fromkeys((0x06, 0x08), 0),  # low limits
}
READ_ADDRESS_OF = {
    **{write: write - 6 for write in range(0x09, 0x0F)},
    **{same: same for same in (0x18, 0x19, 0x1A, 0x20, 0x21, 0x22)},
}
CONVERSION_S = 0.125
BUSY_S = 0.105  # the shortest conversion
LOWEST_SUPPLY_VOLTS = 2.45
ZERO_CELSIUS_KELVIN = 273.15
LET_GO_EVERY_S = 0.45

FAULTS = {
    "open-diode": ChipFault("the diode is open, and the last value stays", "lost", "remote"),
    "shorted-diode": ChipFault("the diode is shorted, with no flag", "lost", "remote"),
    "pegged": ChipFault("the diode reads the top of the range, with no flag", "lost", "remote"),
    "sporadic-255": ChipFault("now and then the chip lets go in mid-read", "harmless"),
    "stuck-255": ChipFault("the chip lets go in every read", "lost"),
    "reset": ChipFault("the chip resets unseen, back to the standard range", "harmless"),
    "shutdown": ChipFault("another master shuts the chip down", "harmless"),
    "wrong-chip": ChipFault("a TMP401 answers in its place", "lost"),
}


class Tmp411Model(RegisterModel[Tmp411Settings]):
    def __init__(self, settings: Tmp411Settings, wiring: Wiring) -> None:
        super().__init__(settings, wiring)
        self._let_go = Sporadic(wiring, LET_GO_EVERY_S)
        self.supply_volts = 3.3
        self._status = 0
        self._reset()

    def faults(self) -> Mapping[str, ChipFault]:
        return FAULTS

    def inject(self, name: str) -> None:
        self._convert()
        super().inject(name)
        if name in ("reset", "wrong-chip"):
            self._reset()
        elif name == "shutdown":
            self.registers[0x03] |= 0x40

    def power_on(self) -> None:
        self._reset()

    def read_register(self, register: int, length: int) -> bytes:
        self._convert()
        if register in (0x00, 0x01) and length in (1, 2):
            if self.active and self._lets_go():
                return b"\xff" * length
            return self._words[register].to_bytes(2)[:length]
        if length != 1 or (register != 0x02 and register not in self.registers):
            raise MalformedTraffic(f"the TMP411 has no {length}-byte read at {register:02x}")
        if register == 0x02:
            status, self._status = self._status, 0  # OPEN is back only with the next conversion
            busy = self._due_s - self.wiring.now_s() < BUSY_S and self._is_converting()
            return bytes([status | busy << 7])
        if register == 0xFF and "wrong-chip" in self.active:
            return b"\x11"
        return bytes([self.registers[register]])

    def write_register(self, register: int, data: bytes) -> None:
        if register not in READ_ADDRESS_OF or len(data) != 1:
            raise MalformedTraffic(f"the TMP411 takes no write of {data.hex()} at {register:02x}")
        if (register == 0x09 and data[0] & 0x1B) or (register == 0x0A and data[0] > 0x0F):
            raise MalformedTraffic(f"{data.hex()} sets reserved bits of register {register:02x}")
        self._convert()
        self.registers[READ_ADDRESS_OF[register]] = data[0]

    def _reset(self) -> None:
        self.registers = dict(POWER_ON)
        self._words = [0, 0]
        self._status = 0
        self._extended = False
        self._due_s = self.wiring.now_s() + CONVERSION_S

    def _lets_go(self) -> bool:
        sporadic = "sporadic-255" in self.active and self._let_go.strikes()
        return sporadic or "stuck-255" in self.active

    def _is_converting(self) -> bool:
        return self.supply_volts >= LOWEST_SUPPLY_VOLTS and not self.registers[0x03] & 0x40

    def _convert(self) -> None:
        """Catch up with the clock. A conversion keeps the range that it began in."""
        late_s = self.wiring.now_s() - self._due_s
        if late_s < 0:
            return
        config = self.registers[0x03]
        period_s = 16 / 2 ** min(self.registers[0x04], 7)
        self._due_s += period_s * (late_s // period_s + 1)
        if not self._is_converting():
            return
        extended = bool(config & 0x04) if late_s >= period_s else self._extended
        self._extended = bool(config & 0x04)
        local_step_celsius = 0.5 / 2 ** (self.registers[0x1A] & 3)
        local_celsius = round(self.wiring.input("local") / local_step_celsius) * local_step_celsius
        self._words[0] = _encode(local_celsius, extended)
        if "open-diode" in self.active:
            self._status |= 0x04
        else:
            self._words[1] = _encode(self._remote_celsius(), extended)

    def _remote_celsius(self) -> float:
        if "shorted-diode" in self.active:
            return -ZERO_CELSIUS_KELVIN
        if "pegged" in self.active:
            return 1000.0
        # The diode is as the board file says. A chip that assumes another reads off in proportion.
        signed_code = (self.registers[0x18] ^ 0x80) - 0x80
        assumed_n_factor = 1.008 * 300 / (300 - signed_code)
        kelvin = self.wiring.input("remote") + ZERO_CELSIUS_KELVIN
        return kelvin * self.settings.n_factor / assumed_n_factor - ZERO_CELSIUS_KELVIN


def _encode(celsius: float, extended: bool) -> int:
    """Both bytes, with the sixteenths of a degree in the top of the low one."""
    sixteenths = round((celsius + 64 * extended) * 16)
    return min(max(sixteenths, 0), 0xFFF if extended else 0x7FF) << 4


MODEL = Tmp411Model
