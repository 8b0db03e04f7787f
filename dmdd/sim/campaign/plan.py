"""Which runs a campaign makes, and the processes that make them."""

import multiprocessing
import signal
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import chain, count, islice
from math import ceil
from random import Random

from dmdd.board.model import Board
from dmdd.errors import InputError
from dmdd.sim.campaign.cycles.car import CYCLES_PER_CAR, run_car
from dmdd.sim.campaign.result import Result
from dmdd.sim.campaign.scenes import scenes_of
from dmdd.sim.campaign.scenes.bench import Scene, run_scene
from dmdd.sim.campaign.trial import run_trial
from dmdd.sim.campaign.trip import TRIP_S, run_trip
from dmdd.sim.faults import catalogue, pick
from dmdd.sim.faults.fault import Fault
from dmdd.sim.twin import Twin
from dmdd.system.clock import FakeClock

# A trip takes about as long to simulate as this many runs. Only the progress bar cares.
RUNS_PER_TRIP = 100


@dataclass(frozen=True)
class Job:
    board: int
    seed: int
    faults: tuple[str, ...] = ()
    trip_s: float = 0.0
    key_cycles: int = 0

    @property
    def effort(self) -> float:
        return RUNS_PER_TRIP * self.trip_s / TRIP_S or self.key_cycles or 1.0


def can_pair(first: Fault | Scene, second: Fault | Scene) -> bool:
    if isinstance(first, Scene) or isinstance(second, Scene) or first is second:
        return False
    return not (first.at_startup or second.at_startup or set(first.parts) & set(second.parts))


def _is_latent(fault: Fault) -> bool:
    """A broken park output shows only when a park is needed."""
    return bool(fault.disables) and not fault.parks


def _scenarios(
    faults: Sequence[Fault], scenes: Iterable[Scene], random: Random
) -> Iterator[tuple[Fault | Scene, ...]]:
    """For ever: each fault and scene, each broken output with a park, and a pair for each fault."""
    parking = [fault for fault in faults if fault.parks and not fault.at_startup]
    while True:
        yield from ((each,) for each in chain[Fault | Scene](faults, scenes))
        latent = list(filter(_is_latent, faults))
        yield from ((fault, random.choice(parking)) for fault in latent)
        pairs = ((random.choice(faults), random.choice(faults)) for _ in count())
        possible = (pair for pair in pairs if can_pair(*pair))
        yield from islice(possible, len(faults) - len(latent))


class Campaign:
    def __init__(self, boards: Sequence[Board]) -> None:
        self.boards = boards
        self.twins = [Twin(board, FakeClock()) for board in boards]
        self.faults = [catalogue(twin) for twin in self.twins]
        self.scenes = [scenes_of(twin) for twin in self.twins]

    def plan(self, runs: int | None, hours: float, seed: int, only: Sequence[str]) -> list[Job]:
        """Runs and hours are shared out among the boards. Each job has the next seed."""
        jobs: list[list[Job]] = []
        for index, scenes in enumerate(self.scenes):
            faults = list(self.faults[index].values())
            share = len(range(index, runs or 0, len(self.twins)))
            if only:
                scenarios = [self._chosen(index, only)] * (1 if runs is None else share)
            else:
                wanted = 2 * len(faults) + len(scenes) if runs is None else share
                scenarios = list(islice(_scenarios(faults, scenes.values(), Random(seed)), wanted))
            names = [tuple(fault.name for fault in scenario) for scenario in scenarios]
            jobs.append([Job(index, seed + n, each) for n, each in enumerate(names)])
        # Rounded, or 0.3 hours would be three trips and a sliver.
        trips = ceil(round(hours * 3600 / TRIP_S, 6))
        drives = [
            Job(n % len(self.twins), seed + n, trip_s=min(TRIP_S, hours * 3600 - n * TRIP_S))
            for n in range(trips)
        ]
        return [*chain.from_iterable(jobs), *drives]

    def plan_cars(self, key_cycles: int, seed: int) -> list[Job]:
        """The cycles are cut into cars, which the boards take in turn. Each has the next seed."""
        each = min(CYCLES_PER_CAR, ceil(key_cycles / len(self.boards))) or 1
        return [
            Job(n % len(self.boards), seed + n, key_cycles=min(each, key_cycles - done))
            for n, done in enumerate(range(0, key_cycles, each))
        ]

    def _chosen(self, board: int, names: Sequence[str]) -> tuple[Fault | Scene, ...]:
        known: dict[str, Fault | Scene] = {**self.faults[board], **self.scenes[board]}
        chosen = tuple(pick(known, name) for name in names)
        if len(chosen) > 2:
            raise InputError("a run plays one fault or two, so give --fault at most twice")
        if len(chosen) == 2 and not can_pair(*chosen):
            raise InputError(
                f"{' and '.join(names)} cannot be paired: they break the same part, "
                "or one is a start-up fault or a scene"
            )
        return chosen

    def run(self, job: Job) -> Result:
        board, faults = self.boards[job.board], self.faults[job.board]
        if job.key_cycles:
            return run_car(board, list(faults.values()), job.seed, job.key_cycles)
        if job.faults and (scene := self.scenes[job.board].get(job.faults[0])):
            return run_scene(board, scene, job.seed)
        if job.faults:
            return run_trial(board, [faults[name] for name in job.faults], job.seed)
        return run_trip(board, list(faults.values()), job.seed, job.trip_s)

    @contextmanager
    def running(self, jobs: Sequence[Job], processes: int) -> Iterator[Iterator[Result]]:
        """The results, in the order of `jobs`."""
        if min(processes, len(jobs)) <= 1:
            yield map(self.run, jobs)
            return
        # Forked, so that each worker has the boards and their faults without pickling them.
        with multiprocessing.get_context("fork").Pool(processes, _adopt, (self,)) as pool:
            yield pool.imap(_run_adopted, jobs)


_adopted: list[Campaign] = []


def _adopt(campaign: Campaign) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    _adopted.append(campaign)


def _run_adopted(job: Job) -> Result:
    return _adopted[0].run(job)
