"""The DLPC23x op-codes that a board file supplies, and what they may not be."""

from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from dmdd.files.settings import Settings

DOCUMENT = "the DLPC230 programmer's guide, TI DLPU041"

# Op-codes that are known to do something else. A slip of the pen must not reach one.
TAKEN_OPCODES = {
    0x00: "resets the system",
    0x21: "runs a batch of commands",
    0x23: "configures a GPIO",
    0x28: "runs a self-test",
    0xA1: "erases the flash",
    **dict.fromkeys((0xA0, 0xA2, 0xA4), "belongs to flash programming"),
    **dict.fromkeys((0x01, 0x02, 0xC0), "is part of the read protocol"),
    **dict.fromkeys((0x04, 0x06, 0x19, 0x1D, 0xC1), "reads something else"),
    **dict.fromkeys((0x03, 0x05, 0x07, 0x18, 0x1C, 0x1F), "changes a display setting"),
    **dict.fromkeys((0x50, 0x54, 0x70, 0x80, 0x82, 0x84, 0x92), "changes the light"),
}


def _check_opcode(opcode: int) -> int:
    if opcode in TAKEN_OPCODES:
        raise ValueError(f"{opcode:#04x} {TAKEN_OPCODES[opcode]}, so it is refused. See {DOCUMENT}")
    return opcode


Opcode = Annotated[int, Field(ge=0, le=0xFF), AfterValidator(_check_opcode)]


class Opcodes(Settings):
    temperature: Opcode | None = Field(None, description="Reads the TMP411 behind the controller.")
    adc: Opcode | None = Field(None, description="Reads the ADC results of the last frame.")
    diagnostic_memory: Opcode | None = Field(
        None, description="Reads the diagnostic memory on this port: liveness and the PMIC's state."
    )
    dimming: Opcode | None = Field(None, description="Reads the dimming level, in 16 bits.")

    @model_validator(mode="after")
    def _check_distinct(self) -> Self:
        if len(set(self.given.values())) < len(self.given):
            raise ValueError("two commands have the same op-code")
        return self

    @property
    def given(self) -> dict[str, int]:
        return {name: opcode for name, opcode in self if opcode is not None}
