from itertools import groupby, pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dmdd.tools.audit.envelope import MAX_BINS, Envelope
from dmdd.tools.audit.rules.level import Level
from dmdd.tools.audit.rules.noise import SIGMAS, Noise, estimate_noise

RUNS = st.lists(
    st.tuples(st.sampled_from([-3.0, -0.5, 0.5, 3.0]), st.sampled_from([1, 2, 12, 23, 24, 30])),
    min_size=1,
    max_size=25,
)


def edges_by_definition(volts):
    """(the last sample of one believed run, the first of the next on the other side)"""
    runs = [list(run) for _, run in groupby(range(len(volts)), lambda i: volts[i] > 0)]
    firm = [run for run in runs if len(run) >= 24 or max(abs(volts[run])) > 1]
    return [(a[-1], b[0]) for a, b in pairwise(firm) if volts[a[0]] * volts[b[0]] < 0]


@given(RUNS, st.integers(1, 80))
def test_edges_match_their_definition_however_the_trace_is_cut(runs, rows):
    volts = np.concatenate([np.full(count, value) for value, count in runs])
    times_s, level = np.arange(len(volts), dtype=float), Level(0)
    for start in range(0, len(volts), rows):
        level.feed(times_s[start : start + rows], volts[start : start + rows], Noise(1, 24))
    assert [(edge.early_s, edge.late_s) for edge in level.edges] == edges_by_definition(volts)


def test_a_slow_noisy_edge_is_one_edge_around_the_true_crossing():
    times_s = np.linspace(0, 1, 5000)
    for seed in range(20):
        volts = times_s + np.random.default_rng(seed).normal(0, 0.02, len(times_s))
        level = Level(0.5)
        level.feed(times_s, volts, estimate_noise(volts))
        (edge,) = level.edges
        assert edge.early_s < 0.5 < edge.late_s
        assert edge.at_s == pytest.approx(0.5, abs=0.02)


def test_the_noise_figure_ignores_ramps_steps_and_spikes():
    shape = np.interp(np.arange(5000), [0, 2000, 3000, 3001], [0, 18, 18, 0])
    shape[4000] = 30
    assert estimate_noise(shape).volts < 1e-9
    noisy = shape + np.random.default_rng(0).normal(0, 0.1, len(shape))
    assert estimate_noise(noisy) == (pytest.approx(0.1 * SIGMAS, rel=0.08), 24)


def test_slow_noise_that_lingers_past_a_level_makes_no_edge():
    white = np.random.default_rng(0).normal(0, 0.1, 60_000)
    volts = np.convolve(white, np.ones(25) / 5, "same")
    level = Level(0.15)
    level.feed(np.arange(60_000.0), volts, estimate_noise(volts))
    assert (level.starts_above, level.edges) == (False, [])


def test_the_envelope_stays_small_and_keeps_a_spike():
    envelope = Envelope(["vdd"])
    for block in range(30):
        volts = np.zeros(30_001)
        volts[777] = 5 * (block == 11)
        envelope.feed(np.arange(30_001.0) + 30_001 * block, {"vdd": volts})
    assert len(envelope.times_s) <= MAX_BINS
    assert envelope.extremes("vdd") == (0, 5)
    spike_s = envelope.times_s[envelope.bounds("vdd")[1].argmax()]
    assert spike_s == pytest.approx(11 * 30_001 + 777, abs=64)
