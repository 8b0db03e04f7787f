"""The DLPC23x's status, commands and channels, over a `Link`."""

from collections.abc import Collection, Mapping, Sequence
from math import inf

from dmdd.hardware.chip import Chip, ChipStatus, NotReadyError, ReadError, Reading
from dmdd.hardware.chips.dlpc23x.errors import CLASS_BITS, HISTORY_BYTES, ErrorLog, History
from dmdd.hardware.chips.dlpc23x.link import (
    READ_ERROR_HISTORY,
    WRITE_DIMMING,
    WRITE_MODE,
    Link,
    Mode,
    ShortStatus,
)
from dmdd.hardware.chips.dlpc23x.readings import (
    TEMPERATURE_SELECTORS,
    AdcResults,
    parse_temperature,
)
from dmdd.hardware.common.flags import Severity, sorted_status
from dmdd.system.clock import Clock

FULL_DIMMING = 0xFFFF
# One damaged frame in 256 passes a CRC-8, so a change counts when two reads in a row agree.
TRIES = 3
# Short status comes from hardware, and outlives the firmware. Reading the history does not.
HISTORY_PERIOD_S = 0.5
LONGEST_REQUEST_S = 2.0
# The liveness counter steps about every 16 ms.
LIVENESS_S = 0.04
FIRST_FOUR_BYTES = bytes((0, 0, 4, 0))
PMIC_STANDBY = 8  # the states below it are off, and those above have the DMD powered


