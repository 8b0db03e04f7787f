"""One car from new: each key cycle is a morning, a drive and a night, all drawn from one seed."""

from collections.abc import Callable, Sequence
from math import inf

from dmdd.board.model import Board
from dmdd.sim.campaign.cycles.breakdown import Breakdown, playable
from dmdd.sim.campaign.cycles.stage import FORGIVEN_KILLS, Stage
from dmdd.sim.campaign.judge import KeyOff
from dmdd.sim.campaign.result import Result
from dmdd.sim.conditions import BATTERY_VOLTS, Sense
from dmdd.sim.faults import budgets
from dmdd.sim.faults.fault import Fault
from dmdd.sim.faults.temperature import DOUBT_CELSIUS
from dmdd.sim.pins import FaultPin
from dmdd.sim.stepped import Simulation
from dmdd.sim.vehicle import crank, sag

CYCLES_PER_CAR = 100
# The chance of each, in one key cycle. Trouble is far likelier here than on the road.
UNSKIPPED, EARLY_KEY_OFF, LATE_DRIVER, COLD_SOAK, BREAKDOWN, CRASH_LOOP = (
    0.005, 0.25, 0.15, 0.2, 0.08, 0.005,
)  # fmt: skip
LASTING, HEALS = 0.25, 0.15  # a fault comes back after each start; it stops overnight
EARLY_KEY_OFF_S = (0.0, 3.0)
LATE_DRIVER_S = (0.1, 10.0)
COLD_SOAK_CELSIUS = 5.0  # either side of the cold limit
CRUISE_S = (0.3, 2.0)
NIGHT_S = 10.0  # longer than any of the default time-outs


def run_car(board: Board, faults: Sequence[Fault], seed: int, cycles: int) -> Result:
    """It ends at its first finding. With the same seed, fewer cycles are the same first ones."""
    result = Result(seed, key_cycles=0)
    with result.taking_findings(), Simulation(board, seed) as simulation:
        car = _Car(Stage(simulation, result.counts), faults)
        for done in range(cycles):
            car.cycle()
            result.key_cycles, result.driven_s = done + 1, simulation.now_s
            result.polled_s = car.stage.judge.pace.polled_s
            result.worst_budget_share = car.breakdown.worst_budget_share
    return result


