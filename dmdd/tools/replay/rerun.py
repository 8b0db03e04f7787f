"""Feeding a record to a new core, under its own rules or under others."""

import dataclasses
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from pydantic import TypeAdapter

from dmdd.errors import InputError, suggest
from dmdd.guard.records.recorder import Entry
from dmdd.safety.actions import Action, Enter, Fault
from dmdd.safety.core import Core
from dmdd.safety.rules import Rules
from dmdd.safety.states import State
from dmdd.tools.replay.record import Record


@dataclass(frozen=True)
class Change:
    at_s: float
    state: State
    fault: Fault | None


def rerun(record: Record, rules: Rules) -> list[Change]:
    """Every change of state that the core makes, with times counted from the recorded fault."""
    header = record.header
    recorded, wanted = ({source.name for source in r.sources} for r in (header.rules, rules))
    if recorded != wanted:
        odd = ", ".join(sorted(recorded ^ wanted))
        raise InputError(f"the board file and the record do not have the same signals: {odd}")
    fault_s = header.monotonic_s
    start = dataclasses.replace(header.start, entered_s=header.start.entered_s + fault_s)
    core = Core(rules, header.start_s + fault_s)
    core.resume(start, header.start_s + fault_s)
    entries: list[Entry] = [(entry[0] + fault_s, *entry[1:]) for entry in record.entries]
    changes = []
    for entry in entries if rules == header.rules else _retimed(entries, core):
        for action in _call(core, entry):
            if isinstance(action, Enter):
                fault = core.fault if action.state is State.FAULT else None
                changes.append(Change(entry[0] - fault_s, action.state, fault))
    return changes


def verdict(changes: list[Change]) -> Change | None:
    """The fault that stands when the recorded one came, or else the first one after it."""
    before = [change for change in changes if change.at_s <= 0]
    if before and before[-1].fault:
        return before[-1]
    return next((change for change in changes if change.at_s > 0 and change.fault), None)


def with_thresholds(rules: Rules, assignments: Iterable[str]) -> Rules:
    """Apply texts such as `vbias.min_volts=17`. As a what-if, they may widen a limit too."""
    tree = dataclasses.asdict(rules)
    knobs = dict(_knobs(tree))
    for assignment in assignments:
        name, _, text = (part.strip().lower() for part in assignment.partition("="))
        if name not in knobs:
            raise InputError(f"--set: no threshold {name!r}; {suggest(name, knobs)}")
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if not math.isfinite(value) or (name.endswith("timeout_s") and value < 0.001):
            raise InputError(f"--set {name}: {text!r} is not a number that it can take")
        table, key = knobs[name]
        table[key] = value
    return TypeAdapter(Rules).validate_python(tree)


def _knobs(tree: dict[str, Any]) -> Iterator[tuple[str, tuple[dict[str, Any], str]]]:
    tables = [("", tree), ("array.", tree["thermal"])]
    tables += [(f"{t['name']}.", t) for t in (*tree["rails"], *tree["sources"])]
    tables += [(f"{t['name']}.", t) for t in (*tree["conditions"], *tree["absolute"])]
    tables += [("recovery.", tree["recovery"] or {})]
    tables += [(f"{t['first']}_{t['second']}.", t) for t in tree["differences"]]
    for prefix, table in tables:
        for key, value in table.items():
            if isinstance(value, float):
                yield prefix + key, (table, key)


def _retimed(entries: list[Entry], core: Core) -> Iterator[Entry]:
    """Other time-outs need their ticks at other times."""
    for entry in entries:
        while core.due_s < entry[0]:
            yield core.due_s, "tick", ()
        yield entry
        yield entry[0], "tick", ()


def _call(core: Core, entry: Entry) -> Sequence[Action]:
    at_s, method, *arguments = entry
    if method == "flags":
        arguments.pop()  # the raw registers are for people
    actions: Sequence[Action] = getattr(core, method)(*arguments, at_s)
    return actions
