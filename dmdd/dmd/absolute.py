"""A DMD's absolute temperature limits, and the readings that they are judged on."""

import math
from collections.abc import Mapping
from typing import Literal, NamedTuple

from dmdd.dmd.limits import exceeds
from dmdd.dmd.tables import Cited
from dmdd.dmd.temperature_tables import Temperature

# The Magnus formula over water, with the coefficients of Alduchov and Eskridge (1996).
MAGNUS_SLOPE, MAGNUS_CELSIUS = 17.625, 243.04
DRIEST_PERCENT = 0.1  # a hygrometer can read 0, and dry air has no dew point

When = Literal["operating", "parked", "always"]


class AbsoluteLimit(NamedTuple):
    name: str  # ends in _low or _high
    signal: str  # "array", "window", "window_difference" or "dew_point"
    celsius: float
    when: When
    source: str  # in the data sheet

    @property
    def is_high(self) -> bool:
        return self.name.endswith("_high")

    @property
    def light_worsens(self) -> bool:
        """Whether a park helps. The light warms the DMD, and leaves the air's moisture alone."""
        return self.is_high and self.when != "parked" and self.signal != "dew_point"

    def is_passed(self, celsius: float, operating: bool) -> bool:
        if self.when not in ("always", "operating" if operating else "parked"):
            return False
        return exceeds(celsius, self.celsius) if self.is_high else exceeds(self.celsius, celsius)


def absolute_limits(sheet: Temperature) -> list[AbsoluteLimit]:
    """Every one that a profile's `temperature` table gives."""
    storage, window = sheet.storage, sheet.window
    rows: list[tuple[str, str, When, Cited | None, str]] = [
        ("array_absolute_low", "array", "operating", sheet, "absolute_min_celsius"),
        ("array_absolute_high", "array", "operating", sheet, "absolute_max_celsius"),
        ("storage_low", "array", "parked", storage, "min_celsius"),
        ("storage_high", "array", "parked", storage, "max_celsius"),
        ("storage_absolute_high", "array", "parked", storage, "absolute_max_celsius"),
        ("window_absolute_low", "window", "operating", window, "absolute_min_celsius"),
        ("window_storage_low", "window", "parked", window, "storage_min_celsius"),
        ("window_absolute_high", "window", "always", window, "absolute_max_celsius"),
        (
            "window_difference_absolute_high",
            "window_difference",
            "always",
            window,
            "absolute_difference_max_celsius",
        ),
        ("dew_point_absolute_high", "dew_point", "always", sheet.dew_point, "absolute_max_celsius"),
    ]
    return [
        AbsoluteLimit(name, signal, celsius, when, table.source)
        for name, signal, when, table, key in rows
        if table and (celsius := getattr(table, key)) is not None
    ]


def derived_celsius(signals: Mapping[str, float]) -> dict[str, float]:
    """The readings that follow from a board's signals: `window_difference` and `dew_point`."""
    derived = {}
    if "window" in signals and "ceramic" in signals:
        derived["window_difference"] = abs(signals["window"] - signals["ceramic"])
    air_celsius = signals.get("ambient", math.inf)
    if "dew_point" not in signals and "humidity" in signals and abs(air_celsius) < MAGNUS_CELSIUS:
        derived["dew_point"] = dew_point_celsius(air_celsius, signals["humidity"])
    return derived


def dew_point_celsius(air_celsius: float, humidity_percent: float) -> float:
    saturation = min(max(humidity_percent, DRIEST_PERCENT), 100) / 100
    term = math.log(saturation) + MAGNUS_SLOPE * air_celsius / (MAGNUS_CELSIUS + air_celsius)
    return MAGNUS_CELSIUS * term / (MAGNUS_SLOPE - term)
