"""The guard's parts, put together for one board. It has no threads, files or sockets."""

import threading

from dmdd.board.model import Board
from dmdd.board.rules import rules_for
from dmdd.guard.commands import Commands
from dmdd.guard.engine import Engine
from dmdd.guard.inputs import Inputs
from dmdd.guard.outputs.derating import Derating, derating_jobs
from dmdd.guard.outputs.heartbeat import Heartbeat
from dmdd.guard.outputs.parking import Parker, open_outputs
from dmdd.guard.records.events import Events
from dmdd.guard.records.faults import FaultLog
from dmdd.guard.records.recorder import Recorder
from dmdd.guard.records.reporter import Reporter
from dmdd.guard.status import StatusView
from dmdd.guard.supervisor import LONGEST_TICK_S, Supervisor
from dmdd.hardware.ports import Ports
from dmdd.safety.actions import Fault
from dmdd.safety.core import Core
from dmdd.safety.vehicle.recovery import Kept
from dmdd.system.clock import Clock
from dmdd.wire.feed import FaultRecord, Status


class Assembly:
    """Whoever makes one runs its `tasks` and `inputs.pins`: on threads, or in simulated time."""

    def __init__(self, board: Board, ports: Ports, clock: Clock, observe: bool = False) -> None:
        rules = rules_for(board)
        self.board = board
        self.observe = observe
        self.lock = lock = threading.RLock()
        self.events = events = Events(lock, clock)
        self.faults = FaultLog(lock)
        self.inputs = inputs = Inputs(board, rules, ports, clock)
        self.parker = Parker(
            [] if observe else open_outputs(board.park, ports, inputs.status_jobs),
            {"rails": inputs.rails_are_off, "controller": inputs.controller_is_parked},
        )
        self._heartbeat = Heartbeat(board, ports, events, observe)
        self._clock = clock

        now_s = clock.monotonic()
        self.core = core = Core(rules, now_s)
        deraters = [] if observe else list(derating_jobs(board, ports, inputs, clock, events.warn))
        self._derating = Derating(deraters)
        jobs = [
            *inputs.signal_jobs,
            *inputs.condition_jobs,
            *inputs.status_jobs.values(),
            *deraters,
        ]
        self.recorder = Recorder(board, sum(1 / job.period_s for job in jobs) + 1 / LONGEST_TICK_S)
        self.recorder.mark(now_s, core.checkpoint())
        reporter = Reporter(core, events, self.faults, inputs.last_error, observe)
        self.engine = engine = Engine(
            lock, clock, inputs, core, self.parker, self._derating, self.recorder, reporter
        )
        self.supervisor = Supervisor(lock, clock, rules, engine, self._heartbeat)
        self.commands = Commands(lock, clock, core, engine, self.recorder)
        self._view = StatusView(board, core, inputs, self.parker, events, self.faults, observe)

        inputs.add_job("supervisor", self.supervisor)
        for derater in deraters:
            inputs.add_job(derater.bus, derater)
        self.tasks = list(inputs.pollers.values())

    def restore(
        self, latched: FaultRecord | None, kept: Kept | None = None, unclean: bool = False
    ) -> None:
        """Start out as the last guard ended. Only before the first task runs.

        `unclean` says that it crashed or was killed in this boot.
        """
        if latched:
            self.faults.restore(latched)
        cause = Fault(latched["name"], latched["message"]) if latched else None
        now_s = self._clock.monotonic()
        self.core.restore(cause, kept or Kept(), unclean, now_s)
        self.recorder.mark(now_s, self.core.checkpoint())

    def status(self) -> Status:
        with self.lock:
            return self._view.status(self._clock.monotonic())

    def close(self) -> None:
        """Put every output back, once the threads have stopped."""
        self._derating.close()
        self.parker.close()
        self._heartbeat.close()
