"""The warnings about a DMD's life. None of them parks, and a missing reading ends none."""

from dmdd.board.model import Board
from dmdd.dmd.limits import exceeds
from dmdd.errors import InputError
from dmdd.wear.life.exposure import READING_TITLES, Conditions, Exposure
from dmdd.wear.life.ledger import MS_PER_HOUR, Ledger
from dmdd.wire.feed import Notice
from dmdd.wire.life import LifetimeDuty

# A warning ends this far back inside its limit, so that noise does not send a stream of events.
HYSTERESIS_CELSIUS = 1.0
HYSTERESIS_LIGHT_RATIO = 1.02

ABOVE_CURVE = "above_derating_curve"
OPTICAL = "optical_"
LIGHT_NOT_JUDGED = "light_not_judged"


class Alarms:
    def __init__(self, board: Board, exposure: Exposure) -> None:
        self._board, self._exposure = board, exposure
        self._standing: dict[str, str] = {}

    def check_light(self) -> None:
        """Read the spectrum, if there is one. After this, judging the light needs no disk."""
        try:
            self._board.light.optical_findings(self._board.profile)
        except InputError as error:
            self._set(LIGHT_NOT_JUDGED, f"the optical limits cannot be judged: {error}")

    def notices(self) -> list[Notice]:
        return [{"name": name, "message": text} for name, text in self._standing.items()]

    def judge(self, now: Conditions, light_ratio: float, ledger: Ledger | None) -> None:
        self._judge_curve(now, ledger.lifetime_duty if ledger else None)
        self._judge_light(now, light_ratio)
        for name, limit in self._exposure.max_celsius.items():
            self._compare(
                f"{name}_high", f"the {READING_TITLES[name]}", now.celsius.get(name), limit
            )
        if ledger:
            self._judge_life(ledger)

    def _judge_curve(self, now: Conditions, duty: LifetimeDuty | None) -> None:
        limit = self._exposure.curve_celsius(duty).get("worst_mirror")
        if limit is None or not now.operating:
            self._set(ABOVE_CURVE, None)
            return
        curve = f"{'approximate ' * self._exposure.curve_is_approximate}derating curve"
        whose = "for the worst mirror" if duty else "at any duty"
        why = f"that the {curve} allows {whose}"
        self._compare(ABOVE_CURVE, "the array", now.celsius.get("array"), limit, why)

    def _judge_light(self, now: Conditions, light_ratio: float) -> None:
        light, profile = self._board.light, self._board.profile
        celsius = now.celsius.get("array")
        if not now.operating:
            self._standing = {n: t for n, t in self._standing.items() if not n.startswith(OPTICAL)}
            return
        if celsius is None or LIGHT_NOT_JUDGED in self._standing:
            return
        as_it_is = light.optical_findings(profile, light_ratio, celsius)
        with_margin = light.optical_findings(
            profile, light_ratio * HYSTERESIS_LIGHT_RATIO, celsius + HYSTERESIS_CELSIUS
        )
        for finding, stricter in zip(as_it_is, with_margin, strict=True):
            if finding.exceeded:
                self._set(OPTICAL + finding.name, finding.message)
            elif not stricter.exceeded:
                self._set(OPTICAL + finding.name, None)

    def _judge_life(self, ledger: Ledger) -> None:
        for allowance in self._exposure.allowances:
            used_hours = ledger.budget_ms[allowance.name] / MS_PER_HOUR
            message = (
                f"the {READING_TITLES[allowance.reading]} has spent {used_hours:,.0f} h between "
                f"{allowance.min_celsius:g} and {allowance.max_celsius:g} °C, and the data sheet "
                f"allows {allowance.hours:,g} h"
            )
            used_up = used_hours >= allowance.hours
            self._set(f"budget_{allowance.name}", message if used_up else None)
        if sheet := self._exposure.dew_point:
            average, limit = ledger.average_dew_point_celsius, sheet.average_max_celsius
            self._compare("dew_point_average_high", "the average dew point", average, limit)

    def _compare(
        self,
        name: str,
        what: str,
        celsius: float | None,
        limit: float,
        why: str = "that the data sheet allows",
    ) -> None:
        if celsius is None:
            return
        if exceeds(celsius, limit):
            self._set(name, f"{what} is at {celsius:.1f} °C, above the {limit:.3g} °C {why}")
        elif celsius <= limit - HYSTERESIS_CELSIUS:
            self._set(name, None)

    def _set(self, name: str, message: str | None) -> None:
        if message is None:
            self._standing.pop(name, None)
        else:
            self._standing[name] = message
