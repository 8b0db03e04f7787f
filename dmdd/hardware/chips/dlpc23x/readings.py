"""What a DLPC23x measures for the host: temperatures, and the PMIC's ADC (DLPU041G, chapter 8)."""

import struct
from collections.abc import Sequence

from dmdd.hardware.chip import ReadError, Reading
from dmdd.hardware.chips.dlpc23x.link import Link
from dmdd.hardware.common.remote_sensor import believable
from dmdd.system.clock import Clock

TEMPERATURE_SELECTORS = {"remote": 0, "remote_filtered": 1, "local": 2, "local_filtered": 3}

ADC_RESULTS = 63
ADC_VOLTS_PER_STEP = 0.001
ADC_UNUSED = 0x10
ADC_ERRORS = {1: "is over its range", 2: "is under its range", 3: "was triggered too early"}
FRAME_S = 1 / 60
FRAME_TIMEOUT_S = 2.5 * FRAME_S
FRAME_POLL_S = 0.002


def parse_temperature(data: bytes) -> float:
    return believable((int.from_bytes(data[:2], "little", signed=True) >> 4) / 16)


def parse_adc_result(data: bytes, index: int) -> Reading:
    steps, flags = struct.unpack("<hB", data)
    if flags & ADC_UNUSED:
        return ReadError(f"ADC result {index} is not in use: see the product's flash header file")
    if error := flags & 0x0F:
        return ReadError(f"ADC result {index} {ADC_ERRORS.get(error, 'was damaged in transfer')}")
    return float(steps * ADC_VOLTS_PER_STEP)


class AdcResults:
    """Gives each frame's results once. Read again, one bad sample would confirm itself."""

    def __init__(self, link: Link, clock: Clock, opcode: int) -> None:
        self._link = link
        self._clock = clock
        self._opcode = opcode
        self._frame_of: dict[int, int] = {}

    def read(self, indexes: Sequence[int]) -> list[Reading]:
        first = min(indexes)
        count = max(indexes) - first + 1
        deadline_s = self._clock.monotonic() + FRAME_TIMEOUT_S
        while True:
            late = self._clock.monotonic() >= deadline_s
            data = self._link.read(self._opcode, bytes((first, count)), 1 + 3 * count)
            # A first sight of the counter does not show that it moves.
            if self._frame_of.setdefault(first, data[0]) != data[0]:
                break
            if late:
                raise ReadError("the ADC's frame count stands still, so its results are old")
            self._clock.sleep(FRAME_POLL_S)
        self._frame_of[first] = data[0]
        return [parse_adc_result(data[1 + 3 * (i - first) :][:3], i) for i in indexes]
