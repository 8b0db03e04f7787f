"""Rails that fail to come up. A rail difference is most often broken this way."""

from collections.abc import Iterator, Sequence

from dmdd.hardware.outputs import ControllerPark
from dmdd.sim.faults import budgets
from dmdd.sim.faults.fault import Fault, Timing
from dmdd.sim.faults.rails import crossings, separate_rails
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
    board, up_after_s = twin.board, twin.power.up_after_s
    watched = board.watched_rails
    seeing_s = max(budgets.seeing_s(board, rail) for rail in watched)
    direction = {rail: -twin.power.rails[rail].healthy_volts for rail in rails}
    # A rail that was never up has left no range. What the others do around it is the fault.
    apart = [c for c in crossings(twin, direction) if c.cause.endswith("_difference")]
    causes = [crossing.cause for crossing in apart if crossing.perhaps <= 1]
    # Each breach that is sure to come: its time after the release, and its budget.
    settled_s = seeing_s + (board.safety.settle_ms + board.safety.rail_period_ms) / 1000
    breaches = [
        (max(up_after_s(rail) for rail in crossing.rails if rail not in rails), settled_s)
        for crossing in apart
        if crossing.surely <= 1
    ]
    mirror = [rail for rail in watched if board.profile.rails[rail].kind == "mirror"]
    if mirror and rails[0] not in mirror:
        causes.append("startup_order")
        breaches.append((min(map(up_after_s, mirror)), seeing_s))
    deadline_s = board.safety.startup_timeout_ms / 1000
    quiet_s = 0.0 if causes else deadline_s - budgets.TURN_S
    if not breaches:
        causes.append("startup_timeout")
    after_s, budget_s = 0.0, deadline_s + budgets.TURN_S
    # A chip that is powered with the display has to boot first, which only the deadline bounds.
    if breaches and not any(board.chips[board.signals[r].chip].silent_when_parked for r in watched):
        after_s, budget_s = min(breaches, key=sum)
        if not twin.park_lines:  # the release is a command, which waits for its bus
            chips = [output.chip for output in board.park if isinstance(output, ControllerPark)]
            after_s += max(budgets.seeing_s(board, chip) for chip in chips)

    def hold_down(twin: Twin) -> Timing:
        for rail in rails:
            twin.power.rails[rail].upset = lambda now_s: 0.0
        now_s = twin.clock.monotonic()
        return Timing(now_s + quiet_s, now_s + after_s)

    return Fault(name, summary, hold_down, "latch", tuple(causes), budget_s, at_startup=True)
