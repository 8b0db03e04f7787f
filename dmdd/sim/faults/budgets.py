"""How long the guard may take, from the board's periods and its chips' stated bus times."""

from dmdd.board.model import Board

# For the guard's own turns, which take simulated time too.
SLACK_S = 0.001
# A thermometer answers with its last conversion, which may be this old.
CONVERSION_S = 0.25
# A fault this near to a failed condition is put down to it.
BLAME_S = 0.2


def bus_of(board: Board, source: str) -> str:
    """A source is a signal, or a chip for its flags."""
    chip = board.signals[source].chip if source in board.signals else source
    return board.chips[chip].bus_name()


def period_s(board: Board, source: str) -> float:
    safety = board.safety
    if source in board.profile.rails:
        return safety.rail_period_ms / 1000
    is_signal = source in board.signals
    return (safety.temperature_period_ms if is_signal else safety.status_period_ms) / 1000


def timeout_s(board: Board, source: str) -> float:
    safety, is_rail = board.safety, source in board.profile.rails
    return (safety.rail_timeout_ms if is_rail else safety.temperature_timeout_ms) / 1000


def round_s(board: Board, bus: str) -> float:
    """The time to read everything on a bus once."""
    chips = {name: chip for name, chip in board.chips.items() if chip.bus_name() == bus}
    sensed = [each for each in board.conditions.values() if each.driver == "signal"]
    return sum(chip.status_read_s() for chip in chips.values()) + sum(
        chips[signal.chip].channel(signal.channel).read_s
        for signal in (*board.signals.values(), *sensed)
        if signal.chip in chips
    )


def seeing_s(board: Board, source: str) -> float:
    """The worst case: just missed, a period's wait, a round of the bus, and another to confirm."""
    return period_s(board, source) + 2 * round_s(board, bus_of(board, source)) + SLACK_S


def longest_period_s(board: Board) -> float:
    return max(board.safety.temperature_period_ms, board.safety.status_period_ms) / 1000


def condition_s(board: Board, name: str) -> float:
    """Two polls must agree, so one more period than a rail's."""
    each = board.conditions[name]
    bus_s = round_s(board, board.chips[each.chip].bus_name()) if each.driver == "signal" else 0.0
    return 2 * board.safety.rail_period_ms / 1000 + 2 * bus_s + SLACK_S


def verdict_s(board: Board) -> float:
    """From a park until its fault is latched or excused."""
    waits_s = [BLAME_S + condition_s(board, name) for name in board.conditions]
    return max(waits_s, default=0.0)


def missing_s(board: Board, source: str) -> float:
    """A read that was under way may still bring a good value, and start the time-out anew."""
    return timeout_s(board, source) + round_s(board, bus_of(board, source)) + SLACK_S


def patience_s(board: Board, source: str) -> float:
    """How long a silence must last, given that the last good value came some time before it."""
    return max(0.0, timeout_s(board, source) - seeing_s(board, source))
