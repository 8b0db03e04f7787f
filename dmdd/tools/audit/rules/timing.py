"""Rules on order and timing.

They all say that one rail must be up for as long as another is, with some time to spare before
or after. So each compares the edges of a supporting rail with those of the rails that need it.
"""

import math
from bisect import bisect_right
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

from dmdd.dmd.profile import Profile
from dmdd.tools.audit.rules.level import Edge
from dmdd.tools.audit.rules.mark import Mark
from dmdd.tools.audit.rules.result import Result, Verdict, duration, missing, worst

_ROUNDING_S = 1e-12


@dataclass(frozen=True, slots=True)
class Timebase:
    start_s: float
    end_s: float
    rounding_s: float  # how far the file's times may be off


@dataclass(frozen=True, slots=True)
class TimingRule:
    """`support` is up `spare_s` before any of `loads` is, or `after` the last has gone."""

    blank: Result
    support: Mark
    loads: list[Mark]
    spare_s: float
    after: bool
    lenient: "TimingRule | None" = None  # the same, by another reading of the data sheet
    reading: str = ""  # what that reading is

    @property
    def marks(self) -> list[Mark]:
        return [self.support, *self.loads, *(self.lenient.marks if self.lenient else [])]

    def result(self, captured: set[str], timebase: Timebase) -> Result:
        """A pass covers only the rails that are not `unseen`."""
        absent = [rail for rail in self.blank.rails if rail not in captured]
        found = replace(self._worst(absent, timebase), unseen=tuple(absent))
        if self.lenient is None or found.verdict != "failed" or self._is_plain(found):
            return found
        if self.lenient._worst(absent, timebase).verdict == "failed":
            return found
        detail = (
            f"{found.detail}. That breaks the rule, but the data sheet can also be read as "
            f"{self.reading}, and the capture does not break that reading"
        )
        return replace(found, verdict="not_judgeable", detail=detail)

    def _is_plain(self, failure: Result) -> bool:
        """A rail that never comes up is not excused by a lower level for it."""
        other_level = self.lenient is not None and self.lenient.support is not self.support
        return other_level and failure.margin_s is None

    def _worst(self, absent: list[str], timebase: Timebase) -> Result:
        loads = [load for load in self.loads if load.rail not in absent]
        if self.support.rail in absent or not loads:
            return replace(self.blank, detail=missing(absent))
        for mark in (self.support, *loads):
            if doubt := mark.doubt():
                return replace(self.blank, detail=doubt)
        find = self._power_downs if self.after else self._power_ups
        cases = [
            replace(case, rails=(self.support.rail, load.rail))
            for load in loads
            for case in find(load, timebase)
        ]
        if not cases:
            event = "power-down" if self.after else "power-up"
            rails = " or ".join(load.rail for load in loads)
            return replace(self.blank, detail=f"the capture holds no {event} of {rails}")
        return worst(cases)

    def _power_ups(self, load: Mark, timebase: Timebase) -> Iterator[Result]:
        level, rail = self.support.level, self.support.rail
        unsupported = f"{load.rail} is past {load.label} while {rail} is short of "
        if load.level.starts_above and not level.starts_above and self.spare_s == 0:
            yield self._broken(timebase.start_s, unsupported + self.support.label)
        times_s = [edge.at_s for edge in level.edges]
        for rise in load.power_ups():
            passed = bisect_right(times_s, rise.at_s)
            is_up = level.starts_above != bool(passed % 2)
            if is_up and not passed:
                lead_s = rise.early_s - timebase.start_s
                yield self._at_least(lead_s, rise, f"{rail} is up from the start", load)
            elif is_up or passed < len(times_s):
                yield self._measure(level.edges[passed - is_up], rise, load, timebase)
            else:
                yield self._broken(rise.at_s, unsupported + self.support.label)

    def _power_downs(self, load: Mark, timebase: Timebase) -> Iterator[Result]:
        level, rail = self.support.level, self.support.rail
        drops, falls = level.falls, load.level.falls
        drops_s, edges_s = [e.at_s for e in drops], [e.at_s for e in level.edges]
        starts_s = [-math.inf] * bool(load.level.starts_above) + [e.at_s for e in load.level.rises]
        for index, start_s in enumerate(starts_s):
            place = bisect_right(drops_s, start_s)
            drop = drops[place] if place < len(drops) else None
            fall = falls[index] if index < len(falls) else None
            if drop and fall:
                yield self._measure(fall, drop, load, timebase)
            elif drop:
                detail = f"{rail} leaves its range while {load.rail} is still past {load.label}"
                yield self._broken(drop.at_s, detail)
            elif fall and level.starts_above != bool(bisect_right(edges_s, fall.at_s) % 2):
                lag_s = timebase.end_s - fall.late_s
                yield self._at_least(lag_s, fall, f"{rail} is up to the end", load)

    def _measure(self, first: Edge, second: Edge, load: Mark, timebase: Timebase) -> Result:
        gap_s = second.at_s - first.at_s
        least_s = second.early_s - first.late_s - timebase.rounding_s
        most_s = second.late_s - first.early_s + timebase.rounding_s
        side = "after" if (gap_s >= 0) == self.after else "before"
        own, loads = ("drops", "is discharged") if self.after else ("is up", "rises")
        detail = (
            f"{self.support.rail} {own} ({self.support.label}) {duration(abs(gap_s))} {side} "
            f"{load.rail} {loads} ({load.label})"
        )
        verdict: Verdict = "passed"
        if most_s < self.spare_s + _ROUNDING_S:
            verdict = "failed"
        elif least_s < self.spare_s - _ROUNDING_S:
            verdict = "not_judgeable"
            detail = (
                "sampling is too slow, or the edges too noisy: the gap to "
                f"{load.rail} is between {duration(least_s)} and {duration(most_s)}"
            )
        return replace(
            self.blank,
            verdict=verdict,
            detail=detail,
            time_s=second.at_s,
            margin_s=gap_s - self.spare_s,
            span_s=(first.at_s, second.at_s),
        )

    def _at_least(self, gap_s: float, edge: Edge, what: str, load: Mark) -> Result:
        """The supporting rail's own edge lies outside the capture."""
        side = "after" if self.after else "before"
        detail = f"{what}, {duration(gap_s)} {side} {load.rail} crosses {load.label}"
        case = replace(self.blank, time_s=edge.at_s, detail=detail)
        if gap_s < self.spare_s - _ROUNDING_S:
            return replace(case, detail=f"the capture is too short: {detail}")
        return replace(case, verdict="passed", margin_s=gap_s - self.spare_s)

    def _broken(self, time_s: float, detail: str) -> Result:
        return replace(self.blank, verdict="failed", time_s=time_s, detail=detail)


