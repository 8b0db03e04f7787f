"""The faults that a board can have, and the maker's trouble codes for them."""

from collections.abc import Iterator

from dmdd.board.model import Board
from dmdd.board.rules import rules_for
from dmdd.errors import suggest
from dmdd.safety.rules import Rules
from dmdd.safety.vehicle.recovery import CRASHES


def fault_names(board: Board, rules: Rules) -> list[str]:
    """Every fault that this board can latch, so that its counter exists before it first rises."""
    return [
        *(f"{rail.name}_{side}" for rail in rules.rails for side in ("low", "high")),
        *(difference.fault_name for difference in rules.differences),
        *(f"{source.name}_lost" for source in rules.sources if source.vital),
        *(
            f"{name}_{flag}"
            for name, chip in board.chips.items()
            for flag, severity in chip.flags().items()
            if severity == "fault"
        ),
        *(f"pin_{name}" for name in board.pins),
        "startup_timeout",
        "startup_order",
        "output_failed",
        CRASHES,
    ]


def code_problems(board: Board) -> Iterator[str]:
    if not board.codes:
        return
    rules = rules_for(board)
    names = [*fault_names(board, rules), *(r.name for r in rules.absolute), "latch_unreadable"]
    for name in board.codes:
        if name not in names:
            yield f"codes.{name}: this board has no such fault; {suggest(name, names)}"
