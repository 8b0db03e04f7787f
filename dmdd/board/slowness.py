"""Keys that are allowed, but so slow that the DMD goes unwatched for far longer than by default."""

from collections.abc import Iterator

from dmdd.board.model import Board

# Each key of [safety], the most that passes without a word, and what is left for that long.
_SAFETY = {
    "rail_period_ms": (50, "a rail or a condition can be out of range, unwatched,"),
    "status_period_ms": (500, "a chip's fault flag can stand, unwatched,"),
    "temperature_period_ms": (500, "the DMD can overheat, unwatched,"),
    "rail_timeout_ms": (200, "the DMD runs unwatched behind a silent rail or condition"),
    "temperature_timeout_ms": (2000, "the DMD runs unwatched behind a silent sensor, chip or pin"),
    "startup_timeout_ms": (8000, "a rail that stays low at a start goes unwatched"),
    "settle_ms": (200, "a rail that has come up goes unwatched for a fall"),
}
SAMPLE_MS = 1000
CONFIRM_MS = 2000
HEARTBEAT_MS = 1000
DWELL_MS = 2000


def notes(board: Board) -> Iterator[str]:
    for key, value_ms, most_ms, what in _times(board):
        if value_ms > most_ms:
            yield f"{key}: {what} for up to {_duration(value_ms / 1000)}"


def _times(board: Board) -> Iterator[tuple[str, float, float, str]]:
    for key, (most_ms, what) in _SAFETY.items():
        yield f"safety.{key}", getattr(board.safety, key), most_ms, what
    for name, chip in board.chips.items():
        what = "an old sample is believed, and the DMD goes unwatched,"
        yield f"chips.{name}.sample_ms", chip.sample_s() * 1000, SAMPLE_MS, what
    for index, output in enumerate(board.park):
        what = "a park that did not take goes unwatched, with no backup or warning,"
        yield f"park.{index}.confirm_ms", output.confirm_ms, CONFIRM_MS, what
    if board.heartbeat:
        what = "no watchdog can tell a hung guard, so the DMD goes unwatched,"
        yield "heartbeat.period_ms", board.heartbeat.period_ms, HEARTBEAT_MS, what
    for name, condition in board.conditions.items():
        what = "once it is back, the display stays off and its faults go unwatched"
        yield f"conditions.{name}.dwell_ms", condition.dwell_ms, DWELL_MS, what


def _duration(seconds: float) -> str:
    if seconds >= 120:
        return f"{seconds:g} s ({seconds / 60:.3g} min)"
    return f"{seconds:g} s" if seconds >= 1 else f"{seconds * 1000:g} ms"
