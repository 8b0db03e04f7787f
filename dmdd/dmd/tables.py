"""The tables of a profile, each with the checks that catch a slip in copying a data sheet."""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from dmdd.files.settings import Percent, Settings

HOURS_PER_MONTH = 730.5  # a twelfth of 365.25 days

Positive = Annotated[float, Field(gt=0, le=1e6)]
Ratio = Annotated[float, Field(ge=0, le=1)]
Count = Annotated[int, Field(ge=1, le=16_384)]
# Rail and band names end up in fault names, metric labels and column headings.
Name = Annotated[str, Field(pattern=r"^[a-z][a-z0-9_]{0,23}$")]
# A file's keys are read in lower case, so what refers to one must be too.
RailName = Annotated[str, AfterValidator(str.lower)]
DensityUnit = Literal["W/cm2", "mW/cm2", "mW/mm2"]


def _check_order(table: Settings, *keys: str) -> None:
    """Refuse a table unless those of `keys` that it gives never fall."""
    given = [(key, value) for key in keys if (value := getattr(table, key)) is not None]
    for (low_key, low), (high_key, high) in pairwise(given):
        if low > high:
            raise ValueError(f"{low_key} ({low:g}) is above {high_key} ({high:g})")


class Cited(Settings):
    source: str = Field("", description="Where the data sheet gives this table's values.")


class Rail(Cited):
    kind: Literal["logic", "mirror"]
    nominal_volts: float
    min_volts: float
    max_volts: float
    absolute_min_volts: float
    absolute_max_volts: float
    discharged_volts: Positive | None = Field(None, description="Off, within this of ground.")

    @property
    def least_volts(self) -> float:
        """The magnitude at which a rising rail comes into range."""
        return min(abs(self.min_volts), abs(self.max_volts))

    @model_validator(mode="after")
    def _check(self) -> Self:
        _check_order(self, "absolute_min_volts", "min_volts", "nominal_volts")
        _check_order(self, "nominal_volts", "max_volts", "absolute_max_volts")
        if self.min_volts <= 0 <= self.max_volts:
            raise ValueError("the range includes 0 V, so a dead rail would pass")
        if (self.discharged_volts or 0) >= self.least_volts:
            raise ValueError("discharged_volts is inside the range, so a live rail would be off")
        return self


class Difference(Cited):
    """A limit on |a − b|."""

    rails: tuple[RailName, RailName]
    max_volts: Positive
    absolute_max_volts: Positive

    @property
    def name(self) -> str:
        return "_".join(self.rails)

    @model_validator(mode="after")
    def _check(self) -> Self:
        _check_order(self, "max_volts", "absolute_max_volts")
        if self.rails[0] == self.rails[1]:
            raise ValueError("rails: give two different ones")
        return self


class ShortTermBand(Cited):
    """Array temperatures allowed for `budget_hours` in all, over the device's life."""

    name: Name
    min_celsius: float
    max_celsius: float
    budget_hours: Positive

    @model_validator(mode="after")
    def _check(self) -> Self:
        _check_order(self, "min_celsius", "max_celsius")
        return self


class Derating(Cited):
    points: list[tuple[Percent, float]] = Field(
        min_length=2, description="[percent ON, highest long-term °C], by rising duty."
    )
    approximate: bool = False

    @model_validator(mode="after")
    def _check(self) -> Self:
        if any(a[0] >= b[0] for a, b in pairwise(self.points)):
            raise ValueError("the duty must rise from each point to the next")
        return self


class DewPoint(Cited):
    average_max_celsius: float = Field(description="The mean outside the elevated range.")
    elevated_min_celsius: float
    elevated_max_celsius: float
    elevated_budget_months: Positive
    absolute_max_celsius: float

    @property
    def elevated_budget_hours(self) -> float:
        return self.elevated_budget_months * HOURS_PER_MONTH

    @model_validator(mode="after")
    def _check(self) -> Self:
        _check_order(self, "elevated_min_celsius", "elevated_max_celsius", "absolute_max_celsius")
        return self


class Window(Cited):
    max_celsius: float
    difference_max_celsius: Positive = Field(description="Window edge to ceramic point.")
    absolute_difference_max_celsius: Positive
    absolute_min_celsius: float | None = Field(None, description="While operating.")
    absolute_max_celsius: float | None = Field(None, description="Operating or not.")
    storage_min_celsius: float | None = Field(None, description="While not operating.")


