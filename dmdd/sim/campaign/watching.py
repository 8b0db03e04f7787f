"""What the guard did, as its events tell it."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from dmdd.guard.records.events import Happening
from dmdd.sim.campaign.result import Finding, Outcome
from dmdd.sim.faults.fault import Reaction
from dmdd.sim.stepped import Simulation


class Seen(NamedTuple):
    at_s: float
    reaction: Reaction
    cause: str
    message: str
    signal: str | None = None
    value: float | None = None
    excuse: str | None = None  # the condition that a fault was put down to


def reactions(simulation: Simulation, first_event: int) -> Iterator[Seen]:
    """A park for a fault counts as a latch from the first, unless it has since been excused."""
    events, judging = simulation.events[first_event:], False
    for index, event in enumerate(events):
        detail = event.detail
        if event.kind == "suspected":
            verdict = next((e for e in events[index:] if e.kind in ("fault", "excused")), event)
            judging = True
            yield _seen_fault(event, detail, verdict.detail.get("condition"))
        elif event.kind in ("fault", "excused"):
            if event.kind == "fault" and not judging:
                yield _seen_fault(event, detail["fault"], None)
            judging = False
        elif event.kind == "warning":
            yield Seen(event.at_s, "warning", detail["name"], event.message)
        elif event.kind == "state" and detail["state"] == "derated":
            yield Seen(event.at_s, "derate", "", event.message)
        elif event.kind == "state" and detail["state"] == "parked" and not judging:
            holds = [hold for hold in detail["holds"] if hold not in ("resting", "waiting")]
            yield Seen(event.at_s, "hold", next(iter(holds), "for no reason"), event.message)


def _seen_fault(event: Happening, fault: Mapping[str, Any], excuse: str | None) -> Seen:
    reaction: Reaction = "hold" if excuse else "latch"
    what = (fault["name"], event.message, fault["signal"], fault["value"])
    return Seen(event.at_s, reaction, *what, excuse)


def first_park(simulation: Simulation, first_event: int) -> Seen | None:
    parks = (s for s in reactions(simulation, first_event) if s.reaction in ("latch", "hold"))
    return next(parks, None)


def not_showing(simulation: Simulation, outcome: Outcome) -> Finding:
    status = simulation.guard.status()
    why = status["fault"]["message"] if status["fault"] else ", ".join(status["holds"])
    return Finding(outcome, f"{status['state']}: {why or 'the mirrors are parked'}")
