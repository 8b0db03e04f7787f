"""The brightness cap and the fan. Each is a job of its own, so a slow one delays no park."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from functools import partial

from dmdd.board.model import Board
from dmdd.guard.inputs import Inputs
from dmdd.guard.outputs.loans import Loans, device_of
from dmdd.guard.polling import Job, StatusJob
from dmdd.hardware.chip import Chip
from dmdd.hardware.deraters import Loan
from dmdd.hardware.outputs import ControllerCap, Derater, FanSettings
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
        self.to_undo = False
        self.in_use = True  # or else it only hands back
        self._name = name
        self._derater = derater
        self._warn = warn
        self._derated = False

    def want(self, derated: bool) -> None:
        self._derated = derated and self.in_use
        self.hurry()

    def work(self) -> None:
        derated = self._derated
        self.to_undo |= derated
        if not (self.to_undo and self.reachable()):
            return
        try:
            self._derater.apply(derated)
        except OSError as error:
            self._warn(f"{self._name}_failed", f"cannot set the {self._name}: {error}")
            return
        self._warn(f"{self._name}_failed", None)
        self.to_undo = derated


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


class ControllerDerater:
    """Only ever lowers the light: a display that is dimmed for the night stays so."""

    def __init__(self, settings: ControllerCap, chip: Chip, loan: Loan) -> None:
        self._cap = settings.cap_percent / 100
        self._normal = settings.normal_percent / 100
        self._chip = chip
        self._loan = loan

    def apply(self, derated: bool) -> None:
        level, loan = self._chip.read_dimming(), self._loan
        if level is not None and abs(level - loan.get("left", level)) > LEVEL_STEP:
            loan.end()  # someone has chosen since
        if derated and (level is None or level > self._cap + LEVEL_STEP):
            if "found" not in loan:
                loan.keep(found=self._normal if level is None else level, left=self._cap)
            self._set(self._cap)
            loan.keep(left=self._cap)
        elif not derated and "found" in loan:
            self._set(loan["found"])
            loan.end()

    def _set(self, level: float) -> None:
        try:
            self._chip.set_dimming(level)
        except OSError:
            # It may have taken in part, as when the LED currents stop at the controller's minimum.
            with contextlib.suppress(OSError):
                self._loan.keep(left=self._chip.read_dimming() or self._cap)
            raise


def derating_jobs(
    board: Board, ports: Ports, inputs: Inputs, loans: Loans, clock: Clock, warn: Warn
) -> Iterator[DeratingJob]:
    """For the board's own, and for any that a killed guard with another board file had borrowed."""
    own = [settings for settings in (board.brightness, board.fan) if settings]
    devices = set(map(device_of, own))
    others = [b.settings for b in loans.earlier if device_of(b.settings) not in devices]
    for settings in (*own, *others):
        name = "fan" if isinstance(settings, FanSettings) else "brightness"
        if not isinstance(settings, ControllerCap):
            loan = loans.of(settings)
            job = DeratingJob(name, settings.open(ports, loan), name, clock, warn)
        elif status := inputs.status_jobs.get(settings.chip):
            chip = board.chips[settings.chip]
            loan = loans.of(settings, chip)
            derater = ControllerDerater(settings, status.chip, loan)
            job = DeratingJob(name, derater, chip.bus_name(), clock, warn)
            job.reachable = partial(_answers, status, clock)
        else:
            continue
        job.to_undo, job.in_use = bool(loan), settings in own
        yield job


def _answers(job: StatusJob, clock: Clock) -> bool:
    """A controller that is off has no light to cap, and one on a hung bus is not asked."""
    return job.latest is not None and clock.monotonic() - job.latest_s < 2 * job.period_s
