"""A campaign's results, summed up. This is what `--json` prints."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from typing import TypedDict

from dmdd.sim.campaign.result import Result
from dmdd.sim.faults import catalogue
from dmdd.sim.faults.fault import Fault
from dmdd.sim.twin import Twin

PAIRS = "other pairs"


class Row(TypedDict):
    fault: str
    expected: str
    runs: int
    outcomes: dict[str, int]
    worst_s: float | None
    budget_s: float | None


class Driving(TypedDict):
    hours: float  # of the trips that passed
    showing_hours: float
    trips: int
    cold_starts: int
    starts: int
    disturbances: int
    false_parks: int


class Failure(TypedDict):
    faults: list[str]  # none for a healthy trip
    seed: int
    outcome: str
    detail: str


class BoardReport(TypedDict):
    device: str
    dmd: str
    chips: list[str]
    runs: int
    faults: list[Row]
    cannot_park: list[str]  # the single failures that leave the board with no working output
    driving: Driving
    findings: list[Failure]


def summarise(twin: Twin, results: Sequence[Result]) -> BoardReport:
    board, faults = twin.board, catalogue(twin)
    trials = [result for result in results if result.faults]
    trips = [result for result in results if not result.faults]
    groups: dict[str, list[Result]] = defaultdict(list)
    for result in trials:
        groups[_group(faults, result.faults)].append(result)
    order = sorted(groups, key=lambda name: (name not in faults, name == PAIRS))
    culprits = ([n for n in r.faults if faults[n].disables] for r in trials if r.cannot_park)
    return {
        "device": board.device.id,
        "dmd": board.profile.name,
        "chips": list(dict.fromkeys(chip.driver for chip in board.chips.values())),
        "runs": len(trials),
        "faults": [_row(name, faults.get(name), groups[name]) for name in order],
        "cannot_park": sorted({names[0] for names in culprits if len(names) == 1}),
        "driving": {
            "hours": round(sum(trip.driven_s for trip in trips) / 3600, 4),
            "showing_hours": round(sum(trip.showing_s for trip in trips) / 3600, 4),
            "trips": len(trips),
            "cold_starts": sum(trip.cold_start for trip in trips),
            "starts": sum(trip.starts for trip in trips),
            "disturbances": sum(trip.disturbances for trip in trips),
            "false_parks": sum(trip.outcome == "false park" for trip in trips),
        },
        "findings": [
            {"faults": list(r.faults), "seed": r.seed, "outcome": r.outcome, "detail": r.detail}
            for r in results
            if r.outcome != "passed"
        ],
    }


def _group(faults: Mapping[str, Fault], names: Sequence[str]) -> str:
    if len(names) == 1:
        return names[0]
    first, second = (faults[name] for name in names)
    if first.disables and not first.parks and second.parks:
        return f"{first.name} + any"
    return PAIRS


def _row(name: str, fault: Fault | None, results: Sequence[Result]) -> Row:
    times_s = [result.reaction_s for result in results if result.reaction_s is not None]
    if fault:
        expected = fault.expectation
    elif name == PAIRS:
        expected = "the first due"
    else:
        expected = "cannot park" if all(r.cannot_park for r in results) else "park anyway"
    return {
        "fault": name,
        "expected": expected,
        "runs": len(results),
        "outcomes": dict(Counter(result.outcome for result in results)),
        "worst_s": round(max(times_s), 6) if times_s else None,
        "budget_s": round(fault.budget_s, 6) if fault and fault.reaction != "none" else None,
    }
