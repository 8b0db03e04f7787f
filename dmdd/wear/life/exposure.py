"""What the DMD is exposed to, and what its data sheet allows of that over a life."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

from dmdd.board.model import Board
from dmdd.dmd.absolute import absolute_limits, derived_celsius
from dmdd.dmd.duty import derated_max_celsius
from dmdd.dmd.limits import exceeds
from dmdd.dmd.temperature_tables import Temperature
from dmdd.wear.life.ledger import MS_PER_HOUR, Ledger
from dmdd.wire.life import Budget, LifetimeDuty
from dmdd.wire.signals import SIGNAL_UNITS

READING_TITLES = {
    "array": "array",
    "window": "window",
    "window_difference": "window-to-ceramic difference",
    "dew_point": "dew point",
}


class Conditions(NamedTuple):
    """One instant. A temperature that was not read has no key."""

    operating: bool
    celsius: Mapping[str, float]  # while parked, "array" is its sensor's reading
    duty: float | None = None  # the current frame's mean


class Allowance(NamedTuple):
    reading: str
    min_celsius: float
    max_celsius: float
    hours: float

    @property
    def name(self) -> str:
        ends = f"{self.min_celsius:g}_to_{self.max_celsius:g}"
        return f"{self.reading}_{ends}".replace("-", "minus_").replace(".", "_")


def temperatures(signals: Mapping[str, float]) -> dict[str, float]:
    """Those among the guard's signals, and those that follow from them."""
    celsius = {name: x for name, x in signals.items() if SIGNAL_UNITS.get(name) == "celsius"}
    return celsius | derived_celsius(signals)


class Exposure:
    """The limits that a board has the signals to judge."""

    def __init__(
        self,
        sheet: Temperature,
        signals: Collection[str],
        curve: list[tuple[float, float]] | None = None,
    ) -> None:
        self.sheet = sheet
        readings = temperatures(dict.fromkeys(signals, 0.0))
        self.curve = curve or (sheet.derating.points if sheet.derating else None)
        self.curve_is_approximate = bool(
            sheet.derating and sheet.derating.approximate and self.curve == sheet.derating.points
        )
        self.allowances = [
            Allowance("array", band.min_celsius, band.max_celsius, band.budget_hours)
            for band in sheet.short_term
        ]
        self.dew_point = sheet.dew_point if "dew_point" in readings else None
        limits = {}
        if window := sheet.window:
            limits["window"] = window.max_celsius
            limits["window_difference"] = window.difference_max_celsius
        if dew := self.dew_point:
            limits["dew_point"] = dew.elevated_max_celsius
            ends = dew.elevated_min_celsius, dew.elevated_max_celsius
            self.allowances.append(Allowance("dew_point", *ends, dew.elevated_budget_hours))
        self.max_celsius = {name: limit for name, limit in limits.items() if name in readings}
        self.absolute = [x for x in absolute_limits(sheet) if x.signal in ("array", *readings)]

    @classmethod
    def of(cls, board: Board) -> "Exposure":
        return cls(board.profile.temperature, board.signals, board.life.derating_curve)

    def curve_celsius(self, duty: LifetimeDuty | None) -> dict[str, float]:
        """The hottest that the array should run, for the worst mirror and for the mean."""
        if not self.curve:
            return {}
        if duty is None:  # only what is too hot for every duty is known to be above the curve
            return dict.fromkeys(("worst_mirror", "mean"), max(top for _, top in self.curve))
        least, most, mean = (
            derated_max_celsius(self.curve, x) for x in (duty["min"], duty["max"], duty["mean"])
        )
        return {"worst_mirror": min(least, most, mean), "mean": mean}

    def charge(self, ledger: Ledger, ms: int, now: Conditions, duty: LifetimeDuty | None) -> None:
        """Enter `ms` spent in these conditions."""
        array_celsius = now.celsius.get("array") if now.operating else None
        if now.operating:
            ledger.add_operating(ms, array_celsius, now.duty)
        else:
            ledger.parked_ms += ms
        for name, limit in self.curve_celsius(duty).items():
            if array_celsius is not None and exceeds(array_celsius, limit):
                ledger.above_curve_ms[name] += ms
        for name, limit in self.max_celsius.items():
            if name in now.celsius and exceeds(now.celsius[name], limit):
                ledger.over_limit_ms[name] += ms
        for name in self.passed(now):
            ledger.beyond_absolute_ms[name] += ms
        for reading, celsius in now.celsius.items():
            if reading == "array" and not now.operating:
                continue
            if allowance := self._allowance_for(reading, celsius):
                ledger.budget_ms[allowance.name] += ms
            elif reading == "dew_point":
                ledger.add_dew_point(ms, celsius)

    def passed(self, now: Conditions) -> list[str]:
        """The absolute limits that these conditions are beyond."""
        return [
            limit.name
            for limit in self.absolute
            if limit.signal in now.celsius
            and limit.is_passed(now.celsius[limit.signal], now.operating)
        ]

    def budgets(self, ledger: Ledger) -> list[Budget]:
        return [
            {
                "name": allowance.name,
                "used_hours": hours(ledger.budget_ms[allowance.name]),
                "limit_hours": allowance.hours,
            }
            for allowance in self.allowances
        ]

    def _allowance_for(self, reading: str, celsius: float) -> Allowance | None:
        """A temperature on the edge between two ranges is in the more lenient one."""
        sheet = self.sheet
        long_term = sheet.long_term_min_celsius <= celsius <= sheet.long_term_max_celsius
        if reading == "array" and long_term:
            return None
        inside = [
            allowance
            for allowance in self.allowances
            if allowance.reading == reading
            and allowance.min_celsius <= celsius <= allowance.max_celsius
        ]
        return max(inside, key=lambda allowance: allowance.hours, default=None)


def hours(ms: int) -> float:
    return round(ms / MS_PER_HOUR, 7)  # to under a millisecond
