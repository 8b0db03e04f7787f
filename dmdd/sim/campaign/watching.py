"""What the guard did, as its events tell it."""

from collections.abc import Iterator
from typing import NamedTuple

from dmdd.sim.campaign.result import Finding, Outcome
from dmdd.sim.faults.fault import Reaction
from dmdd.sim.stepped import Simulation


class Seen(NamedTuple):
    at_s: float
    reaction: Reaction
    cause: str
    message: str


def reactions(simulation: Simulation, first_event: int) -> Iterator[Seen]:
    for event in simulation.events[first_event:]:
        detail = event.detail
        if event.kind == "fault":
            yield Seen(event.at_s, "latch", detail["fault"]["name"], event.message)
        elif event.kind == "warning":
            yield Seen(event.at_s, "warning", detail["name"], event.message)
        elif event.kind == "state" and detail["state"] == "derated":
            yield Seen(event.at_s, "derate", "", event.message)
        elif event.kind == "state" and detail["state"] == "parked":
            holds = [hold for hold in detail["holds"] if hold not in ("resting", "waiting")]
            yield Seen(event.at_s, "hold", next(iter(holds), "for no reason"), event.message)


def first_park(simulation: Simulation, first_event: int) -> Seen | None:
    parks = (s for s in reactions(simulation, first_event) if s.reaction in ("latch", "hold"))
    return next(parks, None)


def not_showing(simulation: Simulation, outcome: Outcome) -> Finding:
    status = simulation.guard.status()
    why = status["fault"]["message"] if status["fault"] else ", ".join(status["holds"])
    return Finding(outcome, f"{status['state']}: {why or 'the mirrors are parked'}")
