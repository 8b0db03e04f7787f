"""The way from a reading to a park.

The thread that takes a reading also runs the core and drives the outputs, under one lock. Nothing
under that lock waits, except for the write to a park output itself.
"""

import threading
from collections.abc import Callable, Sequence
from math import inf

from dmdd.guard.inputs import Inputs
from dmdd.guard.outputs.derating import Derating
from dmdd.guard.outputs.parking import Parker
from dmdd.guard.polling import PinWatcher, SignalJob, StatusJob
from dmdd.guard.records.recorder import Recorder
from dmdd.guard.records.reporter import Reporter
from dmdd.hardware.chip import ChipStatus
from dmdd.safety.actions import Action, Enter, Reread
from dmdd.safety.checkpoint import Feedback
from dmdd.safety.core import Core
from dmdd.safety.rules import LIGHT
from dmdd.safety.states import LIT, SHOWING
from dmdd.safety.vehicle.recovery import Kept
from dmdd.system.clock import Clock

# While a park waits for its feedback.
CONFIRM_TICK_S = 0.005


class Engine:
    def __init__(
        self,
        lock: threading.RLock,
        clock: Clock,
        inputs: Inputs,
        core: Core,
        parker: Parker,
        derating: Derating,
        recorder: Recorder,
        reporter: Reporter,
    ) -> None:
        self.on_change: Callable[[], None] = lambda: None  # of state, after which a tick is due
        # Runs under the lock, ahead of the events that go with the change, so it must not wait.
        self.on_kept: Callable[[Kept], None] = lambda kept: None
        self._lock = lock
        self._clock = clock
        self._inputs = inputs
        self._core = core
        self._parker = parker
        self._derating = derating
        self._recorder = recorder
        self._reporter = reporter
        self._lit = False
        self._kept: Kept | None = None
        self._feedback: Feedback = "sure"
        inputs.deliver_to(self._on_signals, self._on_status, self._on_pin)

    def tick(self, now_s: float) -> float:
        """Judge silence and the park's feedback, under the lock. Return when that is next due."""
        starved = self._inputs.starved()
        self._recorder.entries.append((now_s, "tick", starved))
        if actions := self._core.tick(starved, now_s):
            self.apply(actions, now_s)
        confirm_s = inf
        if not self._lit:
            self._parker.check(now_s)
            if self._parker.due_s < inf:
                confirm_s = now_s + CONFIRM_TICK_S
        self._follow_park(now_s)
        return min(self._core.due_s, confirm_s)

    def apply(self, actions: Sequence[Action], now_s: float, request: str | None = None) -> None:
        """Under the lock: outputs first, then re-reads. Reporting comes last."""
        failure = self._drive(now_s)
        driven_s = self._clock.monotonic()
        self._derating.want(self._core.derating)
        for action in reversed(actions):
            if isinstance(action, Reread):
                self._inputs.reread(action.sources)
            elif isinstance(action, Enter):
                self.on_change()
        if (kept := self._core.kept()) != self._kept:
            self._kept = kept
            self.on_kept(kept)
        if request:
            self._reporter.request(request)
        self._reporter.actions(actions, now_s, driven_s)
        self._recorder.mark(now_s, self._core.checkpoint())
        self._follow_park(now_s)
        if failure:
            cause = ("output_failed", f"cannot release {failure}")
            self._recorder.entries.append((now_s, "fail", *cause))
            self.apply(self._core.fail(*cause, now_s), now_s)

    def _follow_park(self, now_s: float) -> None:
        parker = self._parker
        self._reporter.park_trouble(parker.trouble)
        feedback: Feedback = (
            "failed" if parker.trouble else "awaited" if parker.confirmed is False else "sure"
        )
        if feedback != self._feedback:
            self._feedback = feedback
            self._recorder.entries.append((now_s, "feedback", feedback))
            self.apply(self._core.feedback(feedback, now_s), now_s)

    def _on_signals(self, job: SignalJob, values: list[float | None]) -> None:
        with self._lock:
            now_s = job.latest_s = self._clock.monotonic()
            job.latest, job.unanswered = values, False
            if not self._lit and job.chip_name in self._inputs.gated_chips:
                job.latest = [None] * len(values)  # an unpowered chip's values are not shown
            if job.chip.sample_s != job.told_sample_s:
                self._pace(job, now_s)
            if job.bounds:
                values = self._inputs.with_stand_ins(job, values, self._core.state in SHOWING)
            if LIGHT in job.names:
                values = self._inputs.with_light_ratio(job.names, values)
            self._recorder.entries.append((now_s, "read", job.names, values))
            actions = self._core.read(job.names, values, now_s)
            if len(actions) == 1 and isinstance(actions[0], Reread):
                self._inputs.reread(actions[0].sources)  # the short way: this may be a fault
            # Until the display shows, derating starts and ends with no change of state.
            elif actions or (
                self._core.state not in SHOWING and self._core.derating != self._derating.wanted
            ):
                self.apply(actions, now_s)
            if job.errors:
                self._inputs.count_error(job, self._core.state in SHOWING)

    def _pace(self, job: SignalJob, now_s: float) -> None:
        job.told_sample_s = sample_s = job.chip.sample_s
        self._recorder.entries.append((now_s, "pace", job.names, sample_s))
        self._core.pace(job.names, sample_s, now_s)
        self._recorder.mark(now_s, self._core.checkpoint())

    def _on_status(self, job: StatusJob, status: ChipStatus | None) -> None:
        with self._lock:
            now_s = job.latest_s = self._clock.monotonic()
            job.latest, job.unanswered = status, False
            if status is None:
                self._inputs.count_error(job, self._core.state in SHOWING)
                return
            flags = (job.chip_name, status.faults, status.warnings)
            self._recorder.entries.append((now_s, "flags", *flags, status.raw))
            if actions := self._core.flags(*flags, now_s):
                self.apply(actions, now_s)

    def _on_pin(self, pin: PinWatcher, asserted: bool) -> None:
        with self._lock:
            now_s = self._clock.monotonic()
            self._recorder.entries.append((now_s, "pin", pin.name, asserted))
            if actions := self._core.pin(pin.name, asserted, now_s):
                self.apply(actions, now_s)

    def _drive(self, now_s: float) -> str | None:
        lit = self._core.state in LIT
        if lit == self._lit:
            return None
        self._lit = lit
        if lit:
            return self._parker.release()
        self._parker.park(now_s)
        return None
