"""Faults of the GPIO lines, in and out, and what a park comes to when outputs have failed."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial

from dmdd.board.model import Board
from dmdd.hardware.outputs import ControllerPark, ParkSettings
from dmdd.sim.faults import budgets
from dmdd.sim.faults.fault import Fault, at_once
from dmdd.sim.pins import LineFailure
from dmdd.sim.twin import Twin

LINE_FAILURES: dict[LineFailure, str] = {
    "fails": "refuses every write",
    "stuck": "takes writes, and stays at its run level",
}
_SEEN_AFTER_S: dict[LineFailure | None, float] = {
    "fails": 0.0,
    "discards": budgets.READ_BACK_S,
    "hangs": budgets.BEHIND_HUNG_S,
}
# The turns from the end of `confirm_ms` to the backup's write.
HAND_OVER_S = 4 * budgets.TURN_S


def faults(twin: Twin) -> Iterator[Fault]:
    board = twin.board
    for name in board.pins:
        yield from _pin_faults(twin, name)
    for index, line in twin.park_lines.items():
        same = [other for other, each in twin.park_lines.items() if each is line]
        for failure, how in LINE_FAILURES.items():
            yield Fault(
                f"park-{index}-{failure}",
                f"park output {index} {how}",
                at_once(partial(_break_park_line, index=index, failure=failure)),
                "none",
                parts=(f"park.{same[0]}",),
                disables=dict.fromkeys(same, failure),
            )
        yield Fault(
            f"park-{index}-fails-at-start",
            f"park output {index} {LINE_FAILURES['fails']}, so the display cannot start",
            at_once(partial(_break_park_line, index=index, failure="fails")),
            "latch",
            ("output_failed",),
            budgets.TURN_S,
            at_startup=True,
        )
    if board.heartbeat:
        yield Fault(
            "heartbeat-fails",
            f"the heartbeat line {LINE_FAILURES['fails']}",
            at_once(lambda twin: setattr(twin.heartbeat, "failure", "fails")),
            "warning",
            ("heartbeat_failed",),
            board.heartbeat.period_ms / 1000 + budgets.PIN_S,
            parts=("heartbeat",),
        )


def _break_park_line(twin: Twin, index: int, failure: LineFailure) -> None:
    twin.park_lines[index].failure = failure


def _pin_faults(twin: Twin, name: str) -> Iterator[Fault]:
    source = f"pin_{name}"
    fault = partial(Fault, parts=(source,))
    budget_s = budgets.PIN_S
    if twin.board.pins[name].driver == "file":
        budget_s += twin.board.safety.status_period_ms / 1000

    def pulse(twin: Twin) -> None:
        twin.pins[name].drive(True)
        twin.pins[name].drive(False)

    play = at_once(lambda twin: twin.pins[name].drive(True))
    yield fault(source, f"the pin {name} is asserted", play, "latch", (source,), budget_s)
    summary = f"the pin {name} is asserted for an instant"
    if twin.board.pins[name].pulse:
        yield fault(f"{source}-pulse", summary, at_once(pulse), "latch", (source,), budget_s)
    else:
        yield fault(f"{source}-pulse", summary, at_once(pulse), "none")
    timeout_s = budgets.timeout_s(twin.board, source)
    yield fault(
        f"{source}-unreadable",
        f"the pin {name} cannot be read",
        at_once(lambda twin: setattr(twin.pins[name], "unreadable", True), timeout_s / 2),
        "latch",
        (f"{source}_lost",),
        timeout_s + budgets.TURN_S,
    )


@dataclass(frozen=True)
class ParkPath:
    """What the guard can do, and by when, counted from its decision to park."""

    parks: bool
    warns: bool  # that the park is unconfirmed
    within_s: float


def park_path(board: Board, disabled: Mapping[int, LineFailure]) -> ParkPath:
    """The main outputs go together, and then one backup after another."""
    outputs = list(enumerate(board.park))
    stages = [[each for each in outputs if not each[1].backup]]
    stages += [[each] for each in outputs if each[1].backup]
    waited_s = 0.0
    for stage in stages:
        failures = {disabled.get(index) for index, _ in stage}
        if working := [output for index, output in stage if index not in disabled]:
            waited_s += budgets.BESIDE_HUNG_S * ("hangs" in failures)
            return ParkPath(True, False, waited_s + min(_delay_s(board, o) for o in working))
        if seen_s := [_SEEN_AFTER_S[each] for each in failures if each in _SEEN_AFTER_S]:
            waited_s += min(seen_s) + budgets.TURN_S
            continue
        # A command has a read-back. A stuck line shows only if the board asks for confirmation.
        commands_only = all(isinstance(output, ControllerPark) for _, output in stage)
        if not (waited_s or commands_only or any(output.confirm for _, output in stage)):
            return ParkPath(False, False, waited_s)
        waited_s += max(output.confirm_ms for _, output in stage) / 1000 + HAND_OVER_S
    return ParkPath(False, True, waited_s + HAND_OVER_S)


def _delay_s(board: Board, output: ParkSettings) -> float:
    return budgets.seeing_s(board, output.chip) if isinstance(output, ControllerPark) else 0.0
