"""A DLPC23x's firmware. It answers to the read op-codes that the board file gives."""

import struct
from collections.abc import Mapping
from math import inf

from dmdd.hardware.chips.dlpc23x.driver import FULL_DIMMING, PMIC_STANDBY
from dmdd.hardware.chips.dlpc23x.errors import CLASS_BITS, HISTORY_BYTES, HISTORY_ENTRIES
from dmdd.hardware.chips.dlpc23x.link import (
    PRE_FETCH,
    READ_ERROR_HISTORY,
    WRITE_DIMMING,
    WRITE_MODE,
    Mode,
)
from dmdd.hardware.chips.dlpc23x.readings import (
    ADC_RESULTS,
    ADC_UNUSED,
    ADC_VOLTS_PER_STEP,
    FRAME_S,
    TEMPERATURE_SELECTORS,
)
from dmdd.hardware.chips.dlpc23x.settings import Dlpc23xSettings
from dmdd.sim.chips.common.controller import fault_name, flag_faults
from dmdd.sim.chips.dlpc23x.port import Dlpc23xPort
from dmdd.sim.model import ChipFault, MalformedTraffic, Wiring

MODE_CHANGE_S = 0.01
LIVENESS_STEP_S = 0.016
PMIC_DISPLAY_ON = 13
# The simulator's own: TI's table of error codes is not known.
ERROR_CODE = 0x7FF

MEANINGS = {
    **{name: bit.meaning for name, bit in CLASS_BITS.items()},
    "emergency_shutdown": "the controller has shut down",
    "errors_logged": "the error history is not empty",
    "error_history_full": "the error history has no room left",
    "calibration_mode": "the controller is in calibration mode",
    "pmic_not_displaying": "the PMIC is in standby while the controller displays",
}
# The class bits of what each fault logs.
LOGGED = {
    **{fault_name(name): [1 << bit.number] for name, bit in CLASS_BITS.items()},
    "errors-logged": [0],
    "error-history-full": [0] * HISTORY_ENTRIES,
}
ADC_FLAGS = {"saturated": 0x01, "parity": 0x08, "unused": ADC_UNUSED}


