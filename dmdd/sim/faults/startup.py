"""Rails that fail to come up. A rail difference is most often broken this way."""

from collections.abc import Iterator, Sequence

from dmdd.hardware.outputs import ControllerPark
from dmdd.sim.faults import budgets
from dmdd.sim.faults.fault import Fault, at_once
from dmdd.sim.faults.rails import crossings, separate_rails
from dmdd.sim.power import BOOT_S
from dmdd.sim.twin import Twin


def faults(twin: Twin) -> Iterator[Fault]:
    rails, profile = separate_rails(twin), twin.board.profile
    for name in rails:
        yield _stay_off(twin, f"{name}-stays-off", f"{name} never comes up", [name])
    logic, mirror = ([n for n in rails if profile.rails[n].kind == k] for k in ("logic", "mirror"))
    if mirror:
        yield _stay_off(twin, "mirror-rails-stay-off", "no mirror rail comes up", mirror)
    if logic and mirror:
        summary = "the mirror rails come up without the logic rails"
        yield _stay_off(twin, "mirror-rails-first", summary, logic)


def _stay_off(twin: Twin, name: str, summary: str, rails: Sequence[str]) -> Fault:
    board = twin.board
    direction = {rail: -twin.power.rails[rail].healthy_volts for rail in rails}
    # A rail that was never up has left no range. What the others do around it is the fault.
    apart = [c for c in crossings(twin, direction) if c.cause.endswith("_difference")]
    causes = [crossing.cause for crossing in apart if crossing.perhaps <= 1]
    prompt = any(crossing.surely <= 1 for crossing in apart)
    kinds = {board.profile.rails[rail].kind for rail in board.watched_rails}
    if "mirror" in kinds and board.profile.rails[rails[0]].kind == "logic":
        causes.append("startup_order")
        prompt = True
    deadline_s = board.safety.startup_timeout_ms / 1000
    budget_s, quiet_s = (
        deadline_s + budgets.SLACK_S,
        0.0 if causes else deadline_s - budgets.SLACK_S,
    )
    if not prompt:
        causes.append("startup_timeout")
    elif not any(
        board.chips[board.signals[r].chip].silent_when_parked for r in board.watched_rails
    ):
        # Otherwise that chip's boot comes first, and only the deadline bounds it.
        releases = [output.chip for output in board.park if isinstance(output, ControllerPark)]
        seeing_s = max(budgets.seeing_s(board, name) for name in (*board.watched_rails, *releases))
        budget_s = BOOT_S + twin.power.sequence_s + board.safety.settle_ms / 1000 + 2 * seeing_s

    def hold_down(twin: Twin) -> None:
        for rail in rails:
            twin.power.rails[rail].upset = lambda now_s: 0.0

    play = at_once(hold_down, quiet_s)
    return Fault(name, summary, play, "latch", tuple(causes), budget_s, at_startup=True)