class Dlpc23x(Chip):
    def __init__(
        self,
        link: Link,
        clock: Clock,
        *,
        flags: Mapping[str, Severity],
        opcodes: Mapping[str, int],
        adc_indexes: Mapping[str, int],
        tolerated_codes: Collection[int],
        has_history: bool,
    ) -> None:
        self.link = link
        self._clock = clock
        self._flags = flags
        self._opcodes = opcodes
        self._adc_indexes = adc_indexes
        self._adc = AdcResults(link, clock, opcodes["adc"]) if adc_indexes else None
        self._has_history = has_history
        self._errors = ErrorLog(tolerated_codes)
        self._history_due_s = -inf
        self._trusted: tuple[Mode, bool, int] | None = None
        self._asked_mode: Mode | None = None
        self._working_since_s = inf
        self._liveness = (-1, -inf)  # the count, and when it was first seen

    def status(self) -> ChipStatus:
        status = self._confirmed_status()
        now_s = self._clock.monotonic()
        raw = {"mode": status.mode.value, "error": status.error}
        names = ["calibration_mode"] if status.mode is Mode.CALIBRATION else []
        if status.emergency_shutdown and status.mode is not Mode.BOOT:
            names.append("emergency_shutdown")  # the park waits for no further read
        elif status.booting:
            self._errors.restart()
            self._asked_mode = None
            raise NotReadyError("the controller is booting")
        elif status.in_progress or status.fifo_full:
            self._working_since_s = min(self._working_since_s, now_s)
            if now_s - self._working_since_s > LONGEST_REQUEST_S:
                raise ReadError(f"the controller has been busy for over {LONGEST_REQUEST_S:g} s")
        else:
            self._working_since_s = inf
            if "diagnostic_memory" in self._opcodes:
                names += self._diagnose(status.mode, raw)
            # Last, because a new error is given only once and nothing may fail after it.
            names += self._new_errors(status.error, now_s)
        if history := self._errors.history.entries:
            raw |= {"error_count": self._errors.history.total, "last_error": history[-1]}
        names += self._errors.standing_flags()
        return sorted_status(names, self._flags, raw, parked=status.mode is Mode.STANDBY)

    def set_parked(self, parked: bool) -> None:
        status = self.link.ready_status()
        wanted = Mode.STANDBY if parked else Mode.DISPLAY
        # Calibration is left alone on release: someone at a bench chose it.
        there = (status.mode is Mode.STANDBY) == parked and self._asked_mode in (None, wanted)
        on_its_way = status.in_progress and self._asked_mode is wanted
        if not there and not on_its_way:
            self._asked_mode = wanted
            # Writing standby's reported number would select display.
            self.link.write(WRITE_MODE, bytes((wanted - 1,)))

    def set_dimming(self, ratio: float) -> None:
        level = round(ratio * FULL_DIMMING)
        before = self.link.ready_status()
        after = self.link.wait(self.link.write(WRITE_DIMMING, level.to_bytes(2, "little")))
        if after.error != before.error and after.error >> CLASS_BITS["command_error"].number & 1:
            raise ReadError(f"the controller refused the dimming level, with {after.error:#06x}")
        if "dimming" in self._opcodes and (found := self._dimming_level()) != level:
            raise ReadError(f"the dimming level reads back as {found}, not {level}")

    def read_dimming(self) -> float | None:
        return self.read_channel("dimming") / FULL_DIMMING if "dimming" in self._opcodes else None

    def read(self, channels: Sequence[str]) -> list[Reading]:
        results: dict[str, Reading] = {}
        named = [channel for channel in channels if channel in self._adc_indexes]
        if self._adc and named:
            try:
                if self.link.ready_status().mode is Mode.STANDBY:
                    raise ReadError("the ADC takes no samples in standby")
                indexes = [self._adc_indexes[channel] for channel in named]
                results.update(zip(named, self._adc.read(indexes), strict=True))
            except OSError as error:
                results.update(dict.fromkeys(named, error))
        others = [channel for channel in channels if channel not in results]
        results.update(zip(others, super().read(others), strict=True))
        return [results[channel] for channel in channels]

    def read_channel(self, channel: str) -> float:
        self.link.ready_status()
        if channel == "dimming":
            return float(self._dimming_level())
        selector = bytes((TEMPERATURE_SELECTORS[channel],))
        return parse_temperature(self.link.read(self._opcodes["temperature"], selector, 3))

    def _dimming_level(self) -> int:
        return int.from_bytes(self.link.read(self._opcodes["dimming"], b"", 2), "little")

    def _confirmed_status(self) -> ShortStatus:
        for _ in range(TRIES):
            status = self.link.short_status()
            seen = (status.mode, status.emergency_shutdown, status.error)
            if seen == self._trusted:
                return status
            self._trusted = seen
        raise ReadError("the controller's status changes from each read to the next")

    def _new_errors(self, word: int, now_s: float) -> list[str]:
        if not self._has_history:
            return self._errors.take(word, None)
        if word == self._errors.word and now_s < self._history_due_s:
            return []
        last = self._errors.history
        for _ in range(TRIES):
            history = History.parse(self.link.read(READ_ERROR_HISTORY, b"", HISTORY_BYTES))
            if history.entries == last.entries:
                if self._errors.only_counted(history):
                    word = self._confirmed_status().error  # the first may be older than the count
                self._history_due_s = now_s + HISTORY_PERIOD_S
                return self._errors.take(word, history)
            last = history
        raise ReadError("the error history changes from each read to the next")

    def _diagnose(self, mode: Mode, raw: dict[str, int]) -> list[str]:
        asked_s = self._clock.monotonic()
        memory = self.link.read(self._opcodes["diagnostic_memory"], FIRST_FOUR_BYTES, 4)
        count, pmic_state = memory[1] | memory[2] << 8, memory[3]
        raw.update(liveness=count, pmic_state=pmic_state)
        if mode is not Mode.DISPLAY or count != self._liveness[0]:
            self._liveness = (count, self._clock.monotonic())
        elif asked_s - self._liveness[1] > LIVENESS_S:
            raise ReadError(f"the controller's liveness counter stands still at {count}")
        disagree = mode is Mode.DISPLAY and pmic_state <= PMIC_STANDBY
        return ["pmic_not_displaying"] if disagree else []
