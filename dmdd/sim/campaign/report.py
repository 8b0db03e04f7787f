"""A campaign's results, summed up. This is what `--json` prints."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from typing import TypedDict

from dmdd.sim.campaign.result import Result
from dmdd.sim.campaign.scenes import scenes_of
from dmdd.sim.campaign.scenes.bench import Scene
from dmdd.sim.faults import catalogue, rails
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


class KeyCycles(TypedDict):
    passed: int
    cars: int
    conditions: dict[str, str]  # what each was played as
    played: dict[str, int]
    false_latches: int
    worst_budget_ratio: float  # of the real faults' parks
    hours: float
    polled_hours: float  # the rest was skipped


class Failure(TypedDict):
    faults: list[str]  # none for a healthy trip, or a car
    key_cycle: int | None  # the car's cycle that failed, from 1
    seed: int
    outcome: str
    detail: str


class BoardReport(TypedDict):
    device: str
    dmd: str
    chips: list[str]
    runs: int
    faults: list[Row]
    pairs: int  # of the runs
    slowest_rail: Row | None  # the single rail fault whose park took longest
    cannot_park: list[str]  # the single failures that leave the board with no working output
    driving: Driving
    key_cycles: KeyCycles
    findings: list[Failure]


def summarise(twin: Twin, results: Sequence[Result]) -> BoardReport:
    board, faults = twin.board, catalogue(twin)
    known: dict[str, Fault | Scene] = {**faults, **scenes_of(twin)}
    trials = [result for result in results if result.faults]
    cars = [result for result in results if result.key_cycles is not None]
    trips = [result for result in results if not result.faults and result.key_cycles is None]
    groups: dict[str, list[Result]] = defaultdict(list)
    for result in trials:
        groups[_group(faults, result.faults)].append(result)
    order = sorted(groups, key=lambda name: (name not in known, name == PAIRS))
    rows = [_row(name, known.get(name), groups[name]) for name in order]
    rail_faults = {fault.name for fault in rails.faults(twin) if fault.parks}
    rail_rows = [row for row in rows if row["fault"] in rail_faults and row["worst_s"] is not None]
    culprits = ([n for n in r.faults if faults[n].disables] for r in trials if r.cannot_park)
    return {
        "device": board.device.id,
        "dmd": board.profile.name,
        "chips": list(dict.fromkeys(chip.driver for chip in board.chips.values())),
        "runs": len(trials),
        "faults": rows,
        "pairs": sum(len(result.faults) == 2 for result in trials),
        "slowest_rail": max(rail_rows, key=lambda row: row["worst_s"] or 0.0, default=None),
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
        "key_cycles": _key_cycles(twin, cars),
        "findings": [_failure(result) for result in results if result.outcome != "passed"],
    }


def _key_cycles(twin: Twin, cars: Sequence[Result]) -> KeyCycles:
    return {
        "passed": sum(car.key_cycles or 0 for car in cars),
        "cars": len(cars),
        "conditions": {name: sense.role for name, sense in twin.vehicle.senses.items()},
        "played": dict(sorted(sum((car.counts for car in cars), Counter[str]()).items())),
        "false_latches": sum(car.outcome == "false latch" for car in cars),
        "worst_budget_ratio": round(max((car.worst_budget_share for car in cars), default=0.0), 3),
        "hours": round(sum(car.driven_s for car in cars) / 3600, 4),
        "polled_hours": round(sum(car.polled_s for car in cars) / 3600, 4),
    }


def _failure(result: Result) -> Failure:
    return {
        "faults": list(result.faults),
        "key_cycle": None if result.key_cycles is None else result.key_cycles + 1,
        "seed": result.seed,
        "outcome": result.outcome,
        "detail": result.detail,
    }


def _group(faults: Mapping[str, Fault], names: Sequence[str]) -> str:
    if len(names) == 1:
        return names[0]
    first, second = (faults[name] for name in names)
    if first.disables and not first.parks and second.parks:
        return f"{first.name} + any"
    return PAIRS


def _row(name: str, fault: Fault | Scene | None, results: Sequence[Result]) -> Row:
    times_s = [result.reaction_s for result in results if result.reaction_s is not None]
    budget_s = None
    if fault:
        expected = fault.expectation
        if isinstance(fault, Scene) or fault.reaction != "none":
            budget_s = fault.budget_s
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
        "budget_s": None if budget_s is None else round(budget_s, 6),
    }
