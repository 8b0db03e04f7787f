"""The TPS9900x's flags, its table in the board file, and its driver."""

from collections import defaultdict
from collections.abc import Mapping
from functools import partial
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from dmdd.files.settings import Settings
from dmdd.hardware.chip import Channel, Chip, ChipStatus, ReadError
from dmdd.hardware.chips.tps9900x.frame import DOCUMENT, FrameSettings
from dmdd.hardware.common.flags import (
    REREADS,
    Bit,
    FlaggedSettings,
    OwnName,
    Severity,
    names_in,
    repeated,
    require,
    severities,
    sorted_status,
)
from dmdd.hardware.common.spi import SpiChipSettings
from dmdd.hardware.ports import Ports, SpiDevice
from dmdd.system.clock import Clock

REVISION = 0x00
STATUS = 0x01
ADC_STATUS = 0x0D
POWER_GOOD_STATUS = 0x38

STATUS_BITS = {
    "power_good_timeout": Bit(13, "fault", "a mirror rail missed its power-good timer"),
    "vxpg": Bit(3, "fault", "the VXPG fault flag is set"),
    "power_good": Bit(15, "fault", "a monitored supply is not good"),
    "watchdog_1": Bit(6, "fault", "watchdog 1 ran out"),
    "watchdog_2": Bit(7, "fault", "watchdog 2 saw no sequence start"),
    "over_brightness": Bit(4, "fault", "the light is too bright"),
    "led_checksum": Bit(10, "fault", "the LED and dimming registers are corrupt"),
    "light_sensor_checksum": Bit(9, "fault", "the light sensor registers are corrupt"),
    "adc_checksum": Bit(8, "fault", "the ADC registers are corrupt"),
    "pulse_width_limit": Bit(14, "warning", "a discontinuous-mode pulse reached its limit"),
    "spi1_parity": Bit(12, "warning", "a frame from the controller had the wrong parity"),
    "adc_error": Bit(11, "warning", "the ADC has an error"),
    "state_changed": Bit(5, "warning", "the top-level state changed"),
}
ADC_BITS = {
    "adc_stop_bit": Bit(7, "warning", "an ADC result had no stop bit"),
    "adc_overlap": Bit(6, "warning", "two ADC commands overlapped"),
    "adc_command": Bit(5, "warning", "an ADC command was wrong"),
    "adc_parity": Bit(4, "warning", "an ADC transfer had the wrong parity"),
    "adc_2_underflow": Bit(3, "warning", "ADC channel 2 is under its range"),
    "adc_2_saturated": Bit(2, "warning", "ADC channel 2 is over its range"),
    "adc_1_underflow": Bit(1, "warning", "ADC channel 1 is under its range"),
    "adc_1_saturated": Bit(0, "warning", "ADC channel 1 is over its range"),
}
# These registers are read only while their summary in STATUS is set.
SUMMARIES = {ADC_STATUS: STATUS_BITS["adc_error"], POWER_GOOD_STATUS: STATUS_BITS["power_good"]}

Address = Annotated[int, Field(ge=0, le=0xFFFF)]


class ExtraFlag(Settings):
    address: Address = Field(description="The register.")
    bit: int = Field(ge=0, le=15, description="The bit, which is 1 when the flag is raised.")
    severity: Severity = Field("fault", description="A fault parks, and a warning does not.")


