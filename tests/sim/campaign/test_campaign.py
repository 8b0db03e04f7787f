"""The quick part of the fault campaign."""

import pytest

from dmdd.board.fault_names import fault_names
from dmdd.dmd.profile import builtin_names
from dmdd.sim.campaign.plan import Campaign, Job
from dmdd.sim.faults import catalogue
from dmdd.sim.stepped import Simulation
from tests.sim.boards import ODD_BOARDS, demo, fully_fitted

pytestmark = pytest.mark.slow

PAIRS = 15


def findings(campaign, jobs):
    return [result for result in map(campaign.run, jobs) if result.outcome != "passed"]


def every_fault_and_some_pairs(campaign):
    runs = len(campaign.faults[0]) + len(campaign.scenes[0]) + PAIRS
    return campaign.plan(runs, hours=0, seed=1, only=())


@pytest.mark.parametrize("dmd", builtin_names())
def test_every_fault_gets_its_reaction_in_time_on_every_profile(dmd):
    campaign = Campaign([demo(dmd)])
    jobs = every_fault_and_some_pairs(campaign)
    # These two have one board and one set of limits, and are slow to boot. They take half each.
    halves = {"DLP230NP": jobs[::2], "DLP230NPSE": jobs[1::2]}
    assert findings(campaign, halves.get(dmd, jobs)) == []


@pytest.mark.parametrize("board", ODD_BOARDS)
def test_every_fault_gets_its_reaction_in_time_on_a_board_wired_otherwise(board):
    campaign = Campaign([board()])
    assert findings(campaign, every_fault_and_some_pairs(campaign)) == []


@pytest.mark.parametrize("dmd", builtin_names())
def test_healthy_noisy_driving_never_parks(dmd):
    campaign = Campaign([demo(dmd)])
    trips = [campaign.run(Job(0, seed, trip_s=20)) for seed in (1, 2, 3)]
    assert [trip.outcome for trip in trips] == ["passed"] * 3, trips
    assert any(trip.cold_start for trip in trips)
    assert sum(trip.showing_s for trip in trips) > 20


@pytest.mark.parametrize("board", [fully_fitted, lambda: demo("DLP3940S-Q1")])
def test_every_fault_that_the_guard_can_latch_is_provoked_by_some_fault(board):
    with Simulation(board()) as simulation:
        latches = fault_names(simulation.twin.board, simulation.guard.core.rules)
        provoked = {
            cause for fault in catalogue(simulation.twin).values() for cause in fault.causes
        }
    assert set(latches) - provoked == {"guard_crashes"}  # key cycles play that


def test_runs_and_hours_are_shared_out_exactly():
    campaign = Campaign([demo("DLP3021-Q1"), demo("DLP391TP")])
    jobs = campaign.plan(runs=1001, hours=0.35, seed=5, only=())
    assert [sum(bool(job.faults) for job in jobs if job.board == n) for n in (0, 1)] == [501, 500]
    assert [job.trip_s for job in jobs if not job.faults] == pytest.approx([360, 360, 360, 180])
    assert len({(job.board, job.seed, bool(job.faults)) for job in jobs}) == len(jobs)
    one_round = campaign.plan(runs=None, hours=0, seed=5, only=())
    assert sum(len(job.faults) == 2 for job in one_round) == sum(map(len, campaign.faults))
