"""A DMD's life as it is published. A figure that was not measured is null, or has no key."""

from typing import NotRequired, TypedDict

from dmdd.wire.feed import Band, Notice

CELSIUS_STEP = 5
DUTY_BANDS = 10
# Sums are rounded, so an exact 30 % may come out a hair under the edge of its band.
BAND_TOLERANCE = 1e-4


class Live(TypedDict):
    landed_duty_ratio: float | None  # the current frame's mean; null when parked or without frames
    array_celsius: float | None  # refined by that duty; the guard's own figure without it
    frames: dict[str, int] | None  # "counted", "dropped" and "torn"; null without [frames]
    warnings: list[Notice]


class TemperatureHours(TypedDict):
    """Operating time with the array at or above `from_celsius` and below `to_celsius`."""

    from_celsius: int
    to_celsius: int
    hours: float
    hours_by_duty: list[float]  # by the frame's mean: 0-10 %, 10-20 % ... The rest had no frames


class LifetimeDuty(TypedDict):
    """Each mirror's landed duty over all observed time, across the mirrors in use, 0 to 1."""

    mean: float
    min: float
    max: float
    worst: float  # whichever of min and max is further from 50/50


def lifetime_duty(mean: float, least: float, most: float) -> LifetimeDuty:
    worst = most if most - 0.5 > 0.5 - least else least
    return {"mean": mean, "min": least, "max": most, "worst": worst}


class Budget(TypedDict):
    """A range in which the data sheet allows only so many hours."""

    name: str  # such as "array_70_to_75" or "dew_point_28_to_36"
    used_hours: float
    limit_hours: float


class Life(TypedDict):
    record: int  # 1 for the unit's first DMD, 2 for its replacement
    dmd: str
    serial: str | None
    started: float | None  # Unix seconds; null if the clock was never set in that boot
    operating_hours: float  # running or derated
    parked_hours: float  # every other state
    observed_hours: float  # operating, with frames
    unobserved_hours: float  # operating, without
    temperatures: list[TemperatureHours]  # coldest first; only bands that were visited
    duty: LifetimeDuty | None
    duty_histogram: NotRequired[list[float] | None]  # the share of mirrors in each tenth of duty
    above_curve_hours: dict[str, float]  # "worst_mirror" and "mean"; empty without a curve
    # From before the curve was given, in the band of temperature that it cuts through.
    above_curve_unknown_hours: NotRequired[dict[str, float]]
    budgets: list[Budget]
    over_limit_hours: dict[str, float]  # "window", "window_difference", "dew_point", where watched
    beyond_absolute_hours: NotRequired[dict[str, float]]  # by limit, such as "storage_high"
    absolute_unknown_hours: NotRequired[float]  # from a release that did not count those
    average_dew_point_celsius: float | None  # outside the elevated range, as the sheets define it
    starts: int
    parks: dict[str, int]  # by cause: "fault", or a hold such as "hot" or "requested"
    faults: dict[str, int]  # by name
    extremes_celsius: dict[str, Band]  # "array", "window", "window_difference", "dew_point" ...
