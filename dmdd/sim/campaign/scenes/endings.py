"""The guard is stopped or killed, at the worst of times."""

from collections.abc import Iterator
from functools import partial

from dmdd.sim.campaign.result import Finding
from dmdd.sim.campaign.scenes.bench import Bench, Scene
from dmdd.sim.campaign.trial import OVERTIME_S
from dmdd.sim.faults import budgets, temperature
from dmdd.sim.twin import Twin


def _kill_at_the_park(bench: Bench) -> None:
    simulation = bench.simulation
    bench.light_up()
    fault, _ = bench.break_a_rail()
    if not simulation.kill_at_the_park(fault.budget_s + OVERTIME_S):
        raise Finding("missed", f"{fault.name}: still {simulation.state}")
    bench.twin.repair()
    bench.restart_guard(clean=False)
    if not simulation.run(simulation.start_limit_s, lambda: simulation.state != "parked"):
        raise Finding("missed", f"no verdict on {fault.name}")
    if simulation.state != "fault":
        raise Finding("latch lost", f"{simulation.state}, after {fault.name} and a kill")
    bench.expect_latch(fault.causes, simulation.now_s, 0.0)
    bench.reaction_s = None


def _kill_while_unconfirmed(bench: Bench) -> None:
    bench.light_up()
    for line in bench.twin.park_lines.values():
        line.failure = "stuck"
    bench.simulation.request("park")
    confirm_s = max(output.confirm_ms for output in bench.board.park) / 1000
    bench.expect_warning("park_unconfirmed", confirm_s + budgets.PIN_S)
    bench.restart_guard(clean=False)
    bench.expect_warning("park_unconfirmed", budgets.PIN_S)


def _end_with_a_backup(bench: Bench, killed: bool) -> None:
    """A backup may cut the power, so it must let the orderly park finish. Then it must come."""
    simulation, twin, board = bench.simulation, bench.twin, bench.board
    backups = [line for index, line in twin.park_lines.items() if board.park[index].backup]
    wait_s = max(output.confirm_ms for output in board.park if not output.backup) / 1000
    mirror = [twin.power.rails[n] for n in board.profile.rails_of("mirror") if n in board.signals]
    bench.light_up()
    began_s = simulation.now_s
    if killed:
        simulation.begin_stop_hook()
    else:
        simulation.begin_stop()
    bench.expect("the park", lambda: twin.power.parked, budgets.longest_period_s(board))
    while all(line.on for line in backups) and simulation.now_s < began_s + wait_s:
        simulation.run(budgets.PIN_S)
    live = any(abs(rail.volts(simulation.now_s)) > abs(rail.healthy_volts) / 2 for rail in mirror)
    if live and simulation.now_s < began_s + min(wait_s, budgets.STOP_S):
        raise Finding("false park", "the backup came while the mirror rails were still up")
    simulation.run(budgets.HUNG_S)
    if any(line.on for line in backups):
        raise Finding("missed", "the guard has ended, and a backup is at its run level")


def _kill_while_derated(bench: Bench, hook: bool) -> None:
    simulation, twin = bench.simulation, bench.twin
    folders = [folder for folder in (twin.backlight, twin.fan) if folder]
    found = [dict(folder.values) for folder in folders]
    bench.light_up()
    twin.heat.force(lambda now_s: twin.limits.hot_celsius - temperature.DOUBT_CELSIUS)
    if not bench.idle(simulation.start_limit_s, lambda: simulation.state == "derated"):
        raise Finding("missed", "did not derate")
    bench.idle(OVERTIME_S)
    if hook:
        simulation.begin_stop_hook()
        simulation.run(budgets.STOP_S + OVERTIME_S)
    else:
        twin.heat.force(lambda now_s: twin.heat.mild_celsius)
        bench.restart_guard(clean=False)
        bench.judge.expect_display()
        bench.idle(bench.board.safety.dwell_s + 2 * OVERTIME_S)  # it may have read the old heat
    if (left := [folder.values for folder in folders]) != found:
        raise Finding("missed", f"found {found}, and left {left}")
    if not hook and twin.light_ratio < 1:
        raise Finding("missed", f"the light is still at {twin.light_ratio:.0%}")


def scenes(twin: Twin) -> Iterator[Scene]:
    board, lines = twin.board, twin.park_lines
    yield Scene("kill-at-the-park", "keep the latch", _kill_at_the_park)
    mains = [index for index, output in enumerate(board.park) if not output.backup]
    if all(index in lines for index in mains) and any(board.park[i].confirm for i in mains):
        yield Scene("kill-while-unconfirmed", "keep the warning", _kill_while_unconfirmed)
    if lines.keys() - mains:
        yield Scene("stop-with-backup", "backup last", partial(_end_with_a_backup, killed=False))
        yield Scene("kill-with-backup", "backup last", partial(_end_with_a_backup, killed=True))
    if temperature.has_derating_band(twin):
        if twin.backlight or twin.fan:
            yield Scene("kill-while-derated", "hand back", partial(_kill_while_derated, hook=True))
        if board.brightness or twin.fan:
            play = partial(_kill_while_derated, hook=False)
            yield Scene("restart-while-derated", "hand back", play)
