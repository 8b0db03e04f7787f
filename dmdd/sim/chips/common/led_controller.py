"""What the DLPC3436 and DLPC84xx models share: error bits, and LED currents that set the light."""

from collections.abc import Mapping, Sequence
from typing import ClassVar, TypeVar

from dmdd.hardware.common.flags import Bit
from dmdd.hardware.common.fleeting import SUMMARY, TRANSIENT
from dmdd.hardware.common.led_controller import LedControllerSettings
from dmdd.sim.chips.common.controller import (
    ControllerModel,
    fault_name,
    flag_faults,
    no_acknowledge,
)
from dmdd.sim.model import ChipFault, MalformedTraffic

S = TypeVar("S", bound=LedControllerSettings)

CYCLE_PERCENT = (30, 50, 20)
DEFAULT_CURRENTS = (800, 800, 800)
ONCE = "one-off-error"


class LedControllerModel(ControllerModel[S]):
    """Subclasses answer each request, and ask `error_bits` for the part of the word they send."""

    bits: ClassVar[Mapping[str, Bit]]
    one_off_flag: ClassVar[str]

    def reset(self) -> None:
        self.currents: Sequence[int] = self.settings.full_led_currents or DEFAULT_CURRENTS
        self.until_read = 0  # error bits that one read clears
        self._unread: bytes | None = None

    def answer(self, request: bytes) -> bytes | None:
        """The reply to a request, if it has one."""
        raise NotImplementedError

    def faults(self) -> Mapping[str, ChipFault]:
        meanings = {name: bit.meaning for name, bit in self.bits.items()}
        meanings[TRANSIENT] = "an error bit shows in one reply, with no summary to back it"
        faults = flag_faults(self.settings, meanings)
        severity = self.settings.flags()[self.one_off_flag]
        return faults | {
            ONCE: ChipFault("an error that one read clears", severity, self.one_off_flag),
            "stuck-low": ChipFault("the data line is held low", "lost"),
            "stuck-high": ChipFault("the chip acknowledges, and then sends all ones", "lost"),
        }

    def inject(self, name: str) -> None:
        self.uptime_s()
        super().inject(name)
        if name in (ONCE, fault_name(TRANSIENT)):
            self.until_read |= 1 << self.bits[self.one_off_flag].number
            self.until_read |= (name == ONCE) << self.bits[SUMMARY].number

    def error_bits(self, lowest: int, width: int) -> int:
        word = self.until_read
        if self.active:
            word |= sum(1 << b.number for n, b in self.bits.items() if fault_name(n) in self.active)
        field = (1 << width) - 1
        self.until_read &= ~(field << lowest)
        return word >> lowest & field

    def set_currents(self, codes: Sequence[int]) -> None:
        full = self.settings.full_led_currents
        if not full or any(code > most for code, most in zip(codes, full, strict=True)):
            raise MalformedTraffic(f"LED currents of {codes}, and the board allows {full}")
        self.currents = codes
        self.wiring.command_dimming(max(c / most for c, most in zip(codes, full, strict=True)))

    def write(self, data: bytes) -> None:
        if not self.is_up():
            raise no_acknowledge()
        self._unread = self.answer(data)

    def read(self, length: int) -> bytes:
        if not self.is_up():
            raise no_acknowledge()
        reply, self._unread = self._unread, None
        if reply is None or len(reply) != length:
            raise MalformedTraffic(f"a read of {length} bytes, with {len(reply or b'')} to give")
        if "stuck-low" in self.active:
            return bytes(length)
        return b"\xff" * length if "stuck-high" in self.active else reply