class Dlpc23xModel(Dlpc23xPort):
    def __init__(self, settings: Dlpc23xSettings, wiring: Wiring) -> None:
        super().__init__(settings, wiring)
        self._host = settings.port == "host"
        self._commands = {opcode: name for name, opcode in settings.opcodes.given.items()}
        self._adc_channels = {index: name for name, index in settings.adc.items()}
        self._stopped_s = 0.0

    def reset(self) -> None:
        self.mode = Mode.DISPLAY  # as a flash build that starts the display by itself
        self.dimming = FULL_DIMMING
        self.errors: list[int] = []
        self.fetched = None
        self._executed_tag = 0
        self._change: tuple[float, Mode] | None = None
        self._log_active_faults()

    def faults(self) -> Mapping[str, ChipFault]:
        settings = self.settings
        faults = flag_faults(settings, MEANINGS)
        faults["checksum-strap"] = ChipFault("replies end in a checksum, not a CRC", "lost")
        faults["stuck-in-boot"] = ChipFault("the controller is back in its boot code", "lost")
        if settings.opcodes.diagnostic_memory is not None:
            faults["hung"] = ChipFault("the firmware stops, and short status answers on", "lost")
        if settings.opcodes.temperature is not None:
            faults["shorted-diode"] = ChipFault("the sense diode is shorted", "lost", "remote")
        for channel in settings.adc:
            faults.setdefault("adc-frozen", ChipFault("the ADC results freeze", "lost", channel))
            for kind in ADC_FLAGS:
                summary = f"the ADC result {channel} is marked {kind}"
                faults[fault_name(f"adc_{channel}_{kind}")] = ChipFault(summary, "lost", channel)
        return faults

    def inject(self, name: str) -> None:
        self.uptime_s()
        super().inject(name)
        self._stopped_s = self.wiring.now_s()
        for classes in LOGGED.get(name, ()):
            self.log(classes | ERROR_CODE)

    def log(self, word: int) -> None:
        """Add an error, given as the short status shows it."""
        self.errors.append(word << 16)

    def short_status(self) -> bytes:
        if self.booting or "stuck-in-boot" in self.active:
            return bytes(4)
        if self._change and self.wiring.now_s() >= self._change[0]:
            self.mode, self._change = self._change[1], None
        state = self.mode << 6 | (self.fetched is not None) << 3 | bool(self._change) << 1 | 1
        if "emergency-shutdown" in self.active:
            state |= 0x20
        if "calibration-mode" in self.active and self.mode is Mode.DISPLAY:
            state |= Mode.CALIBRATION << 6
        error = self.errors[-1] >> 16 if self.errors else 0
        return struct.pack("<BBH", state, self._executed_tag, error)

    def execute(self, opcode: int, tag: int, payload: bytes) -> None:
        if self._host and "hung" in self.active:
            return
        self._executed_tag = tag
        if opcode == PRE_FETCH and payload:
            self.fetched = self._fetch(payload[0], payload[1:])
        elif self._host and opcode == WRITE_MODE and payload in (b"\0", b"\1"):
            self._set_mode(Mode(payload[0] + 1))
        elif self._host and opcode == WRITE_DIMMING and len(payload) == 2:
            self.dimming = int.from_bytes(payload, "little")
            self.wiring.command_dimming(self.dimming / FULL_DIMMING)
        else:
            raise MalformedTraffic(f"op-code {opcode:#04x} with {payload.hex(' ') or 'no data'}")

    def _set_mode(self, mode: Mode) -> None:
        self._change = (self.wiring.now_s() + MODE_CHANGE_S, mode)
        self.wiring.command_park(mode is Mode.STANDBY)
        if mode is Mode.DISPLAY:
            self._log_active_faults()

    def _log_active_faults(self) -> None:
        """A cause that is still there is found again at each start."""
        for name in sorted(self.active & LOGGED.keys()):
            for classes in LOGGED[name]:
                self.log(classes | ERROR_CODE)

    def _fetch(self, opcode: int, parameters: bytes) -> bytes:
        if self._host and opcode == READ_ERROR_HISTORY and not parameters:
            kept = self.errors[:HISTORY_ENTRIES]
            history = struct.pack(f"<B{len(kept)}I", min(len(self.errors), 0xFF), *kept)
            return history.ljust(HISTORY_BYTES, b"\0")
        match self._commands.get(opcode), *parameters:
            case "temperature", int(selector) if selector in TEMPERATURE_SELECTORS.values():
                return self._temperature(list(TEMPERATURE_SELECTORS)[selector])
            case "adc", int(first), int(count) if count and first + count <= ADC_RESULTS:
                frame = self._count(FRAME_S, "adc-frozen") & 0xFF
                return bytes((frame,)) + b"".join(map(self._result, range(first, first + count)))
            case "diagnostic_memory", int(first), 0, int(count), 0 if count and first + count <= 64:
                return self._diagnostic_memory()[first : first + count]
            case ("dimming",):
                return self.dimming.to_bytes(2, "little")
        raise MalformedTraffic(f"a read of op-code {opcode:#04x} with {parameters.hex(' ')!r}")

    def _temperature(self, channel: str) -> bytes:
        shorted = "shorted-diode" in self.active and channel.startswith("remote")
        celsius = -64 if shorted else min(max(self.wiring.input(channel), -64), 127.9375)
        return struct.pack("<hx", round(celsius * 16) << 4)

    def _result(self, index: int) -> bytes:
        channel = self._adc_channels.get(index)
        if channel is None:
            return struct.pack("<hB", 0, ADC_UNUSED)
        steps = min(max(round(self.wiring.input(channel) / ADC_VOLTS_PER_STEP), -0x8000), 0x7FFF)
        flags = (f for k, f in ADC_FLAGS.items() if fault_name(f"adc_{channel}_{k}") in self.active)
        return struct.pack("<hB", steps, sum(flags) if self.active else 0)

    def _diagnostic_memory(self) -> bytes:
        showing = self.mode is Mode.DISPLAY and "pmic-not-displaying" not in self.active
        count = self._count(LIVENESS_STEP_S, "hung") & 0xFFFF
        return struct.pack(
            "<BHB60x", self.mode, count, PMIC_DISPLAY_ON if showing else PMIC_STANDBY
        )

    def _count(self, step_s: float, stopped_by: str) -> int:
        stopped_s = self._stopped_s if stopped_by in self.active else inf
        return int(min(self.wiring.now_s(), stopped_s) / step_s)
