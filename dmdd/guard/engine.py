"""The guard without its threads, files and sockets: inputs in, through the core, outputs out.

The thread that takes a reading also runs the core and drives the outputs, under one lock. Nothing
under that lock waits, except for the write to a park output itself.
"""

import contextlib
import threading
import time
from collections import Counter, deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import inf
from typing import Any

from dmdd.board.model import Board
from dmdd.board.rules import rules_for
from dmdd.errors import DmddError
from dmdd.guard.derating import derating_jobs
from dmdd.guard.inputs import Inputs
from dmdd.guard.parking import Parker, open_outputs
from dmdd.guard.polling import Job, PinWatcher, SignalJob, StatusJob
from dmdd.guard.records.recorder import Recorder
from dmdd.guard.status import StatusView
from dmdd.hardware.chip import ChipStatus
from dmdd.hardware.ports import Line, Ports
from dmdd.safety.actions import Action, Enter, Fault, Reread, Warn
from dmdd.safety.core import Core, Request
from dmdd.safety.rules import LIGHT
from dmdd.safety.states import LIT, SHOWING, State
from dmdd.safety.suspicion import GRACE_SHARE
from dmdd.system.clock import Clock
from dmdd.wire.feed import FaultRecord, Status

LONGEST_TICK_S = 0.1
# While a park waits for its feedback.
CONFIRM_TICK_S = 0.005
RECENT_EVENTS = 100


@dataclass(frozen=True)
class Happening:
    """An event, before it is numbered and dated."""

    at_s: float
    kind: str
    message: str
    detail: dict[str, Any]


class _Tick(Job):
    """Has no grid: each tick says when the next is due."""

    def __init__(self, tick: Callable[[], None]) -> None:
        super().__init__(LONGEST_TICK_S, -inf)
        self._tick = tick

    def run(self, now_s: float) -> None:
        self._tick()


