"""The ways in which a rail can be short of its range: a trough, a sag, a droop or a dip."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from dmdd.dmd.limits import exceeds
from dmdd.dmd.profile import Profile
from dmdd.tools.audit.capture.clock import Floats
from dmdd.tools.audit.envelope import Envelope
from dmdd.tools.audit.rules.mark import Mark
from dmdd.tools.audit.rules.noise import RUN_SAMPLES
from dmdd.tools.audit.rules.result import Result, Verdict, duration
from dmdd.tools.audit.rules.trace import Trace
from dmdd.tools.audit.rules.voltages import VoltageRule, noise_doubt

# A capture that ends sooner than this after one rail has gone cannot show that it went alone.
ALONE_S = 1e-3
_PARTS = 8  # a fall is looked at in this many parts
_RESTING_SHARE = 1 / 32  # of the whole fall. A part that falls by less is at rest
_FLAT_SHARE = 0.005  # of a rail's voltage
_SUDDEN_SHARE = 0.3  # of a fall, in its last part. A straight ramp has 1/8 there, and a decay less
_DIODES_VOLTS = 1.5  # how far below the rail that feeds it a stopped charge pump may rest


class RailShapes:
    """Watches every rail's range, and says what a stretch of one trace looks like."""

    def __init__(self, profile: Profile, envelope: Envelope) -> None:
        self._profile, self._envelope = profile, envelope
        self._up: dict[str, Mark] = {}
        self._on: dict[str, Mark] = {}
        self._over: dict[str, VoltageRule] = {}
        self._mirrors: list[str] = []  # those in the capture
        self._end_s = 0.0
        self.notes: dict[str, str] = {}  # by rail, once the results are in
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

    def _holes(self, name: str) -> Iterator[Result]:
        """A long run of empty cells may hide anything. A slower channel has short, even ones."""
        times_s = self._envelope.times_s
        rows = np.flatnonzero(np.isfinite(self._envelope.bounds(name)[0]))
        steps = np.diff(rows, append=len(times_s) - 1)
        for place in np.flatnonzero(steps > RUN_SAMPLES * max(1, np.median(steps))):
            from_s, to_s = times_s[[rows[place], rows[place] + steps[place]]]
            if self._up[name].level.above_at(from_s):
                detail = f"{name} is empty or off the screen for {duration(to_s - from_s)}"
                yield self._case(name, "not_judgeable", from_s, detail)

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

    def _unless_pumped(self, name: str, left_s: float, rest: Result) -> Result | None:
        """V_BIAS is often pumped up from V_OFFSET, and rests on it during a power-down."""
        rails = self._profile.rails
        volts = rails[name].least_volts + (rest.margin_volts or 0)
        feeders = [
            other
            for other in self._mirrors
            if 0 < rails[other].nominal_volts < rails[name].nominal_volts
            and rails[other].min_volts - _DIODES_VOLTS <= volts <= rails[other].max_volts
            and self._up[other].level.above_at(left_s)
        ]
        others = [o for o in self._profile.rails_of("mirror") if o not in (name, *feeders)]
        seen = [other for other in others if other in self._mirrors]
        if not feeders or any(self._up[o].level.above_at(left_s + ALONE_S) for o in seen):
            return rest
        if seen:
            return None
        detail = (
            f"{rest.detail}. It may rest on {feeders[0]} in a power-down: capture the others too"
        )
        return replace(rest, verdict="not_judgeable", detail=detail)

    def _droop(self, name: str, left_s: float, off_s: float) -> Result | None:
        """A rail that sinks slowly and then drops was out of range before it was switched off."""
        rail, volts = self._profile.rails[name], np.abs(self._envelope.between(name, left_s, off_s))
        if not ALONE_S < off_s - left_s < math.inf or len(volts) < RUN_SAMPLES:
            return None
        off_volts = rail.discharged_volts or self._profile.sequencing.assumed_discharged_volts
        last_volts = float(np.median(np.array_split(volts, _PARTS)[-1]))
        if last_volts - off_volts < _SUDDEN_SHARE * (rail.least_volts - off_volts):
            return None
        others = [other for other in self._profile.rails_of("mirror") if other != name]
        until_s = off_s - (off_s - left_s) / _PARTS
        steady = [
            other
            for other in others
            if other in self._mirrors and self._up[other].level.next_s(False, left_s) > until_s
        ]
        if not steady or rail.least_volts - last_volts <= self._up[name].noise_volts:
            return None
        detail = (
            f"{name} sinks to {math.copysign(last_volts, rail.nominal_volts):.4g} V over "
            f"{duration(off_s - left_s)} before it drops, with {' and '.join(steady)} still up"
        )
        verdict: Verdict = "failed" if steady == others else "not_judgeable"
        return self._case(name, verdict, left_s, detail, last_volts - rail.least_volts)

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
