"""An MCP3208 on a data line that floats high until the chip drives it."""

from collections.abc import Mapping

from dmdd.hardware.chips.mcp3208 import Mcp3208Settings
from dmdd.sim.model import ChipFault, ChipModel, MalformedTraffic

CHANNELS = tuple(f"ch{number}" for number in range(8))


class Mcp3208Model(ChipModel[Mcp3208Settings]):
    def faults(self) -> Mapping[str, ChipFault]:
        faults = {"all-ones": ChipFault("the chip is absent, and the line floats high", "lost")}
        if self.settings.witness_channel:  # without one, this is 0 V on every input
            faults["all-zeros"] = ChipFault("the chip is absent, and the line floats low", "lost")
        return faults

    def transfer(self, frame: bytes) -> bytes:
        if len(frame) != 3 or frame[0] >> 1 != 0b11:
            raise MalformedTraffic(f"{frame.hex()} is no single-ended request to an MCP3208")
        if "all-ones" in self.active:
            return b"\xff\xff\xff"
        if "all-zeros" in self.active:
            return bytes(3)
        volts = self.wiring.input(CHANNELS[(frame[0] & 1) << 2 | frame[1] >> 6])
        code = min(max(round(volts / self.settings.reference_volts * 4096), 0), 4095)
        return (0xFFE000 | code).to_bytes(3)


MODEL = Mcp3208Model
