"""Driving the park outputs, and making sure that the park took."""

import contextlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from math import inf

from dmdd.errors import DmddError
from dmdd.guard.polling import StatusJob
from dmdd.hardware.outputs import ControllerPark, ParkSettings
from dmdd.hardware.ports import Line, Ports

# Given the time of the park: whether that kind of feedback has shown it since.
Feedback = Mapping[str, Callable[[float], bool]]


class ControllerLine:
    """A controller's park command in the shape of a line. Its own bus thread sends it."""

    def __init__(self, job: StatusJob) -> None:
        self.job = job
        job.want_parked(True)

    def set(self, on: bool) -> None:
        self.job.want_parked(not on)

    def is_on(self) -> bool | None:
        return None

    def renew(self) -> None:
        pass

    def close(self) -> None:
        pass


@dataclass(frozen=True)
class Output:
    name: str
    settings: ParkSettings
    line: Line

    def drive(self, run: bool) -> str | None:
        """Return what went wrong, if a second try fails too."""
        with contextlib.suppress(OSError):
            self.line.set(run)
            return None
        try:
            self.line.set(run)
        except OSError as error:
            return f"{self.name}: {error}"
        return None


def open_outputs(
    settings: Sequence[ParkSettings], ports: Ports, controllers: Mapping[str, StatusJob]
) -> list[Output]:
    """Claim every output at its park level. One that fails does not keep the others unparked."""
    outputs, failures = [], []
    for index, output in enumerate(settings):
        name = f"park.{index} ({output.driver})"
        try:
            if isinstance(output, ControllerPark):
                outputs.append(Output(name, output, ControllerLine(controllers[output.chip])))
            else:
                outputs.append(Output(name, output, output.open(ports)))
        except OSError as error:
            failures.append(f"cannot claim {name}: {error}")
    if failures:
        for opened in outputs:
            opened.line.close()
        raise DmddError("; ".join(failures))
    return outputs


class Parker:
    """Parks with every main output at once, then with one backup after another until it is sure."""

    def __init__(self, outputs: Sequence[Output], feedback: Feedback) -> None:
        self.outputs = outputs
        self.confirmed: bool | None = None
        self.trouble: str | None = None
        self.due_s = inf
        self._feedback = feedback
        self._parked_s = -inf
        self._driven: list[Output] = []
        self._backups: list[Output] = []
        self._failed: list[Output] = []

    def park(self, now_s: float) -> None:
        self._parked_s = now_s
        self._backups = [output for output in self.outputs if output.settings.backup]
        self._drive([output for output in self.outputs if not output.settings.backup], now_s)

    def release(self) -> str | None:
        """Let the display start. Return what went wrong, if anything did."""
        self.confirmed, self.trouble, self.due_s = None, None, inf
        self._driven, self._failed = [], []
        # Backups first: they tend to cut the power that the others need.
        for output in reversed(self.outputs):
            if failure := output.drive(run=True):
                return failure
        return None

    def park_all(self) -> str:
        """For a guard that is stopping, and will not be there to escalate. Return the failures."""
        return "; ".join(filter(None, (output.drive(run=False) for output in self.outputs)))

    def close(self) -> None:
        for output in self.outputs:
            with contextlib.suppress(OSError):
                output.line.close()

    def check(self, now_s: float) -> None:
        self._failed = [output for output in self._failed if output.drive(run=False)]
        if self.confirmed is False and any(map(self._is_confirmed, self._driven)):
            self.confirmed, self.due_s = True, inf
        if self.confirmed is not False and not self._failed:
            self.trouble = None
        elif now_s >= self.due_s:
            self._escalate("the park was not confirmed in time", now_s)

    def _drive(self, stage: list[Output], now_s: float) -> None:
        failures = {output.name: output.drive(run=False) for output in stage}
        self._driven += stage
        self._failed += [output for output in stage if failures[output.name]]
        worked = [output for output in stage if not failures[output.name]]
        # A write to a line either works or fails. A command is only queued, so it needs its answer.
        sure = any(not isinstance(output.line, ControllerLine) for output in worked)
        in_doubt = not sure or self.confirmed is False
        waits_s = [o.settings.confirm_ms / 1000 for o in worked if o.settings.confirm or in_doubt]
        self.due_s = now_s + max(waits_s, default=inf)
        if waits_s:
            self.confirmed = False
        if len(worked) < len(stage):
            self._escalate("; ".join(filter(None, failures.values())), now_s)

    def _escalate(self, reason: str, now_s: float) -> None:
        self.due_s = inf
        if not self._backups:
            self.trouble = f"{reason}, and no other park output is left"
            return
        backup = self._backups.pop(0)
        self.trouble = f"{reason}, so {backup.name} was used too"
        self._drive([backup], now_s)

    def _is_confirmed(self, output: Output) -> bool:
        if isinstance(output.line, ControllerLine) and output.settings.confirm != "rails":
            return output.line.job.obeyed
        kind = output.settings.confirm
        return kind is not None and self._feedback[kind](self._parked_s)
