"""Telling a rail that has come to rest from one that is still falling, through noise."""

import math
from random import Random

import pytest

from dmdd.tools.replay.trend import comes_to_rest

PERIOD_S = 0.005
SHAPES = {
    "a step": (lambda t: 18 if t < -0.03 else 17.0, True),
    "two steps": (lambda t: 18.4 if t < -1 else 17.9 if t < -0.05 else 17.0, True),
    "a dip": (lambda t: 17.0 if -0.03 < t < -0.02 else 18, True),
    "a rail on its limit": (lambda t: 17.5, True),
    "a fall that levels out": (lambda t: 17 + math.exp(-max(0, t + 0.2) / 0.01), True),
    "a step in the last reading": (lambda t: 18 if t < 0 else 17.0, False),
    "a fast fall": (lambda t: min(18, 17.4 - 40 * t), False),
    "a drift on a coarse converter": (lambda t: round((17.5 - 0.05 * t) / 0.03) * 0.03, False),
    "a slow drift": (lambda t: 17.5 - 0.05 * t, False),
    "a step and then a fall": (lambda t: 18.4 if t < -2 else min(17.8, 17.3 - 20 * t), False),
}


@pytest.mark.parametrize("noise_volts", [0, 0.02, 0.1])
@pytest.mark.parametrize("shape", SHAPES)
def test_only_a_rail_that_was_seen_level_is_at_rest(shape, noise_volts):
    volts, rests = SHAPES[shape]
    for seed in range(5):
        noise = Random(seed).uniform
        times_s = [n * PERIOD_S for n in range(-1000, 1)]
        readings = [(t, volts(t) + noise(-noise_volts, noise_volts)) for t in times_s]
        assert comes_to_rest([*readings, (PERIOD_S, 0.0)], 0, 0.01) == rests


def test_a_rail_that_the_park_switches_off_last_is_seen_for_longer():
    readings = [(n * PERIOD_S, 18.0 if n < 0 else 17.0 if n < 3 else 0.0) for n in range(-99, 9)]
    assert comes_to_rest(readings, 0, 0.01)
    assert not comes_to_rest(readings[:1], 0, 0.01)
