"""Keys so slow that `dmdd check` names them."""

import pytest

from dmdd.board import slowness
from dmdd.board.checks import notes
from dmdd.board.load import parse_board
from tests.support.boards import board_table
from tests.support.scripted import LINE

HOUR_MS = 3_600_000
SLOW = {
    "safety": {
        "rail_period_ms": 1000,
        "status_period_ms": 600,
        "temperature_period_ms": HOUR_MS / 2,
        "rail_timeout_ms": HOUR_MS,
        "temperature_timeout_ms": HOUR_MS,
        "startup_timeout_ms": HOUR_MS,
        "settle_ms": 10_000,
    },
    "park": [{**LINE, "confirm_ms": 60_000}],
    "heartbeat": {"driver": "file", "path": "/beat", "period_ms": 30_000},
    "conditions": {"key": {"driver": "file", "path": "/kl15", "dwell_ms": 45_000}},
}


@pytest.mark.parametrize(
    ("key", "time"),
    [
        ("safety.rail_period_ms", "1 s"),
        ("safety.status_period_ms", "600 ms"),
        ("safety.temperature_period_ms", "1800 s (30 min)"),
        ("safety.rail_timeout_ms", "3600 s (60 min)"),
        ("safety.temperature_timeout_ms", "3600 s (60 min)"),
        ("safety.startup_timeout_ms", "3600 s (60 min)"),
        ("safety.settle_ms", "10 s"),
        ("park.0.confirm_ms", "60 s"),
        ("heartbeat.period_ms", "30 s"),
        ("conditions.key.dwell_ms", "45 s"),
    ],
)
def test_a_slow_key_loads_and_is_named_with_its_time(key, time):
    [note] = [note for note in notes(parse_board(board_table(**SLOW))) if note.startswith(key)]
    assert "unwatched" in note and note.endswith(f"for up to {time}")


def test_the_defaults_pass_without_a_word():
    assert list(slowness.notes(parse_board(board_table()))) == []


def test_a_chip_that_repeats_a_sample_for_long_is_named():
    board = parse_board(board_table())
    [name] = board.chips
    board.chips[name] = board.chips[name].model_copy(update={"sample_ms": 5000})
    [note] = slowness.notes(board)
    assert note.startswith(f"chips.{name}.sample_ms") and note.endswith("5 s")
