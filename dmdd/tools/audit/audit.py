"""One pass over a capture, through every rule of a profile."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from dmdd.dmd.limits import exceeds
from dmdd.dmd.profile import Profile
from dmdd.errors import InputError
from dmdd.tools.audit.capture.channels import Capture
from dmdd.tools.audit.envelope import Envelope
from dmdd.tools.audit.rules.result import Result, duration
from dmdd.tools.audit.rules.timing import Timebase, timing_rules
from dmdd.tools.audit.rules.trace import Trace
from dmdd.tools.audit.rules.voltages import voltage_rules


@dataclass(frozen=True, slots=True)
class Audit:
    profile: Profile
    channels: dict[str, str]  # by rail
    rows: int
    timebase: Timebase
    results: list[Result]
    notes: list[str]
    envelope: Envelope

    @property
    def interval_s(self) -> float:
        return (self.timebase.end_s - self.timebase.start_s) / (self.rows - 1)

    def report(self) -> dict[str, Any]:
        rules = [asdict(result) for result in self.results]
        return {
            "dmd": self.profile.name,
            "channels": self.channels,
            "samples": self.rows,
            "start_s": self.timebase.start_s,
            "end_s": self.timebase.end_s,
            "sample_interval_s": self.interval_s,
            "violations": [rule for rule in rules if rule["verdict"] == "failed"],
            "rules": rules,
            "notes": self.notes,
        }


def audit(capture: Capture, profile: Profile, on_block: Callable[[], None] = lambda: None) -> Audit:
    timings, voltages = list(timing_rules(profile)), list(voltage_rules(profile))
    marks = {mark for rule in timings for mark in rule.marks}
    envelope = Envelope(list(capture.probes))
    valued = dict.fromkeys(capture.probes, 0)
    noise_volts = dict.fromkeys(capture.probes, 0.0)
    rows, start_s, end_s, longest_step_s, repeats = 0, 0.0, 0.0, 0.0, False
    for times_s, volts in capture.blocks():
        traces = {rail: Trace.of(times_s, values) for rail, values in volts.items()}
        for mark in marks:
            mark.feed(traces)
        for rule in voltages:
            rule.feed(times_s, volts, traces)
        envelope.feed(times_s, volts)
        for rail, trace in traces.items():
            valued[rail] += len(trace.volts)
            noise_volts[rail] = max(noise_volts[rail], trace.noise.volts)
        if len(steps_s := np.diff(times_s)):
            longest_step_s = max(longest_step_s, float(steps_s.max()))
            repeats |= not steps_s.all()
        start_s, end_s = start_s if rows else float(times_s[0]), float(times_s[-1])
        rows += len(times_s)
        on_block()
    if end_s <= start_s:
        raise InputError(f"{capture.files[0].path} needs samples at two times or more")
    # Times that repeat were saved with too few digits, so each may be off by up to a step.
    timebase = Timebase(start_s, end_s, longest_step_s if repeats else 0.0)
    if not (captured := {rail for rail, count in valued.items() if count}):
        raise InputError(f"{capture.files[0].path}: every sample is empty or off the screen")
    return Audit(
        profile=profile,
        channels={rail: probe.column.name for rail, probe in capture.probes.items()},
        rows=rows,
        timebase=timebase,
        results=[rule.result(captured, timebase) for rule in timings]
        + [rule.result(captured) for rule in voltages],
        notes=[
            *(note for file in capture.files for note in file.notes),
            *_peak_notes(profile, envelope, {r: v for r, v in noise_volts.items() if valued[r]}),
            *_notes(profile, timebase, rows, valued),
        ],
        envelope=envelope,
    )


def _notes(
    profile: Profile, timebase: Timebase, rows: int, valued: Mapping[str, int]
) -> Iterator[str]:
    if timebase.rounding_s:
        yield f"Times repeat, so they are taken as good to {duration(timebase.rounding_s)}."
    for name, count in valued.items():
        if count < rows:
            yield f"{name} is empty or off the screen in {rows - count:,} of {rows:,} rows."
    if any(profile.rails[name].discharged_volts is None for name in profile.rails_of("mirror")):
        yield (
            "The data sheet gives no discharge level. A mirror rail is taken as off within "
            f"{profile.sequencing.assumed_discharged_volts:g} V of ground."
        )


def _peak_notes(
    profile: Profile, envelope: Envelope, noise_volts: Mapping[str, float]
) -> Iterator[str]:
    """A rail at the wrong voltage may break no sequencing rule, yet the guard would park on it."""
    for name, slack_volts in noise_volts.items():
        rail, peak_volts = profile.rails[name], max(envelope.extremes(name), key=abs)
        peak = f"{name} peaks at {peak_volts:.4g} V"
        if not 0.5 < peak_volts / rail.nominal_volts < 2:
            yield (
                f"{peak}, and should run at {rail.nominal_volts:g} V. "
                "Check the channel, its probe's ratio and its sign."
            )
        elif exceeds(max(rail.min_volts - peak_volts, peak_volts - rail.max_volts), slack_volts):
            yield (
                f"{peak}, outside its recommended range, "
                f"{rail.min_volts:g} to {rail.max_volts:g} V."
            )
