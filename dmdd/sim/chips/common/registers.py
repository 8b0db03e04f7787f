"""What the models of I2C chips with a register pointer have in common."""

from typing import TypeVar

from dmdd.hardware.chip import ChipSettings
from dmdd.sim.model import ChipModel, MalformedTraffic

S = TypeVar("S", bound=ChipSettings)


class RegisterModel(ChipModel[S]):
    """Its driver must keep to SMBus calls, which every adapter can make."""

    def write(self, data: bytes) -> None:
        raise MalformedTraffic(f"a plain write of {data.hex()}, where a register must be named")

    def read(self, length: int) -> bytes:
        raise MalformedTraffic("a plain read, of whichever register was named last")