class _Car:
    def __init__(self, stage: Stage, faults: Sequence[Fault]) -> None:
        self.stage = stage
        self.breakdown = Breakdown(stage)
        self._simulation, self._judge, self._random = stage.simulation, stage.judge, stage.random
        self._faults = playable(stage, faults)
        self._lasting: Fault | None = None
        self._asleep = False
        self._ignition = stage.vehicle.named("ignition")
        self._key_starts_drive = any(c.starts_drive for c in stage.board.conditions.values())
        self._simulation.stop_guard(clean=True)
        stage.switch(self._ignition, met=False)

    def cycle(self) -> None:
        stage, judge = self.stage, self._judge
        self._simulation.events.clear()
        judge.pace.skipping = not stage.chance(UNSKIPPED)
        stage.counts["unskipped cycles"] += not judge.pace.skipping
        # After a latch, it matters whether the guard had the time to count the drive.
        if not (stage.ledger.latched or stage.ledger.drives_latched) and stage.chance(
            EARLY_KEY_OFF
        ):
            judge.key_off_s = self._simulation.now_s + self._random.uniform(*EARLY_KEY_OFF_S)
        try:
            self._morning()
            self._drive()
        except KeyOff:
            stage.counts["early key-offs"] += 1
        judge.key_off_s = inf
        self._key_off()

    def _morning(self) -> None:
        stage, judge, ledger, heat = (
            self.stage,
            self._judge,
            self.stage.ledger,
            self.stage.twin.heat,
        )
        boots = not self._simulation.guarded
        stage.rewire()
        was_latched = ledger.latched
        judge.latch = "allowed" if was_latched else "forbidden"
        too_cold = boots and stage.chance(COLD_SOAK) and self._soak()
        stage.set_battery(BATTERY_VOLTS)
        stage.switch(stage.vehicle.named("link"), met=True)
        if boots:
            stage.start_guard(new_boot=True)
        if boots or self._key_starts_drive:
            ledger.begin_drive()
        if ledger.latched:
            judge.latch = "required"
        stage.switch(self._ignition, met=True)
        if self._asleep:
            self._wake()
        elif boots and stage.chance(LATE_DRIVER):
            self._late_driver()
        if stage.chance(0.5):  # or else the engine was started before the display
            judge.wait(self._random.uniform(0, 1.2))
            self._crank("cranks")
        if too_cold:
            judge.wait(NIGHT_S)
            # The night was skipped, and a sensor that came late has yet to give two new samples.
            judge.wait_closely(budgets.seeing_s(stage.board, stage.board.temperature_point))
            judge.end_hold("cold")
            heat.soak(heat.mild_celsius)
        if ledger.latched:
            self._workshop()
        safety = stage.board.safety
        judge.expect_display(safety.dwell_s + safety.thermal_retry_s, "no start")
        stage.counts["freed by a new drive"] += was_latched and judge.latch == "allowed"
        judge.latch = "forbidden"
        if boots or self._key_starts_drive:
            stage.kills = 0

    def _soak(self) -> bool:
        """Return whether it is too cold to start."""
        stage, twin = self.stage, self.stage.twin
        stage.counts["cold soaks"] += 1
        off_celsius = self._random.uniform(DOUBT_CELSIUS, COLD_SOAK_CELSIUS)
        too_cold = stage.chance(0.3)
        twin.heat.soak(twin.limits.cold_celsius + (-off_celsius if too_cold else off_celsius))
        sensor = stage.board.chips[stage.board.signals[stage.board.temperature_point].chip]
        if too_cold and not sensor.silent_when_parked:  # such a one must be powered, to be read
            self._judge.dark_by_s["cold"] = self._simulation.now_s
        return too_cold

    def _late_driver(self) -> None:
        """A chip that is powered with the display cannot be missed until then, so it is on time."""
        stage, twin = self.stage, self.stage.twin
        stage.counts["late drivers"] += 1
        chips = [name for name, chip in stage.board.chips.items() if not chip.silent_when_parked]
        inputs: list[FaultPin | Sense] = [*twin.pins.values(), *stage.vehicle.senses.values()]
        stage.power_chips([name for name in chips if stage.chance(0.5)], False)
        for each in inputs:
            each.unreadable = stage.chance(0.25)
        try:
            self._judge.wait(self._random.uniform(*LATE_DRIVER_S))
        finally:
            stage.power_chips(chips, True)
            for each in inputs:
                each.unreadable = False

    def _workshop(self) -> None:
        stage = self.stage
        self._judge.wait(NIGHT_S)
        stage.counts["locked until cleared"] += 1
        self._lasting = None
        self._simulation.guard.commands.request("clear")
        stage.ledger.clear()
        self._judge.latch = "forbidden"

    def _drive(self) -> None:
        stage, judge, random = self.stage, self._judge, self._random
        scenes: list[Callable[[], None]] = [self._stop_start, self._sag, self._glitch]
        scenes += [self._restart, *[self._lose_link] * bool(stage.vehicle.named("link"))]
        judge.expect_steady(random.uniform(*CRUISE_S))
        if stage.chance(0.7):
            random.choice(scenes)()
            judge.expect_display()
            judge.expect_steady(random.uniform(*CRUISE_S))
        if self._lasting and stage.chance(HEALS):
            self._lasting = None
        if self._lasting or stage.chance(BREAKDOWN):
            self._break_down()
        elif stage.chance(CRASH_LOOP):
            judge.key_off_s = inf
            self.breakdown.crash_loop()

    def _break_down(self) -> None:
        self._judge.key_off_s = inf
        fault = self._lasting or self._random.choice(self._faults)
        if fault.reaction == "latch" and self.stage.chance(LASTING):
            self._lasting = fault
        self.breakdown.play(fault)
        while self._lasting and not self.stage.ledger.latched:
            self.breakdown.play(fault)

    def _crank(self, kind: str) -> None:
        stage = self.stage
        stage.counts[kind] += 1
        steps = crank(self._random)
        if stage.kills < FORGIVEN_KILLS and stage.chance(0.1):
            stage.set_battery(steps[0].volts)
            self._judge.wait_closely(self._random.uniform(0, steps[0].duration_s))
            stage.restart_guard(clean=False)
        stage.play_supply(steps)

    def _stop_start(self) -> None:
        self._crank("stop-starts")

    def _sag(self) -> None:
        self.stage.counts["sags"] += 1
        self.stage.play_supply(sag(self._random))
        self._judge.wait_closely(budgets.verdict_s(self.stage.board))

    def _glitch(self) -> None:
        stage = self.stage
        for name, sense in stage.vehicle.senses.items():
            stage.counts["glitches"] += 1
            sense.glitch, now_s = True, self._simulation.now_s
            budget_s = 2 * budgets.condition_s(stage.board, name)
            self._judge.pace.watch(now_s, now_s + budget_s)
            self._judge.expect_steady(budget_s)

    def _restart(self) -> None:
        self.stage.restart_guard(self.stage.kills >= FORGIVEN_KILLS or self.stage.chance(0.5))

    def _lose_link(self) -> None:
        stage = self.stage
        stage.counts["links lost"] += 1
        links = [self._random.choice(stage.vehicle.named("link"))]
        stage.switch(links, met=False)
        self._judge.wait(self._random.uniform(*CRUISE_S))
        stage.switch(links, met=True)

    def _key_off(self) -> None:
        """The ignition, the display's supply and the computer go, in any order."""
        stage, judge, simulation, random = self.stage, self._judge, self._simulation, self._random
        judge.dark_by_s.pop("cold", None)
        endings = ("power cuts", "shutdowns", "suspends", "nights awake")
        ending = random.choices(endings, (5, 1, 2, 2))[0] if simulation.guarded else endings[0]
        stage.counts[ending] += 1
        supply_s = random.uniform(-0.05, 0.3)  # from the turn of the key
        steps: list[tuple[float, Callable[[], None]]] = [
            (0.0, lambda: stage.switch(self._ignition, met=False)),
            (supply_s, lambda: stage.set_battery(0.0)),
        ]
        if ending != "nights awake":
            # From a millisecond to a second after the supply, or now and then before it.
            computer_s = supply_s + 10 ** random.uniform(-3, 0) * random.choice((1, 1, 1, -0.1))
            if ending == "suspends":
                steps.append((computer_s, self._suspend))
            else:
                steps.append((computer_s, lambda: simulation.stop_guard(ending == "shutdowns")))
        steps.sort(key=lambda step: step[0])
        key_s = simulation.now_s - steps[0][0]
        for at_s, action in steps:
            judge.wait(key_s + at_s - simulation.now_s)
            action()
        if self._asleep:
            self._sleep()
        stage.twin.heat.soak(stage.twin.heat.mild_celsius)
        judge.wait(NIGHT_S)

    def _suspend(self) -> None:
        self._simulation.guard.commands.request("suspend")
        self._asleep = True

    def _sleep(self) -> None:
        """Every converter loses its power. The guard may be restarted before the wake."""
        stage, judge = self.stage, self._judge
        judge.wait(budgets.verdict_s(stage.board))
        judge.dark_by_s = {"suspend": self._simulation.now_s}
        stage.power_chips(stage.board.chips, False)
        if stage.kills < FORGIVEN_KILLS and stage.chance(0.25):
            stage.restart_guard(clean=stage.chance(0.5))

    def _wake(self) -> None:
        """The converters come back before the wake, or seconds after it."""
        stage, judge = self.stage, self._judge
        key_off_s, judge.key_off_s = judge.key_off_s, inf
        late = stage.chance(0.5)
        stage.power_chips(stage.board.chips, not late)
        judge.wait(self._random.uniform(0, 1.0))
        judge.end_hold("suspend")
        self._simulation.guard.commands.request("wake")
        self._asleep = False
        if late:
            judge.wait(self._random.uniform(*LATE_DRIVER_S))
            stage.power_chips(stage.board.chips, True)
        judge.key_off_s = key_off_s
