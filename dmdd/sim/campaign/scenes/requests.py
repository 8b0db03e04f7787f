"""Parks that a person or the system asks for."""

from collections.abc import Iterator
from functools import partial

from dmdd.sim.campaign.scenes.bench import Bench, Scene
from dmdd.sim.faults.outputs import park_path
from dmdd.sim.stepped import Command
from dmdd.sim.twin import Twin


def _hold(bench: Bench, start: Command, end: Command, other_end: Command) -> None:
    simulation, power = bench.simulation, bench.twin.power
    bench.light_up()
    simulation.request(start)
    budget_s = park_path(bench.board, {}).within_s
    bench.reaction_s = bench.expect(f"the park on `{start}`", lambda: power.parked, budget_s)
    simulation.request(other_end)
    bench.expect_dark(f"no `{end}` has followed `{start}`")
    bench.restart_guard(clean=False)
    bench.expect_dark(f"`{start}` was asked of the last guard")
    simulation.request(end)
    bench.judge.expect_display()


def scenes(twin: Twin) -> Iterator[Scene]:
    budget_s = park_path(twin.board, {}).within_s
    park = partial(_hold, start="park", end="resume", other_end="wake")
    yield Scene("requested-park", "park until resumed", park, budget_s)
    suspend = partial(_hold, start="suspend", end="wake", other_end="resume")
    yield Scene("suspend", "park until woken", suspend, budget_s)
