"""Parks that something undoes or holds up."""

from collections.abc import Iterator
from functools import partial

from dmdd.sim.campaign.result import Finding
from dmdd.sim.campaign.scenes.bench import Bench, Scene
from dmdd.sim.faults import budgets
from dmdd.sim.faults.outputs import park_path
from dmdd.sim.pins import LineFailure, OutputLine
from dmdd.sim.twin import Twin

OVERHEATED_CELSIUS = 130.0


def _park_for_heat(bench: Bench) -> None:
    """End anywhere in the rhythm in which a settled park is looked at."""
    twin = bench.twin
    bench.light_up()
    twin.heat.force(lambda now_s: max(OVERHEATED_CELSIUS, twin.limits.hot_celsius + 10))
    if not bench.idle(bench.simulation.start_limit_s, lambda: twin.power.parked):
        raise Finding("missed", f"still {bench.simulation.state} at {OVERHEATED_CELSIUS:g} °C")
    bench.judge.wait_closely(twin.random.uniform(1, 2) * budgets.HOLD_S)


def _undone(bench: Bench, index: int) -> None:
    line = bench.twin.park_lines[index]
    _park_for_heat(bench)
    line.undo()
    bench.reaction_s = bench.expect("driving it again", lambda: not line.on, budgets.HOLD_S)
    bench.expect_warning("park_undone", budgets.HOLD_S)


def _rails_come_back(bench: Bench) -> None:
    """The wires are at their run level beyond the pins, so only the rails can tell."""
    twin, board = bench.twin, bench.board
    _park_for_heat(bench)
    for line in _main_lines(twin).values():
        line.failure = "stuck"
        line.undo()
    up_s = max(map(twin.power.up_after_s, board.watched_rails))
    path = park_path(board, dict.fromkeys(_main_lines(twin), "stuck"))
    confirm_s = max(output.confirm_ms for output in board.park if not output.backup) / 1000
    bench.expect_warning("park_unconfirmed", up_s + budgets.RAILS_BACK_S + confirm_s)
    if path.parks:
        # A controller that has only just got its power back has to boot.
        boot_s = (
            0.0 if twin.park_lines.keys() - _main_lines(twin) else bench.simulation.start_limit_s
        )
        bench.expect("the backup", lambda: twin.power.parked, path.within_s - confirm_s + boot_s)


def _broken_line(bench: Bench, index: int, failure: LineFailure) -> None:
    twin, board = bench.twin, bench.board
    bench.light_up()
    twin.park_lines[index].failure = failure
    same = [other for other, line in twin.park_lines.items() if line is twin.park_lines[index]]
    path = park_path(board, dict.fromkeys(same, failure))
    fault, onset_s = bench.break_a_rail()
    if path.parks:
        limit_s = onset_s + fault.budget_s + path.within_s - bench.simulation.now_s
        bench.expect("the other output", lambda: twin.power.parked, limit_s)
    verdict_s = fault.budget_s + budgets.verdict_s(board) + budgets.HUNG_S
    bench.expect_latch(fault.causes, onset_s, verdict_s)
    bench.expect_warning("park_unconfirmed", budgets.HUNG_S, or_earlier=True)
    bench.reaction_s = max(0.0, twin.power.parked_s - onset_s) if path.parks else None


def _hung_release(bench: Bench, index: int) -> None:
    simulation = bench.simulation
    simulation.request("park")
    bench.expect_dark("a park was requested")
    bench.judge.wait_closely(budgets.longest_period_s(bench.board))
    bench.twin.park_lines[index].failure = "hangs"
    simulation.request("resume")
    budget_s = budgets.HUNG_S + budgets.verdict_s(bench.board)
    bench.expect_latch(["output_failed"], simulation.now_s, budget_s)


def _main_lines(twin: Twin) -> dict[int, OutputLine]:
    return {i: line for i, line in twin.park_lines.items() if not twin.board.park[i].backup}


def scenes(twin: Twin) -> Iterator[Scene]:
    mains = _main_lines(twin)
    for index in mains:
        name = f"park-{index}"
        yield Scene(f"{name}-undone", "park again", partial(_undone, index=index), budgets.HOLD_S)
        for failure in ("hangs", "discards"):
            play = partial(_broken_line, index=index, failure=failure)
            yield Scene(f"{name}-{failure}", "latch and warn", play)
        yield Scene(f"{name}-hangs-at-start", "latch", partial(_hung_release, index=index))
    only_lines = all(output.backup or i in mains for i, output in enumerate(twin.board.park))
    if only_lines and any(twin.board.park[index].confirm == "rails" for index in mains):
        yield Scene("rails-come-back", "use the backup", _rails_come_back)