class Engine:
    def __init__(
        self,
        board: Board,
        ports: Ports,
        clock: Clock,
        latched: FaultRecord | None = None,
        observe: bool = False,
    ) -> None:
        rules = rules_for(board)
        self.board = board
        self.observe = observe
        self.lock = threading.RLock()
        self.inputs = Inputs(
            board, rules, ports, clock, self._on_signals, self._on_status, self._on_pin
        )
        controllers = self.inputs.status_jobs
        self.parker = Parker(
            [] if observe else open_outputs(board.park, ports, controllers),
            {"rails": self.inputs.rails_are_off, "controller": self.inputs.controller_is_parked},
        )
        self._heartbeat = None if observe else self._open_heartbeat(ports)
        self._beat_s, self._beat_level = -inf, False

        now_s = clock.monotonic()
        self.core = Core(rules, now_s)
        self.fault: FaultRecord | None = None
        self.warnings: dict[str, str] = {}
        self.fault_counts: Counter[str] = Counter()
        self.cycles = 0
        self.events: deque[Happening] = deque(maxlen=RECENT_EVENTS)
        # The daemon replaces these three. They run under the lock, so they must not wait.
        self.on_event: Callable[[Happening], None] = self.events.append
        self.on_cycle: Callable[[float], None] = lambda now_s: None
        self.name_black_box: Callable[[str], str | None] = lambda fault: None
        shortest_timeout_s = min(source.timeout_s for source in rules.sources)
        self.longest_tick_s = min(LONGEST_TICK_S, shortest_timeout_s * (1 - GRACE_SHARE))

        self._clock = clock
        self._lit = False
        self._view = StatusView(board, rules)
        self._tick = _Tick(self.tick)
        self._derated = False
        self._deraters = (
            [] if observe else list(derating_jobs(board, ports, self.inputs, clock, self.warn))
        )
        self.inputs.add_job("supervisor", self._tick)
        for derater in self._deraters:
            self.inputs.add_job(derater.bus, derater)
        self.tasks = list(self.inputs.pollers.values())
        self.pin_watchers = self.inputs.pins

        jobs = [job for poller in self.tasks for job in poller.jobs]
        self.recorder = Recorder(board, sum(1 / job.period_s for job in jobs))
        if latched:
            self.restore_latch(latched)
        self.recorder.mark(now_s, self.core.checkpoint())

    def restore_latch(self, fault: FaultRecord) -> None:
        """Start out latched. Only before the first task runs."""
        self.fault = fault
        self.core.restore(Fault(fault["name"], fault["message"]), park_requested=False)
        self.recorder.mark(self._clock.monotonic(), self.core.checkpoint())

    def request(self, command: Request) -> None:
        with self.lock:
            now_s = self._clock.monotonic()
            self.recorder.entries.append((now_s, "request", command))
            actions = self.core.request(command, now_s)
            self._apply(actions, now_s, None if command == "stop" else command)

    def tick(self) -> None:
        """One safety cycle's last step: judge silence, and only then show signs of life."""
        with self.lock:
            now_s, starved = self._clock.monotonic(), self.inputs.starved()
            self._tick.due_s = inf
            self.recorder.entries.append((now_s, "tick", starved))
            if actions := self.core.tick(starved, now_s):
                self._apply(actions, now_s)
            due_s = min(now_s + self.longest_tick_s, self.core.due_s)
            if not self._lit:
                self.parker.check(now_s)
                if self.parker.due_s < inf:
                    due_s = min(due_s, now_s + CONFIRM_TICK_S)
            self.warn("park_unconfirmed", self.parker.trouble)
            self._tick.due_s = min(self._tick.due_s, due_s, self._beat(now_s))
            self.on_cycle(now_s)

    def status(self) -> Status:
        with self.lock:
            return self._view.status(self, self._clock.monotonic())

    def warn(self, name: str, message: str | None) -> None:
        """Start a warning, or end it with None."""
        with self.lock:
            if message is None:
                if self.warnings.pop(name, None) is not None:
                    self.emit("warning_cleared", f"{name} has ended", name=name)
            elif message != self.warnings.get(name):
                self.warnings[name] = message
                self.emit("warning", message, name=name)

    def emit(self, kind: str, message: str, /, **detail: Any) -> None:
        with self.lock:
            self.on_event(Happening(self._clock.monotonic(), kind, message, detail))

    def close(self) -> None:
        """Put every output back, once the threads have stopped."""
        for derater in self._deraters:
            derater.want(False)
            derater.work()
        for line in (*(output.line for output in self.parker.outputs), self._heartbeat):
            with contextlib.suppress(OSError):
                if line is not None:
                    line.close()

    def _on_signals(self, job: SignalJob, values: list[float | None]) -> None:
        with self.lock:
            now_s = job.latest_s = self._clock.monotonic()
            job.latest, job.unanswered = values, False
            if LIGHT in job.names:
                values = self._with_light_ratio(job.names, values)
            self.recorder.entries.append((now_s, "read", job.names, values))
            actions = self.core.read(job.names, values, now_s)
            if len(actions) == 1 and isinstance(actions[0], Reread):
                self.inputs.reread(actions[0].sources)  # the short way: this may be a fault
            # While parked, derating starts and ends with no change of state.
            elif actions or self.core.derating != self._derated:
                self._apply(actions, now_s)
            self.cycles += 1
            if job.errors:
                self._count_error(job)

    def _on_status(self, job: StatusJob, status: ChipStatus | None) -> None:
        with self.lock:
            now_s = job.latest_s = self._clock.monotonic()
            job.latest, job.unanswered = status, False
            if status is None:
                self._count_error(job)
                return
            flags = (job.chip_name, status.faults, status.warnings)
            self.recorder.entries.append((now_s, "flags", *flags, status.raw))
            if actions := self.core.flags(*flags, now_s):
                self._apply(actions, now_s)

    def _on_pin(self, pin: PinWatcher, asserted: bool) -> None:
        with self.lock:
            now_s = self._clock.monotonic()
            self.recorder.entries.append((now_s, "pin", pin.name, asserted))
            if actions := self.core.pin(pin.name, asserted, now_s):
                self._apply(actions, now_s)

    def _apply(self, actions: Sequence[Action], now_s: float, request: str | None = None) -> None:
        """Outputs first, then re-reads. Reporting comes last."""
        failure = self._drive(now_s)
        driven_s = self._clock.monotonic()
        if self.core.derating != self._derated:
            self._derated = self.core.derating
            for derater in self._deraters:
                derater.want(self._derated)
        for action in reversed(actions):
            if isinstance(action, Reread):
                self.inputs.reread(action.sources)
        if request:
            self.emit("request", f"{request} was requested", command=request)
        for action in actions:
            if isinstance(action, Warn):
                self.warn(action.name, action.message)
            elif isinstance(action, Enter):
                self._tick.hurry()
                self._report(action, now_s, driven_s)
        self.warn("park_unconfirmed", self.parker.trouble)
        self.recorder.mark(now_s, self.core.checkpoint())
        if failure:
            cause = ("output_failed", f"cannot release {failure}")
            self.recorder.entries.append((now_s, "fail", *cause))
            self._apply(self.core.fail(*cause, now_s), now_s)

    def _drive(self, now_s: float) -> str | None:
        lit = self.core.state in LIT
        if lit == self._lit:
            return None
        self._lit = lit
        if lit:
            return self.parker.release()
        self.parker.park(now_s)
        return None

    def _report(self, change: Enter, now_s: float, driven_s: float) -> None:
        would = " (observing: no output was driven)" if self.observe else ""
        if change.previous is State.FAULT:
            self.fault = None
        if change.state is State.FAULT and (fault := self.core.fault):
            error = self.inputs.last_error(fault.signal)
            self.fault = {
                "name": fault.name,
                "message": f"{fault.message}: {error}" if error else fault.message,
                "signal": fault.signal,
                "value": None if fault.value is None else round(fault.value, 6),
                "time": time.time(),
                "black_box": self.name_black_box(fault.name),
            }
            self.fault_counts[fault.name] += 1
            reaction_s = None if fault.since_s is None else round(driven_s - fault.since_s, 6)
            message = self.fault["message"] + would
            self.emit("fault", message, fault=self.fault, reaction_s=reaction_s)
        holds = self.core.holds(now_s)
        why = f" ({', '.join(holds)})" if holds and change.state is State.PARKED else ""
        self.emit(
            "state",
            f"{change.previous} → {change.state}{why}{would}",
            state=change.state.value,
            previous=change.previous.value,
            holds=holds,
        )

    def _with_light_ratio(
        self, names: tuple[str, ...], values: list[float | None]
    ) -> list[float | None]:
        return [
            self.board.light.ratio_at(value) if name == LIGHT and value is not None else value
            for name, value in zip(names, values, strict=True)
        ]

    def _count_error(self, job: SignalJob | StatusJob) -> None:
        """A chip that is off or booting is silent, and that is no error."""
        gated = self.board.chips[job.chip_name].silent_when_parked
        job.error_count += not gated or self.core.state in SHOWING

    def _open_heartbeat(self, ports: Ports) -> Line | None:
        try:
            return self.board.heartbeat.open(ports) if self.board.heartbeat else None
        except OSError as error:
            raise DmddError(f"cannot claim the heartbeat line: {error}") from error

    def _beat(self, now_s: float) -> float:
        """Toggle the heartbeat if it is time, and return when it next is."""
        if self._heartbeat is None or self.board.heartbeat is None:
            return inf
        if now_s >= self._beat_s:
            self._beat_s = now_s + self.board.heartbeat.period_ms / 1000
            self._beat_level = not self._beat_level
            try:
                self._heartbeat.set(self._beat_level)
                self.warn("heartbeat_failed", None)
            except OSError as error:
                self.warn("heartbeat_failed", f"cannot toggle the heartbeat line: {error}")
        return self._beat_s
