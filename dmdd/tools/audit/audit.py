"""One pass over each capture, through every rule of a profile."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from dmdd.dmd.profile import Profile
from dmdd.errors import InputError
from dmdd.system.printable import printable
from dmdd.tools.audit.capture.channels import Capture
from dmdd.tools.audit.doubts import time_doubts, voltage_doubts
from dmdd.tools.audit.envelope import Envelope
from dmdd.tools.audit.rules.result import Result, Verdict, combine, duration
from dmdd.tools.audit.rules.steady import Steady
from dmdd.tools.audit.rules.timing import Timebase, input_rules, timing_rules
from dmdd.tools.audit.rules.trace import Trace
from dmdd.tools.audit.rules.voltages import voltage_rules


@dataclass(frozen=True, slots=True)
class Reading:
    """What was understood of one capture, and what it shows by itself."""

    files: list[str]
    time_from: str
    channels: dict[str, str]  # by rail or input
    ranges_volts: dict[str, tuple[float, float]]
    rows: int
    timebase: Timebase
    envelope: Envelope
    switches: bool
    results: list[Result]
    doubts: list[str]
    notes: list[str]

    @property
    def title(self) -> str:
        return ", ".join(self.files)

    @property
    def interval_s(self) -> float:
        return (self.timebase.end_s - self.timebase.start_s) / (self.rows - 1)

    def report(self) -> dict[str, Any]:
        return {
            "files": self.files,
            "time_from": self.time_from,
            "channels": self.channels,
            "ranges_volts": self.ranges_volts,
            "samples": self.rows,
            "start_s": self.timebase.start_s,
            "end_s": self.timebase.end_s,
            "sample_interval_s": self.interval_s,
        }


@dataclass(frozen=True, slots=True)
class Audit:
    profile: Profile
    readings: list[Reading]
    results: list[Result]
    doubts: list[str]
    notes: list[str]

    @property
    def verdict(self) -> Verdict:
        verdicts = {result.verdict for result in self.results}
        if "failed" in verdicts:
            return "failed"
        return "passed" if verdicts == {"passed"} and not self.doubts else "not_judgeable"

    def report(self) -> dict[str, Any]:
        rules = [{k: v for k, v in asdict(r).items() if k != "unseen"} for r in self.results]
        captures = [reading.report() for reading in self.readings]
        return {
            "dmd": self.profile.name,
            **captures[0],
            "captures": captures,
            "verdict": self.verdict,
            "doubts": self.doubts,
            "violations": [rule for rule in rules if rule["verdict"] == "failed"],
            "rules": rules,
            "notes": self.notes,
        }


def audit(
    captures: Sequence[Capture], profile: Profile, on_block: Callable[[], None] = lambda: None
) -> Audit:
    readings = [_read(capture, profile, on_block) for capture in captures]
    idle = [] if any(r.switches for r in readings) else ["no rail comes up or goes down"]
    doubts: list[str] = []
    by_rule: dict[str, list[Result]] = {}
    for number, reading in enumerate(readings):
        own = reading.doubts or idle
        doubts += (f"{reading.title}: " * (len(readings) > 1) + doubt for doubt in own)
        for result in reading.results:
            if own and result.verdict == "passed":
                blank = Result(result.rule, result.requirement, result.source, result.rails)
                result = replace(blank, detail="the capture is in doubt")
            by_rule.setdefault(result.rule, []).append(replace(result, capture=number))
    notes = [printable(note) for reading in readings for note in reading.notes]
    if any(profile.rails[name].discharged_volts is None for name in profile.rails_of("mirror")):
        notes.append(
            "The data sheet gives no discharge level. A mirror rail is taken as off within "
            f"{profile.sequencing.assumed_discharged_volts:g} V of ground."
        )
    return Audit(profile, readings, [combine(found) for found in by_rule.values()], doubts, notes)


def _read(capture: Capture, profile: Profile, on_block: Callable[[], None]) -> Reading:
    pins = [name for name in capture.probes if name not in profile.rails]
    timings = [*input_rules(profile, pins), *timing_rules(profile)]
    voltages = list(voltage_rules(profile))
    marks = {mark for rule in timings for mark in rule.marks}
    envelope = Envelope(list(capture.probes))
    steady = Steady(profile, envelope)
    valued = dict.fromkeys(capture.probes, 0)
    rows, start_s, end_s, longest_step_s, repeats = 0, 0.0, 0.0, 0.0, False
    for times_s, volts in capture.blocks():
        traces = {rail: Trace.of(times_s, values) for rail, values in volts.items()}
        for mark in marks:
            mark.feed(traces)
        for rule in voltages:
            rule.feed(times_s, volts, traces)
        steady.feed(times_s, volts, traces)
        envelope.feed(times_s, volts)
        for rail, trace in traces.items():
            valued[rail] += len(trace.volts)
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
    ranges_volts = {rail: envelope.extremes(rail) for rail in valued if rail in captured}
    return Reading(
        files=[printable(file.path.name) for file in capture.files],
        time_from=capture.files[0].clock.origin,
        channels={rail: printable(probe.column.name) for rail, probe in capture.probes.items()},
        ranges_volts=ranges_volts,
        rows=rows,
        timebase=timebase,
        envelope=envelope,
        switches=steady.switches(),
        results=[
            *(rule.result(captured, timebase) for rule in timings),
            *steady.results(captured, timebase),
            *(rule.result(captured) for rule in voltages),
        ],
        doubts=[
            *time_doubts(capture, end_s - start_s, (end_s - start_s) / (rows - 1)),
            *voltage_doubts(profile, ranges_volts),
        ],
        notes=[*_notes(capture, timebase, rows, valued), *steady.notes.values()],
    )


def _notes(
    capture: Capture, timebase: Timebase, rows: int, valued: Mapping[str, int]
) -> Iterator[str]:
    for file in capture.files:
        yield from file.notes
    if len(capture.files) > 1:
        yield f"{', '.join(f.path.name for f in capture.files)} are taken to be from one trigger."
    if timebase.rounding_s:
        yield f"Times repeat, so they are taken as good to {duration(timebase.rounding_s)}."
    for name, count in valued.items():
        if volts_per_code := capture.probes[name].column.volts_per_code:
            yield f"{name} is in converter codes, which are taken as {volts_per_code:g} V each."
        if count < rows:
            yield f"{name} is empty or off the screen in {rows - count:,} of {rows:,} rows."
