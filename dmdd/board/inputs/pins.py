"""Fault pins."""

from typing import Literal

from pydantic import Field

from dmdd.hardware.outputs import GpioLineSettings
from dmdd.hardware.ports import EdgeInput, Ports


class PinSettings(GpioLineSettings):
    active_low: bool = Field(False, description="The pin is low when it signals a fault.")
    armed: Literal["running", "always"] = Field(
        "running",
        description="When it counts: once start-up is over, or also while parked and starting.",
    )
    pulse: bool = Field(
        False, description="An edge alone is a fault, even if the level has gone back when read."
    )

    def open(self, ports: Ports) -> EdgeInput:
        return ports.gpio_input(self.chip, self.line, self.active_low)