class InputRule(TimingRule):
    """An input can also stay high while its supply goes, and so be high when that returns."""

    __slots__ = ()

    def _power_ups(self, load: Mark, timebase: Timebase) -> Iterator[Result]:
        yield from super()._power_ups(load, timebase)
        level = self.support.level
        for fall, rise in zip(level.falls, level.rises[not level.starts_above :], strict=False):
            if load.level.next_s(False, fall.at_s) > rise.late_s:
                detail = f"{load.rail} is still high when {self.support.rail} comes up again"
                yield self._broken(rise.at_s, detail)


def input_rules(profile: Profile, pins: Iterable[str]) -> Iterator[TimingRule]:
    """Between its two levels an input may be read either way, so it must break both to fail."""
    if (inputs := profile.sequencing.inputs) is None:
        return
    supply = profile.rails[inputs.supply]
    for pin in pins:
        low, high = (
            Mark(pin, supply, round(ratio * supply.nominal_volts, 3), supports=False)
            for ratio in (inputs.low_ratio, inputs.high_ratio)
        )
        for name in inputs.after:
            rail = profile.rails[name]
            settled = Mark(name, rail, rail.least_volts, supports=True)
            text = f"{pin} low until {name} is in range"
            blank = Result(f"{pin}_after_{name}", text, inputs.source, (name, pin))
            lenient = InputRule(blank, settled, [high], 0, False)
            yield InputRule(blank, settled, [low], 0, False, lenient, f"high from {high.label}")


def timing_rules(profile: Profile) -> Iterator[TimingRule]:
    """In the order of a power cycle."""
    sequencing, rails = profile.sequencing, profile.rails

    def rule(
        name: str, text: str, source: str, support: Mark, loads: list[Mark], spare_s: float = 0
    ) -> TimingRule:
        blank = Result(name, text, source, (support.rail, *(load.rail for load in loads)))
        after = name.endswith(("_hold", "_last_down"))
        return TimingRule(blank, support, loads, spare_s, after)

    def mark(name: str, volts: float, *, supports: bool) -> Mark:
        return Mark(name, rails[name], volts, supports=supports)

    in_range = {n: mark(n, rail.least_volts, supports=True) for n, rail in rails.items()}
    assumed_volts = sequencing.assumed_discharged_volts
    mirrors = [
        mark(name, rails[name].discharged_volts or assumed_volts, supports=False)
        for name in profile.rails_of("mirror")
    ]
    logic = profile.rails_of("logic") if mirrors else []
    for name in logic:
        text = f"{name} in range before any mirror rail is on"
        yield rule(f"{name}_first_up", text, sequencing.source, in_range[name], mirrors)
    if delay := sequencing.delay:
        first = mark(delay.first, delay.first_volts, supports=True)
        lenient_volts = delay.lenient_first_volts
        early = mark(first.rail, lenient_volts, supports=True) if lenient_volts else None
        for name in delay.then:
            then = mark(name, delay.then_volts, supports=False)
            text = (
                f"{delay.min_ms:g} ms from {first.rail} at {first.label} to {name} at {then.label}"
            )
            strict = rule(f"{name}_delay", text, delay.source, first, [then], delay.min_ms / 1e3)
            if early:
                lenient = replace(strict, support=early)
                strict = replace(strict, lenient=lenient, reading=f"counting from {early.label}")
            yield strict
    for name in logic:
        text = f"{name} in range until the mirror rails are discharged"
        yield rule(f"{name}_last_down", text, sequencing.source, in_range[name], mirrors)
    if (hold := sequencing.hold) and mirrors:
        name, spare_s = hold.rail, hold.min_us / 1e6
        text = f"{name} in range for {hold.min_us:g} µs after the mirror rails are discharged"
        yield rule(f"{name}_hold", text, hold.source, in_range[name], mirrors, spare_s)
