"""A TMP411, or one of its family, behind Linux's `tmp401` driver.

The driver keeps the range that it set when it bound. A chip that is reset goes back to the standard
range, and from then on reads 64 °C too cold, with no error. The driver caches the configuration,
the limits and the rate, so none of those shows it.
"""

from math import inf

from dmdd.hardware.attributes import read_number, read_optional
from dmdd.hardware.chip import NoteDoubt, ReadError
from dmdd.hardware.common.remote_sensor import COLDEST_CELSIUS
from dmdd.hardware.ports import Folder
from dmdd.system.clock import Clock, uptime_s

FAMILY = ("tmp401", "tmp411", "tmp431", "tmp432", "tmp435")
OFFSET_CELSIUS = 64
STANDARD_TOP_CELSIUS = 127
# How far the true temperature may move between the two readings.
ABOUT_CELSIUS = 10
# In a longer gap, a DMD could really have cooled that far.
LONGEST_GAP_S = 30.0
SAME_CELSIUS = 3


class ResetWatch:
    """Follows one channel, also while its readings are being refused."""

    def __init__(self, folder: Folder, channel: str, clock: Clock) -> None:
        self._folder = folder
        self._channel = channel
        self._clock = clock
        self._offset = False
        self._went = False
        self._celsius = 0.0
        self._read_s = self._uptime_s = -inf
        # What stood before the last jump, and until when a return shows that jump as one glitch.
        self._before = (0.0, False, -inf)
        self._noted_celsius: float | None = None
        self._note: NoteDoubt = lambda channel, reading: None

    def recall(self, celsius: float | None, note: NoteDoubt) -> None:
        """`celsius` is the reading that an earlier guard knew to be too cold."""
        self._noted_celsius, self._note = celsius, note

    def device_went(self) -> None:
        """A driver that binds again sets the range again."""
        self._went = True

    def check(self, celsius: float, glitch_s: float) -> None:
        """Raise `ReadError` unless the reading can be believed. One sample lasts `glitch_s`."""
        if celsius <= -OFFSET_CELSIUS:
            raise ReadError(f"{self._channel} reads the bottom of the range. Is the diode shorted?")
        now_s, up_s = self._clock.monotonic(), uptime_s()  # only the second runs on in a suspend
        if max(now_s - self._read_s, up_s - self._uptime_s) <= LONGEST_GAP_S:
            self._follow(celsius, now_s, glitch_s)
        else:
            if self._read_s == -inf and self._noted_celsius is not None:
                self._offset = celsius - self._noted_celsius < OFFSET_CELSIUS - ABOUT_CELSIUS
            self._offset = (self._offset and not self._went) or self._local_is_impossible()
        self._celsius, self._read_s, self._uptime_s, self._went = celsius, now_s, up_s, False
        if celsius >= OFFSET_CELSIUS:  # more than the standard range can show
            self._offset = False
        elif not self._offset:
            self._offset = celsius < COLDEST_CELSIUS or self._alarm_disagrees(celsius)
        if now_s > self._before[2]:  # so it was no glitch
            self._keep(celsius if self._offset else None)
        if self._offset:
            raise ReadError(
                f"{self._channel} reads {celsius:g} °C, which is 64 °C too cold: the chip was "
                "reset behind its kernel driver. Bind the driver again, or reboot"
            )

    def _follow(self, celsius: float, now_s: float, glitch_s: float) -> None:
        was_celsius, was_offset, until_s = self._before
        if self._read_s <= until_s and abs(celsius - was_celsius) <= SAME_CELSIUS:
            self._offset, self._before = was_offset, (0.0, False, -inf)
        elif abs(celsius - self._celsius) > ABOUT_CELSIUS:
            self._before = (self._celsius, self._offset, now_s + glitch_s)
            reset_celsius = min(self._celsius, STANDARD_TOP_CELSIUS) - OFFSET_CELSIUS
            if abs(celsius - reset_celsius) <= ABOUT_CELSIUS:
                self._offset = True
            elif celsius - self._celsius >= OFFSET_CELSIUS - ABOUT_CELSIUS:
                self._offset = False

    def _keep(self, celsius: float | None) -> None:
        noted = self._noted_celsius
        if celsius is None or noted is None:
            is_news = celsius != noted
        else:
            is_news = abs(celsius - noted) > SAME_CELSIUS
        if is_news:
            self._noted_celsius = celsius
            self._note(self._channel, celsius)

    def _local_is_impossible(self) -> bool:
        local = read_optional(self._folder, "temp1_input")
        return local is not None and -OFFSET_CELSIUS < local / 1000 < COLDEST_CELSIUS

    def _alarm_disagrees(self, celsius: float) -> bool:
        """The chip compares with its power-on limit, and the driver shows the one last written."""
        folder, channel = self._folder, self._channel
        release = read_optional(folder, f"{channel}_crit_hyst")
        if release is None:
            release = read_optional(folder, f"{channel}_crit")
        if release is None or celsius >= (quiet_celsius := release / 1000 - ABOUT_CELSIUS):
            return False
        # Twice, around a new reading: a bad sample or a bad transfer raises it only once.
        return bool(
            read_optional(folder, f"{channel}_crit_alarm")
            and read_number(folder, f"{channel}_input") / 1000 < quiet_celsius
            and read_optional(folder, f"{channel}_crit_alarm")
        )
