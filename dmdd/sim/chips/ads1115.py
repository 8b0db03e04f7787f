"""An ADS1115 whose clock runs as slow as it may."""

from collections.abc import Mapping
from math import inf

from dmdd.hardware.chips.ads1115 import Ads1115Settings
from dmdd.sim.chips.common.registers import RegisterModel
from dmdd.sim.model import ChipFault, MalformedTraffic, Wiring

POWER_ON_CONFIG = 0x0583
FULL_SCALES_VOLTS = (6.144, 4.096, 2.048, 1.024, 0.512, 0.256)
# A hair under the limit, so that rounding in the clock cannot decide.
CONVERSIONS_S = tuple(1 / (0.901 * rate) for rate in (8, 16, 32, 64, 128, 250, 475, 860))
CHANNELS = {4: "ain0", 5: "ain1", 6: "ain2", 7: "ain3"}

FAULTS = {
    "stuck-busy": ChipFault("no conversion ever ends", "lost"),
    "reset": ChipFault("the chip resets in the middle of its next conversion", "harmless"),
    "wrong-chip": ChipFault("some other part answers, and ignores writes", "lost"),
}


class Ads1115Model(RegisterModel[Ads1115Settings]):
    def __init__(self, settings: Ads1115Settings, wiring: Wiring) -> None:
        super().__init__(settings, wiring)
        self._supply_volts = settings.supply_volts
        self._config = POWER_ON_CONFIG
        self._result = 0
        self._converting: int | None = None  # with this configuration
        self._done_s = inf

    def faults(self) -> Mapping[str, ChipFault]:
        return FAULTS

    def read_register(self, register: int, length: int) -> bytes:
        if register not in (0, 1) or length != 2:
            raise MalformedTraffic(f"the ADS1115 has no {length}-byte read at {register:02x}")
        if "wrong-chip" in self.active:
            return b"\x60\xa0"
        self._finish()
        if register == 0:
            return self._result.to_bytes(2, signed=True)
        return (self._config | (0x8000 if self._converting is None else 0)).to_bytes(2)

    def write_register(self, register: int, data: bytes) -> None:
        if register != 1 or len(data) != 2:
            raise MalformedTraffic(f"the ADS1115 takes no write of {data.hex()} at {register:02x}")
        word = int.from_bytes(data)
        if word >> 12 & 7 not in CHANNELS or word >> 9 & 7 >= len(FULL_SCALES_VOLTS):
            raise MalformedTraffic(f"{word:04x} picks a differential input or an unlisted range")
        self._finish()
        self._config = word & 0x7FFF
        if self._converting is None and (word & 0x8000 or not word & 0x0100):
            self._start()
        if "reset" in self.active:
            self.active.remove("reset")
            self.power_on()

    def power_on(self) -> None:
        self._config, self._result, self._converting = POWER_ON_CONFIG, 0, None

    def _start(self) -> None:
        self._converting = self._config
        self._done_s = self.wiring.now_s() + CONVERSIONS_S[self._config >> 5 & 7]

    def _finish(self) -> None:
        config = self._converting
        if config is None or self.wiring.now_s() < self._done_s or "stuck-busy" in self.active:
            return
        volts = min(max(self.wiring.input(CHANNELS[config >> 12 & 7]), 0), self._supply_volts)
        self._result = min(round(volts / FULL_SCALES_VOLTS[config >> 9 & 7] * 32768), 32767)
        self._converting = None
        if not self._config & 0x0100:
            self._start()


MODEL = Ads1115Model
