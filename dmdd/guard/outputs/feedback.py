"""What shows that a park took, and what shows that it has come undone. Silence shows neither."""

from collections.abc import Sequence
from math import inf
from typing import Protocol

from dmdd.guard.inputs import Inputs
from dmdd.guard.outputs.output import ControllerLine, Output
from dmdd.guard.polling import StatusJob
from dmdd.safety.rules import Rules

# Rails are back once they have stood this long, this share of the way from off to their range.
BACK_FOR_S = 0.05
BACK_SHARE = 0.1


class Witness(Protocol):
    """Each method goes by what has been read after `since_s`."""

    def sees_park(self, since_s: float) -> bool: ...

    def sees_light(self, since_s: float, now_s: float) -> bool: ...


class _Rails:
    def __init__(self, inputs: Inputs, rules: Rules) -> None:
        gated = {source.name for source in rules.sources if source.gated}
        self._inputs = inputs
        self._back_volts = {
            rail.name: (1 - BACK_SHARE) * rail.off_volts
            + BACK_SHARE * min(abs(rail.min_volts), abs(rail.max_volts))
            for rail in rules.rails
            if rail.mirror and rail.name not in gated
        }
        self._up_since_s = -inf

    def sees_park(self, since_s: float) -> bool:
        return self._inputs.rails_are_off(since_s)

    def sees_light(self, since_s: float, now_s: float) -> bool:
        if not self._are_up(since_s, now_s):
            self._up_since_s = -inf
            return False
        if self._up_since_s < since_s:
            self._up_since_s = now_s
        return self._are_up(self._up_since_s + BACK_FOR_S, now_s)

    def _are_up(self, since_s: float, now_s: float) -> bool:
        volts = self._inputs.readings(now_s, since_s)
        return any(abs(volts.get(name, 0.0)) > back for name, back in self._back_volts.items())


class _Modes:
    """The word of any controller."""

    def __init__(self, inputs: Inputs) -> None:
        self._inputs = inputs

    def sees_park(self, since_s: float) -> bool:
        return self._inputs.controller_is_parked(since_s)

    def sees_light(self, since_s: float, now_s: float) -> bool:
        jobs = self._inputs.status_jobs.values()
        return not self.sees_park(since_s) and any(_is_awake(job, since_s) for job in jobs)


class _Answer:
    """The word of the controller that was told to park."""

    def __init__(self, job: StatusJob) -> None:
        self._job = job

    def sees_park(self, since_s: float) -> bool:
        return self._job.obeyed and not _is_awake(self._job, -inf)

    def sees_light(self, since_s: float, now_s: float) -> bool:
        return _is_awake(self._job, since_s)


def witnesses(outputs: Sequence[Output], inputs: Inputs, rules: Rules) -> dict[Output, Witness]:
    """For each output that has one."""
    kinds: dict[str, Witness] = {"rails": _Rails(inputs, rules), "controller": _Modes(inputs)}
    found: dict[Output, Witness] = {}
    for output in outputs:
        if isinstance(output.line, ControllerLine) and output.settings.confirm != "rails":
            found[output] = _Answer(output.line.job)
        elif output.settings.confirm:
            found[output] = kinds[output.settings.confirm]
    return found


def _is_awake(job: StatusJob, since_s: float) -> bool:
    return job.latest is not None and job.latest.parked is False and job.latest_s > since_s