class Storage(Cited):
    """The DMD's temperature while it is not operating."""

    min_celsius: float
    max_celsius: float
    absolute_max_celsius: float | None = Field(None, description="Where the sheet gives a higher.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        _check_order(self, "min_celsius", "max_celsius", "absolute_max_celsius")
        return self


class Temperature(Cited):
    long_term_min_celsius: float
    long_term_max_celsius: float
    absolute_min_celsius: float
    absolute_max_celsius: float
    short_term: list[ShortTermBand] = Field([])
    derating: Derating | None = None
    dew_point: DewPoint | None = None
    window: Window | None = None
    storage: Storage | None = None

    @property
    def operating_min_celsius(self) -> float:
        """The widest recommended range, short-term bands included."""
        return min([self.long_term_min_celsius, *(b.min_celsius for b in self.short_term)])

    @property
    def operating_max_celsius(self) -> float:
        return max([self.long_term_max_celsius, *(b.max_celsius for b in self.short_term)])

    @model_validator(mode="after")
    def _check(self) -> Self:
        _check_order(self, "long_term_min_celsius", "long_term_max_celsius")
        _check_order(self, "absolute_min_celsius", "operating_min_celsius")
        _check_order(self, "operating_max_celsius", "absolute_max_celsius")
        return self


class MirrorStateAbsorption(Cited):
    """absorbed share = base − slope × percent of the light on the array and its border."""

    model: Literal["mirror_state"]
    base: Positive
    off_slope: Positive
    on_slope: Positive
    on_array_percent: Percent = Field(description="Used when the board does not say.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        # The guard takes mirrors OFF as the hotter case.
        _check_order(self, "off_slope", "on_slope")
        if self.base < 100 * self.on_slope:
            raise ValueError("base − 100 × on_slope is negative")
        return self


class FixedAbsorption(Cited):
    model: Literal["fixed"]
    absorptivity: Ratio


class LumenAbsorption(Cited):
    model: Literal["screen_lumens"]
    watts_per_lumen: Positive
    lumens_per_watt: Positive
    projection_efficiency: Annotated[Ratio, Field(gt=0)]
    dmd_efficiency: Annotated[Ratio, Field(gt=0)]


class Thermal(Cited):
    electrical_watts: Positive
    ceramic_celsius_per_watt: Positive
    has_diode: bool
    diode_celsius_per_watt: Positive | None = None
    absorption: MirrorStateAbsorption | FixedAbsorption | LumenAbsorption = Field(
        discriminator="model"
    )


class DisplayMode(Cited):
    """An input picture of width × height pixels, shown on columns × rows mirrors."""

    width: Count
    height: Count
    columns: Count
    rows: Count
    caveat: str = Field("", description="What whoever chooses this mode should be told.")

    @property
    def name(self) -> str:
        return f"{self.width}x{self.height}"


class Geometry(Cited):
    grid: Literal["square", "diamond"] = Field(
        description="Diamond: rows are half a pitch apart, and odd ones shift by half a pitch."
    )
    columns: Count
    rows: Count
    pitch_um: Positive = Field(description="From one column to the next.")
    width_mm: Positive
    height_mm: Positive
    modes: list[DisplayMode] = Field(min_length=1, description="The usual one first.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        for mode in self.modes:
            if mode.columns > self.columns or mode.rows > self.rows:
                raise ValueError(f"mode {mode.name} needs more mirrors than the array has")
        return self


class Band(Cited):
    """A limit on power density between two wavelengths. A missing end is open."""

    from_nm: Positive | None = None
    to_nm: Positive | None = None
    limit: Positive
    unit: DensityUnit
    with_heat: Literal["shortens_life", "forbidden"] | None = Field(
        None, description="What the sheet says of this limit and the hottest array at once."
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        _check_order(self, "from_nm", "to_nm")
        return self


class HotLimit(Settings):
    above_celsius: float
    limit: Positive


class Aperture(Cited):
    """A limit on the light that spills onto the window aperture's critical area."""

    limit: Positive
    unit: DensityUnit
    hot: HotLimit | None = None
    area_mm2: Positive | None = None


class Optics(Cited):
    overfill_percent: float = Field(0, ge=0, lt=100, description="Unless the board gives its own.")
    bands: dict[Name, Band] = Field({})
    aperture: Aperture | None = None


class Delay(Cited):
    """At power-up: from `first` reaching `first_volts` until any of `then` leaves `then_volts`."""

    first: RailName
    first_volts: Positive
    lenient_first_volts: Positive | None = Field(
        None, description="A lower level, where the data sheet can also be read as giving that."
    )
    then: list[RailName] = Field(min_length=1)
    then_volts: Positive
    min_ms: Positive


class Hold(Cited):
    """At power-down: `rail` stays in range this long after the mirror rails are discharged."""

    rail: RailName
    min_us: Positive


class Inputs(Cited):
    """At power-up: no logic input goes high until every one of `after` is in range."""

    pins: list[Name] = Field(description="The names that such a channel may have in a capture.")
    after: list[RailName] = Field(min_length=1)
    supply: RailName = Field(description="The rail that the two levels are shares of.")
    low_ratio: Ratio = Field(description="Up to here, an input is surely low.")
    high_ratio: Ratio = Field(description="From here, it is surely high.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        _check_order(self, "low_ratio", "high_ratio")
        return self


class Sequencing(Cited):
    """Beyond these, logic rails are always first up and last down. Levels are magnitudes."""

    delay: Delay | None = None
    hold: Hold | None = None
    inputs: Inputs | None = None
    transients: list[RailName] = Field([], description="May not overshoot the recommended range.")
    assumed_discharged_volts: Positive = Field(4.0, description="Where a rail has no level.")
    assumed_power_down_ms: Positive = Field(
        20.0, description="From one mirror rail's discharge until the others begin to fall."
    )
