"""The guard's parts on a twin, in simulated time.

Each of the guard's threads is a greenlet here. One that waits for its bus lets the others run, as
a thread would, so a slow or hung bus stalls only its own poller. The same seed gives the same run.
"""

from collections.abc import Callable
from functools import partial
from math import inf
from typing import Self

from greenlet import getcurrent, greenlet

from dmdd.board.model import Board
from dmdd.guard.assembly import Assembly
from dmdd.guard.daemon import PIN_LOOKS
from dmdd.guard.polling import PinWatcher, Poller
from dmdd.guard.records.events import Happening
from dmdd.sim.twin import Twin
from dmdd.system.clock import FakeClock

# What a thread is charged for each turn. Without it, a loop of re-reads would stop the clock.
TURN_S = 0.00005


class Scheduler(FakeClock):
    """A clock, and the threads that sleep on it."""

    def __init__(self) -> None:
        super().__init__()
        self.interrupted = False
        self._threads: list[greenlet] = []
        self._wakes_s: list[float] = []
        self._hub = getcurrent()
        self._end_s = 0.0
        self._alone_until_s = -inf  # the running thread can sleep this far with no switch

    def spawn(self, turn: Callable[[], float]) -> Callable[[], None]:
        """Add a thread. Each `turn` says when the next is due. Return what rouses it early."""
        index, idle = len(self._threads), True

        def run() -> None:
            nonlocal idle
            while True:
                idle = False
                wait_s = turn() - self.now_s
                idle = True
                self.sleep(wait_s if wait_s > TURN_S else TURN_S)

        def rouse() -> None:
            if idle:
                self._wakes_s[index] = min(self._wakes_s[index], self.now_s + TURN_S)
                self._alone_until_s = -inf

        self._threads.append(greenlet(run))
        self._wakes_s.append(self.now_s)
        return rouse

    def sleep(self, seconds: float, /) -> None:
        """Only for the threads. From outside, time passes in `run_until`."""
        wake_s = self.now_s + seconds
        if wake_s < self._alone_until_s:
            self.now_s = wake_s
        else:
            self._hub.switch(wake_s)

    def run_until(self, end_s: float) -> None:
        """Run the threads until then, or until one of them calls `interrupt`."""
        self._end_s, self.interrupted, wakes_s = end_s, False, self._wakes_s
        wake_s = min(wakes_s, default=inf)
        while wake_s <= self._end_s:
            if wake_s > self.now_s:
                self.now_s = wake_s
            index = wakes_s.index(wake_s)
            wakes_s[index] = end_s
            self._alone_until_s = min(wakes_s)
            wakes_s[index] = self._threads[index].switch()
            wake_s = min(wakes_s)
        self._alone_until_s = -inf
        if not self.interrupted:
            self.now_s = max(self.now_s, end_s)

    def interrupt(self) -> None:
        self._end_s = self._alone_until_s = -inf
        self.interrupted = True

    def close(self) -> None:
        """End every thread where it stands. A greenlet that is left asleep is never collected."""
        for thread in self._threads:
            thread.throw()
        self._threads, self._wakes_s = [], []


class Simulation:
    """Use it in a `with` block. Between calls, time stands still."""

    def __init__(self, board: Board, seed: int = 0) -> None:
        self.clock = Scheduler()
        self.twin = Twin(board, self.clock, seed)
        self.events: list[Happening] = []
        self.guarded = False  # a guard is running
        self._clean_stop = True
        self._done: Callable[[], object] = lambda: False
        self.twin.on_change = self._look
        self.guard = Assembly(board, self.twin, self.clock)
        self._spawn_threads()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.clock.close()

    @property
    def now_s(self) -> float:
        return self.clock.now_s

    @property
    def state(self) -> str:
        return self.guard.core.state.value

    @property
    def showing(self) -> bool:
        """The guard says so, and the mirrors agree."""
        return self.state in ("running", "derated") and not self.twin.power.parked

    @property
    def busy(self) -> bool:
        """One of the guard's jobs is due, or under way."""
        jobs = (job for task in self.guard.tasks for job in task.jobs)
        return self.guarded and any(job.on_bus or job.due_s <= self.now_s for job in jobs)

    @property
    def start_limit_s(self) -> float:
        board, safety = self.twin.board, self.twin.board.safety
        dwell_ms = max((condition.dwell_ms for condition in board.conditions.values()), default=0)
        waits_ms = dwell_ms + safety.rest_ms + safety.temperature_timeout_ms
        return (waits_ms + 2 * safety.startup_timeout_ms) / 1000

    def start(self) -> bool:
        """Run until the display shows, and return whether it did within its deadlines."""
        self.run(self.start_limit_s, lambda: self.showing or self.state == "fault")
        return self.showing

    def stop_guard(self, clean: bool) -> None:
        """An orderly stop, or else a kill or a power cut, which may come in mid-transfer."""
        if clean:
            self.guard.commands.request("stop")
        self.clock.close()
        for pin in self.twin.pins.values():
            pin.on_edge = lambda: None
        self.guarded, self._clean_stop = False, clean
        self.twin.drop_outputs()

    def start_guard(self, new_boot: bool) -> None:
        """A new guard takes over what the last had to keep, all of which reached the disk."""
        board = self.twin.board
        latched, kept = self.guard.faults.latched, self.guard.core.kept()
        self.guard = Assembly(board, self.twin, self.clock)
        self._spawn_threads()
        if new_boot:
            self.guard.restore(None if board.safety.latch == "boot" else latched, kept.after_boot())
        else:
            self.guard.restore(latched, kept, unclean=not self._clean_stop)

    def run(self, seconds: float, until: Callable[[], object] = lambda: False) -> bool:
        """Let time pass, and return whether `until` came true and ended that early.

        It is asked after each of the guard's events, and when the mirrors park or are released.
        """
        return self.run_to(self.now_s + seconds, until)

    def run_to(self, end_s: float, until: Callable[[], object]) -> bool:
        if until():
            return True
        self._done = until
        self.clock.run_until(end_s)
        self._done = lambda: False
        return self.clock.interrupted

    def freeze(self, seconds: float) -> None:
        """Let time pass with the whole guard descheduled."""
        self.clock.now_s += seconds

    def _spawn_threads(self) -> None:
        self.guarded = True
        self.guard.events.on_event = self._note
        for task in self.guard.tasks:
            rouse = self.clock.spawn(partial(_poll, task))
            for job in task.jobs:
                job.wake = rouse
        look_s = self.twin.board.safety.temperature_timeout_ms / 1000 / PIN_LOOKS
        for watcher, pin in zip(self.guard.inputs.pins, self.twin.pins.values(), strict=True):
            pin.on_edge = self.clock.spawn(partial(self._watch, watcher, look_s))

    def _note(self, event: Happening) -> None:
        self.events.append(event)
        self._look()

    def _look(self) -> None:
        if self._done():
            self.clock.interrupt()

    def _watch(self, watcher: PinWatcher, look_s: float) -> float:
        return self.now_s + (look_s if watcher.step(0.0) else look_s / PIN_LOOKS)


def _poll(task: Poller) -> float:
    task.step()
    return task.due_s
