"""A TPS9900x's SPI2 port. It speaks whatever frame the board file describes."""

from collections.abc import Mapping

from dmdd.hardware.chips.tps9900x.driver import STATUS, STATUS_BITS, SUMMARIES, Tps9900xSettings
from dmdd.sim.chips.common.controller import fault_name, flag_faults
from dmdd.sim.model import ChipFault, ChipModel, MalformedTraffic, Wiring

# The simulator's own. What a real chip's revision register holds is not known.
WITNESS_VALUE = 0x0011


class Tps9900xModel(ChipModel[Tps9900xSettings]):
    detects_corruption = True

    def __init__(self, settings: Tps9900xSettings, wiring: Wiring) -> None:
        super().__init__(settings, wiring)
        self._frame = settings.frame
        self._tables = settings.registers()
        self._witness_address = settings.witness_address
        self._witness_value = settings.witness_value or WITNESS_VALUE
        self._lags = settings.frame.reply == "next_frame"
        self._queued = 0
        self._addresses: dict[bytes, int] = {}
        self._replies: dict[int, bytes] = {}

    def faults(self) -> Mapping[str, ChipFault]:
        meanings = {n: bit.meaning for table in self._tables.values() for n, bit in table.items()}
        return {
            **flag_faults(self.settings, meanings),
            "flag-glitch": ChipFault("noise sets a fault bit in one reply", "harmless"),
            "in-reset": ChipFault("every register reads zero", "lost"),
        }

    def transfer(self, frame: bytes) -> bytes:
        if frame not in self._addresses:
            self._addresses[frame] = self._address_in(frame)
        value = self._register(self._addresses[frame])
        if self._lags:
            value, self._queued = self._queued, value
        if value not in self._replies:
            self._replies[value] = self._reply_with(value)
        return self._replies[value]

    def _address_in(self, frame: bytes) -> int:
        layout = self._frame
        if 8 * len(frame) != layout.bits:
            raise MalformedTraffic(f"a frame of {8 * len(frame)} bits, not {layout.bits}")
        word = layout.from_wire(frame)
        if word.bit_count() % 2 != (layout.parity == "odd"):
            raise MalformedTraffic(f"{frame.hex()} has the wrong parity")
        if word >> layout.read_bit & 1 != layout.read_level:
            raise MalformedTraffic(f"{frame.hex()} is a write, and SPI2 is read-only")
        address = word >> layout.address_lsb & (1 << layout.address_bits) - 1
        if word & ~(address << layout.address_lsb | 1 << layout.read_bit | 1 << layout.parity_bit):
            raise MalformedTraffic(f"{frame.hex()} has bits set outside its fields")
        if address != self._witness_address and address not in self._tables:
            raise MalformedTraffic(f"register {address:#04x} is not one that dmdd knows")
        return address

    def _reply_with(self, value: int) -> bytes:
        layout = self._frame
        word = value << layout.data_lsb
        if layout.reply_parity_bit is not None:
            word |= layout.parity_of(value) << layout.reply_parity_bit
        return layout.to_wire(word)

    def _register(self, address: int) -> int:
        if address == self._witness_address:
            return 0 if "in-reset" in self.active else self._witness_value
        if not self.active or "in-reset" in self.active:
            return 0
        value = self._flags_in(address)
        if address == STATUS:
            for detail, summary in SUMMARIES.items():
                value |= bool(self._flags_in(detail)) << summary.number
            if "flag-glitch" in self.active:
                self.active.remove("flag-glitch")
                value |= 1 << STATUS_BITS["watchdog_1"].number
        return value

    def _flags_in(self, address: int) -> int:
        table = self._tables[address]
        return sum({1 << bit.number for n, bit in table.items() if fault_name(n) in self.active})


MODEL = Tps9900xModel
