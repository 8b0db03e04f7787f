"""A profile's `sequencing` table: the order in which the rails must rise and fall."""

from typing import Self

from pydantic import Field, model_validator

from dmdd.dmd.tables import Cited, Name, Positive, RailName, Ratio, check_order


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
        check_order(self, "low_ratio", "high_ratio")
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
