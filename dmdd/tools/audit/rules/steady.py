"""Every rail, once up, stays in its recommended range until an orderly power-down begins.

A rail that leaves its range downwards may be the first to power down, and only what follows
tells. In an orderly power-down it goes to ground without resting on the way, the other mirror
rails follow, and none returns until all have been off.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from dmdd.dmd.limits import exceeds
from dmdd.dmd.profile import Profile
from dmdd.tools.audit.capture.clock import Floats
from dmdd.tools.audit.envelope import Envelope
from dmdd.tools.audit.rules.level import Level
from dmdd.tools.audit.rules.mark import Mark
from dmdd.tools.audit.rules.noise import RUN_SAMPLES
from dmdd.tools.audit.rules.result import Result, Verdict, duration, worst
from dmdd.tools.audit.rules.timing import Timebase
from dmdd.tools.audit.rules.trace import Trace
from dmdd.tools.audit.rules.voltages import VoltageRule, noise_doubt

# A capture that ends sooner than this after one rail has gone cannot show that it went alone.
ALONE_S = 1e-3
_PARTS = 8  # a fall is looked at in this many parts
_RESTING_SHARE = 1 / 32  # of the whole fall. A part that falls by less is at rest
_FLAT_SHARE = 0.005  # of a rail's voltage


class Steady:
    """The rule for all the rails of a profile, since each is judged by what the others do."""

    def __init__(self, profile: Profile, envelope: Envelope) -> None:
        self._profile, self._envelope = profile, envelope
        self._up: dict[str, Mark] = {}
        self._on: dict[str, Mark] = {}
        self._over: dict[str, VoltageRule] = {}
        self._mirrors: list[str] = []  # those in the capture
        self._end_s = 0.0
        for name, rail in profile.rails.items():
            off_volts = rail.discharged_volts or profile.sequencing.assumed_discharged_volts
            off_volts = off_volts if rail.kind == "mirror" else rail.least_volts / 2
            self._up[name] = Mark(name, rail, rail.least_volts, supports=True)
            self._on[name] = Mark(name, rail, off_volts, supports=True)
            text = f"{name} within {rail.min_volts:g} to {rail.max_volts:g} V until power-down"
            blank = Result(f"{name}_in_range", text, rail.source, (name,))
            self._over[name] = VoltageRule.against_overshoot(blank, rail)

    def feed(
        self, times_s: Floats, volts: Mapping[str, Floats], traces: Mapping[str, Trace]
    ) -> None:
        for mark in (*self._up.values(), *self._on.values()):
            mark.feed(traces)
        for rule in self._over.values():
            rule.feed(times_s, volts, traces)

    def switches(self) -> bool:
        """Whether any rail comes or goes."""
        return any(mark.level.edges for mark in (*self._up.values(), *self._on.values()))

    def results(self, captured: set[str], timebase: Timebase) -> Iterator[Result]:
        self._mirrors = [name for name in self._profile.rails_of("mirror") if name in captured]
        self._end_s = timebase.end_s
        for name, rule in self._over.items():
            over = rule.result(captured)
            if name not in captured or over.verdict == "failed":
                yield over
            elif doubt := self._up[name].doubt():
                yield self._case(name, "not_judgeable", None, doubt)
            else:
                below = (*self._stints(name, timebase.start_s), *self._departures(name))
                yield worst([over, *below, *self._troughs(name)])

    def _troughs(self, name: str) -> Iterator[Result]:
        """The lowest sample while the rail is believed to be up, less the two ramps."""
        up, rail = self._up[name], self._profile.rails[name]
        starts_s = [-math.inf] * bool(up.level.starts_above) + [e.late_s for e in up.level.rises]
        ends_s = [*(edge.early_s for edge in up.level.falls), math.inf]
        for from_s, to_s in zip(starts_s, ends_s, strict=False):
            times_s, volts = self._envelope.nearest_ground(name, from_s, to_s)
            if len(volts):
                first, last = np.flatnonzero(volts >= np.median(volts))[[0, -1]]
                lowest = first + volts[first : last + 1].argmin()
                margin_volts = volts[lowest] - rail.least_volts
                detail = f"{name} reaches {math.copysign(volts[lowest], rail.nominal_volts):.4g} V"
                if exceeds(-margin_volts, 0):
                    detail = noise_doubt(detail, up.noise_volts)
                    yield self._case(name, "not_judgeable", times_s[lowest], detail, margin_volts)
                else:
                    yield self._case(name, "passed", times_s[lowest], detail, max(0, margin_volts))

    def _stints(self, name: str, start_s: float) -> Iterator[Result]:
        """A rail may also come on, and settle short of its range."""
        up, on, rail = self._up[name], self._on[name].level, self._profile.rails[name]
        for from_s in [start_s] * bool(on.starts_above) + [rise.at_s for rise in on.rises]:
            to_s = on.next_s(False, from_s)
            if up.level.next_s(True, from_s) < to_s:
                continue
            volts = np.abs(self._envelope.between(name, from_s, to_s))
            if len(volts) >= RUN_SAMPLES:
                middle, top = np.quantile(volts, (0.5, 0.9))
                flat_volts = up.noise_volts + _FLAT_SHARE * rail.least_volts
                short_volts = rail.least_volts - up.noise_volts / math.sqrt(len(volts))
                if top - middle < flat_volts and rail.least_volts / 2 < middle < short_volts:
                    detail = f"{name} settles at {math.copysign(middle, rail.nominal_volts):.4g} V"
                    yield self._case(name, "failed", from_s, detail, middle - rail.least_volts)
        if not up.level.starts_above and not up.level.edges:
            yield self._case(name, "not_judgeable", None, f"{name} is never in its range")

    def _departures(self, name: str) -> Iterator[Result]:
        up, on = self._up[name].level, self._on[name].level
        for fall in up.falls:
            left_s, back_s = fall.late_s, up.next_s(True, fall.late_s)  # where it is surely out
            off_s = on.next_s(False, left_s)
            if back_s < off_s:
                if not self._winding_down(name, left_s, back_s):
                    yield self._dip(name, left_s, back_s)
            elif name in self._mirrors:
                yield from self._mirror_goes(name, left_s, off_s, back_s)
            else:
                yield from self._logic_goes(name, left_s, off_s, back_s)

    def _mirror_goes(
        self, name: str, left_s: float, off_s: float, back_s: float
    ) -> Iterator[Result]:
        others = [other for other in self._mirrors if other != name]
        gone_s = min(off_s, self._end_s) if off_s < math.inf else left_s
        follow_s = [self._up[other].level.next_s(False, left_s) for other in others]
        wait_s = self._profile.sequencing.assumed_power_down_ms / 1e3
        late = [o for o, s in zip(others, follow_s, strict=True) if s > gone_s + wait_s]
        stay = f"{name} falls while {' and '.join(late)} stay{'s' * (len(late) == 1)} up"
        if (rest := self._rest(name, left_s, off_s)) is not None:
            yield rest
        elif back_s < math.inf and not self._all_go_off(left_s, back_s):
            yield self._dip(name, left_s, back_s)
        elif not others:
            logic = (self._on[other].level for other in self._profile.rails_of("logic"))
            if not any(level.edges and level.next_s(False, left_s) < back_s for level in logic):
                detail = f"{name} falls, and no other mirror rail shows if that is a power-down"
                yield self._case(name, "not_judgeable", left_s, detail)
        elif late and self._end_s - gone_s > (ALONE_S if late == others else wait_s):
            seen_s = min(self._end_s, *(s for s in follow_s if s > gone_s + wait_s)) - gone_s
            detail = f"{stay} for {duration(seen_s)} more, which is no orderly power-down"
            yield self._case(name, "failed", left_s, detail)
        elif late:
            yield self._case(name, "not_judgeable", left_s, f"{stay}, and the capture then ends")

    def _logic_goes(
        self, name: str, left_s: float, off_s: float, back_s: float
    ) -> Iterator[Result]:
        if self._winding_down(name, left_s, left_s):
            return
        if live := [other for other in self._mirrors if self._on[other].level.above_at(left_s)]:
            detail = f"{name} leaves its range before the power-down of {' and '.join(live)}"
            yield self._case(name, "failed", left_s, detail)
        elif (rest := self._rest(name, left_s, off_s)) is not None:
            yield rest
        elif not self._mirrors and (back_s < math.inf or off_s == math.inf):
            detail = f"{name} falls, and no mirror rail shows if that is a power-down"
            yield self._case(name, "not_judgeable", left_s, detail)

    def _winding_down(self, name: str, from_s: float, to_s: float) -> bool:
        """Whether a power-down had begun by `from_s`, and no rail came up again by `to_s`."""
        for other in self._mirrors:
            up, on = self._up[other].level, self._on[other].level
            begun = _has_fallen(up, from_s) or _has_fallen(on, from_s)
            again_s = up.next_s(True, from_s)
            if other != name and begun and again_s > to_s:
                own_off_s = self._on[name].level.next_s(False, from_s)
                if again_s == math.inf or own_off_s < again_s:
                    return True
        return False

    def _all_go_off(self, from_s: float, to_s: float) -> bool:
        """Whether every mirror rail is off at once, at some time between those two."""
        levels = [self._on[name].level for name in self._mirrors]
        while from_s <= to_s:
            if (latest_s := max(level.next_s(False, from_s) for level in levels)) == from_s:
                return True
            from_s = latest_s
        return False

    def _rest(self, name: str, left_s: float, off_s: float) -> Result | None:
        """A failure, if the rail stops on its way down while it is still well up."""
        rail = self._profile.rails[name]
        volts = np.abs(self._envelope.between(name, left_s, off_s))
        if len(volts) < RUN_SAMPLES:
            return None
        means = np.array([part.mean() for part in np.array_split(volts, _PARTS)])
        fall_volts = rail.least_volts - means.min()
        resting = (-np.diff(means) < _RESTING_SHARE * fall_volts) & (
            means[1:] > rail.least_volts / 2
        )
        if fall_volts <= self._up[name].noise_volts or not resting.any():
            return None
        rest_volts = float(means[1:][resting].min())
        detail = f"{name} sags to {math.copysign(rest_volts, rail.nominal_volts):.4g} V and stays"
        return self._case(name, "failed", left_s, detail, rest_volts - rail.least_volts)

    def _dip(self, name: str, left_s: float, back_s: float) -> Result:
        rail = self._profile.rails[name]
        sign = math.copysign(1, rail.nominal_volts)
        least = min(sign * volts for volts in self._envelope.extremes(name, left_s, back_s))
        detail = f"{name} dips to {sign * least + 0:.4g} V for {duration(back_s - left_s)}"
        dip = self._case(name, "failed", left_s, detail, least - rail.least_volts)
        return replace(dip, span_s=(left_s, back_s))

    def _case(
        self,
        name: str,
        verdict: Verdict,
        time_s: float | None,
        detail: str,
        margin_volts: float | None = None,
    ) -> Result:
        margin = None if margin_volts is None else float(margin_volts)
        time_s = None if time_s is None else float(time_s)
        blank = self._over[name].blank
        return replace(blank, verdict=verdict, time_s=time_s, detail=detail, margin_volts=margin)


def _has_fallen(level: Level, by_s: float) -> bool:
    return not level.above_at(by_s) and level.next_s(True, -math.inf) < by_s
