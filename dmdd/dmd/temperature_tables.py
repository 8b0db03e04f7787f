"""A profile's `temperature` table, and those within it."""

from itertools import pairwise
from typing import Self

from pydantic import Field, model_validator

from dmdd.dmd.tables import Cited, Name, Positive, check_order
from dmdd.files.settings import Percent

HOURS_PER_MONTH = 730.5  # a twelfth of 365.25 days


class ShortTermBand(Cited):
    """Array temperatures allowed for `budget_hours` in all, over the device's life."""

    name: Name
    min_celsius: float
    max_celsius: float
    budget_hours: Positive

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_order(self, "min_celsius", "max_celsius")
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
        check_order(self, "elevated_min_celsius", "elevated_max_celsius", "absolute_max_celsius")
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
        check_order(self, "min_celsius", "max_celsius", "absolute_max_celsius")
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
        check_order(self, "long_term_min_celsius", "long_term_max_celsius")
        check_order(self, "absolute_min_celsius", "operating_min_celsius")
        check_order(self, "operating_max_celsius", "absolute_max_celsius")
        return self
