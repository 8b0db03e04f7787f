"""The brightness cap and the fan. Each is a job of its own, so a slow one delays no park."""

import contextlib
from collections.abc import Callable, Iterator, Sequence

from dmdd.board.model import Board
from dmdd.guard.inputs import Inputs
from dmdd.guard.polling import Job, StatusJob
from dmdd.hardware.outputs import ControllerCap, Derater
from dmdd.hardware.ports import Ports
from dmdd.system.clock import Clock

# Another program may turn the brightness up again at any time.
REAPPLY_S = 0.5
# A level that is read back has been rounded to the controller's steps.
LEVEL_STEP = 0.01

Warn = Callable[[str, str | None], None]


class DeratingJob(Job):
    def __init__(self, name: str, derater: Derater, bus: str, clock: Clock, warn: Warn) -> None:
        super().__init__(REAPPLY_S, clock.monotonic())
        self.bus = bus
        self.reachable: Callable[[], bool] = lambda: True
        self._name = name
        self._derater = derater
        self._warn = warn
        self._derated = self._to_undo = False

    def want(self, derated: bool) -> None:
        self._derated = derated
        self.hurry()

    def work(self) -> None:
        derated = self._derated
        self._to_undo |= derated
        if not (self._to_undo and self.reachable()):
            return
        try:
            self._derater.apply(derated)
        except OSError as error:
            self._warn(f"{self._name}_failed", f"cannot set the {self._name}: {error}")
            return
        self._warn(f"{self._name}_failed", None)
        self._to_undo = derated


class Derating:
    """Tells each of the jobs when the core's wish changes."""

    def __init__(self, jobs: Sequence[DeratingJob]) -> None:
        self.wanted = False
        self._jobs = jobs

    def want(self, derated: bool) -> None:
        if derated != self.wanted:
            self.wanted = derated
            for job in self._jobs:
                job.want(derated)

    def close(self) -> None:
        """Undo it all, once the jobs' threads have stopped."""
        for job in self._jobs:
            job.want(False)
            job.work()


class _ControllerDerater:
    """Only ever lowers the light: a display that is dimmed for the night stays so."""

    def __init__(self, settings: ControllerCap, job: StatusJob, clock: Clock) -> None:
        self._cap = settings.cap_percent / 100
        self._normal = settings.normal_percent / 100
        self._job = job
        self._clock = clock
        self._before: float | None = None
        self._left_at = self._cap

    def answers(self) -> bool:
        """A controller that is off has no light to cap, and one on a hung bus is not asked."""
        job = self._job
        return job.latest is not None and self._clock.monotonic() - job.latest_s < 2 * job.period_s

    def apply(self, derated: bool) -> None:
        level = self._job.chip.read_dimming()
        if level is not None and abs(level - self._left_at) > LEVEL_STEP:
            self._before = None  # someone has chosen since
        if derated and (level is None or level > self._cap + LEVEL_STEP):
            if self._before is None:
                self._before = self._normal if level is None else level
            self._set(self._cap)
        elif not derated and self._before is not None:
            self._set(self._before)
            self._before = None

    def _set(self, level: float) -> None:
        try:
            self._job.chip.set_dimming(level)
            self._left_at = level
        except OSError:
            # It may have taken in part, as when the LED currents stop at the controller's minimum.
            self._left_at = self._cap
            with contextlib.suppress(OSError):
                self._left_at = self._job.chip.read_dimming() or self._cap
            raise


def derating_jobs(
    board: Board, ports: Ports, inputs: Inputs, clock: Clock, warn: Warn
) -> Iterator[DeratingJob]:
    if isinstance(cap := board.brightness, ControllerCap):
        derater = _ControllerDerater(cap, inputs.status_jobs[cap.chip], clock)
        job = DeratingJob("brightness", derater, board.chips[cap.chip].bus_name(), clock, warn)
        job.reachable = derater.answers
        yield job
    elif cap:
        yield DeratingJob("brightness", cap.open(ports), "brightness", clock, warn)
    if board.fan:
        yield DeratingJob("fan", board.fan.open(ports), "fan", clock, warn)
