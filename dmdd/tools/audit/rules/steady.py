"""Every rail, once up, stays in its recommended range until an orderly power-down begins.

A rail that leaves its range downwards may be the first to power down, and only what follows
tells. In an orderly power-down it goes to ground without resting on the way, the other mirror
rails follow, and none returns until all have been off.
"""

import math
from collections.abc import Iterator

from dmdd.tools.audit.rules.level import Level
from dmdd.tools.audit.rules.result import Result, duration, worst
from dmdd.tools.audit.rules.shapes import ALONE_S, RailShapes
from dmdd.tools.audit.rules.timing import Timebase

# Of its voltage. A rail that comes back from further down was not just rippling as it fell.
_RIPPLE_SHARE = 0.1


class Steady(RailShapes):
    """The rule for all the rails of a profile, since each is judged by what the others do."""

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
                yield worst([over, *below, *self._troughs(name), *self._holes(name)])

    def _departures(self, name: str) -> Iterator[Result]:
        up, on = self._up[name].level, self._on[name].level
        for fall in up.falls:
            left_s, back_s = fall.late_s, up.next_s(True, fall.late_s)  # where it is surely out
            off_s = on.next_s(False, left_s)
            if back_s < off_s:
                dip = self._dip(name, left_s, back_s)
                ripple_volts = _RIPPLE_SHARE * self._profile.rails[name].least_volts
                deep = -(dip.margin_volts or 0) > ripple_volts + self._up[name].noise_volts
                if (deep and name in self._mirrors) or not self._winding_down(name, left_s, back_s):
                    yield dip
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
            rest = self._unless_pumped(name, left_s, rest)
        elif not late:
            rest = self._droop(name, left_s, off_s)
        if rest is not None:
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
            # With a margin, so that a pass in another capture does not hide a rail that was lost.
            lost = self._dip(name, left_s, self._end_s).margin_volts if late == others else None
            detail = f"{stay}, and the capture then ends"
            yield self._case(name, "not_judgeable", left_s, detail, lost)
        elif (alone_s := min(follow_s) - gone_s) > ALONE_S:
            self.notes[name] = (
                f"{name} falls at {duration(left_s)}, and is down alone for {duration(alone_s)}. "
                "That is taken as the start of a power-down: check that it was meant."
            )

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


def _has_fallen(level: Level, by_s: float) -> bool:
    return not level.above_at(by_s) and level.next_s(True, -math.inf) < by_s
