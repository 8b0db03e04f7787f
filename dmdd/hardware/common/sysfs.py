"""What the tables of all chips behind a kernel driver have in common."""

from pydantic import Field

from dmdd.hardware.chip import Channel, ChipSettings
from dmdd.wire.signals import Unit


class SysfsChipSettings(ChipSettings):
    path: str = Field(
        pattern=r"^[^\x00]+$", description="The device's folder, or a pattern with one match."
    )

    def bus_name(self) -> str:
        # Which bus lies behind the folder is unknown, so each gets a thread of its own.
        return self.path


class SysfsSensorSettings(SysfsChipSettings):
    """The kernel driver hides the chip, so only the board file can say what it is capable of."""

    full_scale_volts: float | None = Field(
        None,
        gt=0,
        description="The voltage inputs see 0 V up to this. Lets the dividers be checked.",
    )
    read_ms: float = Field(
        0,
        ge=0,
        le=10_000,
        description="The longest one reading takes. Lets the periods be checked.",
    )

    def describe(self, unit: Unit) -> Channel:
        if unit == "volts" and self.full_scale_volts:
            return Channel(unit, 0.0, self.full_scale_volts, self.read_ms / 1000)
        return Channel(unit, read_s=self.read_ms / 1000)