class Tps9900xSettings(FlaggedSettings, SpiChipSettings):
    driver: Literal["tps9900x"] = Field(description="A TPS9900x PMIC, on its SPI2 port.")
    mode: int = Field(ge=0, le=3, description="The SPI mode: 0 or 3, by the clock's idle level.")
    speed_hz: int = Field(1_000_000, ge=1000, le=30_000_000, description="The clock.")
    frame: FrameSettings = Field(description="The SPI frame, from the PMIC's data sheet.")
    witness_address: Address = Field(
        REVISION, description="A constant register that is neither 0x0000 nor 0xffff."
    )
    witness_value: int | None = Field(
        None, gt=0, lt=0xFFFF, description="What that register holds, once you have seen it."
    )
    extra_flags: dict[OwnName, ExtraFlag] = Field(
        {}, max_length=64, description="More flags from the data sheet, under your own names."
    )

    @model_validator(mode="before")
    @classmethod
    def _require(cls, table: Any) -> Any:
        return require(table, ("mode", "frame"), DOCUMENT)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.mode not in (0, 3):
            raise ValueError("mode: the PMIC samples on the rising edge, which is mode 0 or 3")
        if taken := sorted(self.extra_flags.keys() & severities(STATUS_BITS, ADC_BITS)):
            raise ValueError(f"extra_flags: {taken[0]} is built in; choose another name")
        if self.witness_address in self.registers():
            raise ValueError("witness_address: that register holds flags, so it is not constant")
        if (highest := max(self.witness_address, *self.registers())) >> self.frame.address_bits:
            raise ValueError(f"register {highest:#04x} does not fit in frame.address_bits")
        return self

    def registers(self) -> dict[int, dict[str, Bit]]:
        """The flags of each register, STATUS first."""
        tables: dict[int, dict[str, Bit]] = defaultdict(dict)
        tables.update({STATUS: {**STATUS_BITS}, ADC_STATUS: {**ADC_BITS}, POWER_GOOD_STATUS: {}})
        for name, flag in self.extra_flags.items():
            tables[flag.address][name] = Bit(flag.bit, flag.severity, f"{name} is set")
        return dict(tables)

    def default_flags(self) -> Mapping[str, Severity]:
        extra = {name: flag.severity for name, flag in self.extra_flags.items()}
        return extra | severities(STATUS_BITS, ADC_BITS)

    def open(self, ports: Ports, clock: Clock) -> Chip:
        return Tps9900x(self, self.port(ports))

    def channel(self, name: str) -> Channel:
        raise ValueError("the PMIC gives flags only. Its ADC is read through the dlpc23x driver")

    def status_read_s(self) -> float:
        reads = 2 + (1 + REREADS) * len(self.registers())
        return self.wire_s(self.frame.bits // 8) * reads * (1 + (self.frame.reply == "next_frame"))

    def notes(self) -> list[str]:
        notes = [
            "the flags are the TPS99000-Q1's (TI DLPS039). For a TPS99001 or TPS99002S, compare "
            "registers 0x01 and 0x0d with its own data sheet"
        ]
        if not self.extra_flags:
            notes.append(
                "bits 2 to 0 of register 0x01, and register 0x38, are recorded but not decoded. "
                "Name them in extra_flags, from the data sheet's register map"
            )
        return notes + super().notes()


class Tps9900x(Chip):
    def __init__(self, settings: Tps9900xSettings, spi: SpiDevice) -> None:
        self._spi = spi
        self._frame = settings.frame
        self._lags = settings.frame.reply == "next_frame"
        self._witness = (settings.witness_address, settings.witness_value)
        self._flags = settings.flags()
        self._registers = settings.registers()
        self._requests = {
            address: settings.frame.read_request(address)
            for address in (settings.witness_address, *self._registers)
        }

    def status(self) -> ChipStatus:
        # A healthy status is all zeros, and so is a missing chip. The witness tells them apart.
        witness = self._read_witness()
        words: dict[int, int] = {}
        for address in self._registers:
            summary = SUMMARIES.get(address)
            if summary is None or words[STATUS] >> summary.number & 1:
                read = partial(self._read, address)
                words[address] = repeated(read(), read)
        if self._read_witness() != witness or words[STATUS] == 0xFFFF:
            raise ReadError("the PMIC's replies do not agree with each other: a loose or noisy bus")
        names = [name for at, word in words.items() for name in names_in(word, self._registers[at])]
        raw = {f"register_{address:02x}": word for address, word in words.items()}
        return sorted_status(names, self._flags, {"witness": witness, **raw})

    def _read_witness(self) -> int:
        address, expected = self._witness
        value = self._read(address)
        if value in (0x0000, 0xFFFF):
            raise ReadError(
                f"register {address:#04x} reads {value:#06x}, as a missing PMIC does. Check its "
                "power, SPI2 and `frame`. If that is its true value, set another witness_address"
            )
        if expected not in (None, value):
            raise ReadError(f"register {address:#04x} reads {value:#06x}, not {expected:#06x}")
        return value

    def _read(self, address: int) -> int:
        request = self._requests[address]
        if self._lags:
            self._spi.transfer(request)
        return self._frame.register_in(self._spi.transfer(request))
