"""Whether other thresholds would have prevented a recorded fault.

The recorded park switched rails and chips off, and a core that had not parked would take that for a
fault. So from the moment that the park shows on the mirror rails, every rail is held at its last
reading, and no other fault counts. That shows nothing unless the rail at fault had come to rest.
"""

import dataclasses
import math
from enum import StrEnum, auto

from dmdd.guard.records.recorder import Entry
from dmdd.safety.rails import in_range
from dmdd.safety.rules import RailRule, Rules
from dmdd.safety.states import State
from dmdd.tools.replay.record import Record, sources_of
from dmdd.tools.replay.rerun import Change, rerun, verdict
from dmdd.tools.replay.trend import Readings, comes_to_rest

SAME_INSTANT_S = 1e-6
LEAST_NOISE_SHARE = 0.01  # of a rail's range, so that one step of its converter is no trend
LONGEST_S = 3600  # a record spans seconds; the ticks of a replay fill whatever it claims


class Outcome(StrEnum):
    PREVENTED = auto()
    UNCHANGED = auto()
    EARLIER = auto()
    LATER = auto()
    OTHER_FAULT = auto()
    UNDECIDED = auto()  # the record ends while the core is waiting, or the rail still moving
    NOT_REPRODUCED = auto()  # its own thresholds do not bring its fault, so no verdict counts


def what_if(record: Record, rules: Rules) -> tuple[Outcome, Change | None]:
    header = record.header
    times_s = (header.start_s, *(entry[0] for entry in record.entries))
    if max(map(abs, times_s)) > LONGEST_S or abs(header.monotonic_s) > 1e9:
        raise ValueError("its times are not those of a black box")
    own = rerun(record, header.rules)
    recorded = verdict(own)
    if not (recorded and recorded.fault and recorded.fault.name == header.fault.name):
        return Outcome.NOT_REPRODUCED, recorded
    park_s = _park_s(own, recorded)
    discharge_s = _discharge_s(record, park_s)
    changes = rerun(_held_from(record, discharge_s), rules)
    found = verdict(changes)
    if found and found.fault and found.fault.name != recorded.fault.name:
        if _park_s(changes, found) <= discharge_s:
            return Outcome.OTHER_FAULT, found
        if _rails_at_fault(rules, found.fault.name):  # only a held reading confirms it
            return Outcome.UNDECIDED, None
        found = None
    if found is None:
        last = changes[-1] if changes else Change(header.start_s, header.start.state, None)
        if last.state is State.PARKED:
            pending = last.at_s + rules.blame_s > times_s[-1]
        else:
            pending = last.state is State.STARTING or _still_moving(record, discharge_s)
        pending = pending or _still_silent(record, park_s)
        return Outcome.UNDECIDED if pending else Outcome.PREVENTED, None
    if abs(found.at_s - recorded.at_s) <= SAME_INSTANT_S:
        return Outcome.UNCHANGED, found
    return Outcome.EARLIER if found.at_s < recorded.at_s else Outcome.LATER, found


def _park_s(changes: list[Change], latch: Change) -> float:
    """A latch may come a moment after its park."""
    before = changes[: changes.index(latch)]
    return before[-1].at_s if before and before[-1].state is State.PARKED else latch.at_s


def _discharge_s(record: Record, park_s: float) -> float:
    """The last time at which the mirror rails that were sound at the park were all still so."""
    series, ends_s = _readings(record), []
    for rail in record.header.rules.rails:
        readings = series.get(rail.name, [])
        before = [volts for at_s, volts in readings if at_s <= park_s]
        if rail.mirror and before and in_range(rail, before[-1]):
            left = (at_s for at_s, volts in readings if at_s > park_s and not in_range(rail, volts))
            left_s = next(left, math.inf)
            ends_s.append(max(at_s for at_s, _ in readings if at_s < left_s))
    return max(park_s, min(ends_s, default=park_s))


def _readings(record: Record) -> dict[str, Readings]:
    return {
        name: [(at_s, value) for at_s, value in points if value is not None]
        for name, points in record.series().items()
    }


def _still_moving(record: Record, until_s: float) -> bool:
    """Whether a rail that the fault is about might have gone further, but for the park."""
    series = _readings(record)
    return not all(
        comes_to_rest(
            series.get(rail.name, []),
            until_s,
            LEAST_NOISE_SHARE * abs(rail.max_volts - rail.min_volts),
        )
        for rail in _rails_at_fault(record.header.rules, record.header.fault.name)
    )


def _rails_at_fault(rules: Rules, fault: str) -> list[RailRule]:
    paired = {r for d in rules.differences if d.fault_name == fault for r in (d.first, d.second)}
    return [
        rail
        for rail in rules.rails
        if rail.name in paired or fault in (f"{rail.name}_low", f"{rail.name}_high")
    ]


def _held_from(record: Record, until_s: float) -> Record:
    rails = {rail.name for rail in record.header.rules.rails}
    held: dict[str, float] = {}
    entries: list[Entry] = []
    for entry in record.entries:
        if entry[1] == "read":
            at_s, kind, names, values = entry
            pairs = list(zip(names, values, strict=True))
            if at_s <= until_s:
                held |= {name: v for name, v in pairs if name in rails and v is not None}
            else:
                entry = at_s, kind, names, [v if v is None else held.get(n, v) for n, v in pairs]
        entries.append(entry)
    return dataclasses.replace(record, entries=entries)


def _still_silent(record: Record, park_s: float) -> bool:
    """Whether the fault is a source's silence, and the record ends before it spoke again."""
    source, lost, _ = record.header.fault.name.rpartition("_lost")
    later = [entry for entry in record.entries if entry[0] > park_s and source in sources_of(entry)]
    spoke = any(e[1] != "read" or e[3][e[2].index(source)] is not None for e in later)
    return bool(lost) and not spoke
