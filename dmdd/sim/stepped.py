"""The guard's engine on a twin, in simulated time.

Each of the guard's threads is a greenlet here. One that waits for its bus lets the others run, as
a thread would, so a slow or hung bus stalls only its own poller. The same seed gives the same run.
"""

from collections.abc import Callable
from functools import partial
from math import inf
from typing import Self

from greenlet import getcurrent, greenlet

from dmdd.board.model import Board
from dmdd.clock import FakeClock
from dmdd.guard.daemon import PIN_LOOKS
from dmdd.guard.engine import Engine, Happening
from dmdd.guard.polling import PinWatcher, Poller
from dmdd.sim.twin import Twin

# What a thread is charged for each turn. Without it, a loop of re-reads would stop the clock.
TURN_S = 0.00005


class Scheduler(FakeClock):
    """A clock, and the threads that sleep on it."""

    def __init__(self) -> None:
        super().__init__()
        self.interrupted = False
        self._threads: list[greenlet] = []
        self._wakes_s: list[float] = []
        self._idle: list[bool] = []
        self._running: int | None = None
        self._hub = getcurrent()
        self._end_s = 0.0

    def spawn(self, turn: Callable[[], float], first_s: float) -> Callable[[], None]:
        """Add a thread. Each `turn` says when the next is due. Return what rouses it early."""
        index, wakes_s, idle = len(self._threads), self._wakes_s, self._idle

        def run() -> None:
            while True:
                idle[index] = False
                due_s = turn()
                idle[index] = True
                rested_s = self.now_s + TURN_S
                self._wait(index, due_s if due_s > rested_s else rested_s)

        def rouse() -> None:
            if idle[index]:
                wakes_s[index] = min(wakes_s[index], self.now_s + TURN_S)

        self._threads.append(greenlet(run))
        wakes_s.append(first_s)
        idle.append(True)
        return rouse

    def sleep(self, seconds: float, /) -> None:
        if self._running is None:
            self.run_until(self.now_s + seconds)
        else:
            self._wait(self._running, self.now_s + seconds)

    def run_until(self, end_s: float) -> None:
        """Run the threads until then, or until one of them calls `interrupt`."""
        self._end_s, self.interrupted, wakes_s = end_s, False, self._wakes_s
        try:
            while (wake_s := min(wakes_s, default=inf)) <= self._end_s:
                if wake_s > self.now_s:
                    self.now_s = wake_s
                self._running = wakes_s.index(wake_s)
                self._threads[self._running].switch()
        finally:
            self._running = None
        if not self.interrupted:
            self.now_s = max(self.now_s, end_s)

    def interrupt(self) -> None:
        self._end_s, self.interrupted = -inf, True

    def close(self) -> None:
        """A greenlet that is left asleep is never collected."""
        for thread in self._threads:
            thread.throw()

    def _wait(self, index: int, wake_s: float) -> None:
        wakes_s = self._wakes_s
        wakes_s[index] = wake_s
        if wake_s <= self._end_s and wake_s == min(wakes_s):
            self.now_s = wake_s  # nothing else is due first, so no switch is needed
        else:
            self._hub.switch()


class Simulation:
    """Use it in a `with` block. Between calls, time stands still."""

    def __init__(self, board: Board, seed: int = 0) -> None:
        self.clock = Scheduler()
        self.twin = Twin(board, self.clock, seed)
        self.engine = Engine(board, self.twin, self.clock)
        self.events: list[Happening] = []
        self._done: Callable[[], object] = lambda: False
        self.engine.on_event = self._note
        self.twin.on_change = self._look
        for task in self.engine.tasks:
            rouse = self.clock.spawn(partial(_poll, task), self.clock.now_s)
            for job in task.jobs:
                job.wake = rouse
        look_s = board.safety.temperature_timeout_ms / 1000 / PIN_LOOKS
        for watcher, pin in zip(self.engine.pin_watchers, self.twin.pins.values(), strict=True):
            pin.on_edge = self.clock.spawn(partial(self._watch, watcher, look_s), self.clock.now_s)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.clock.close()

    @property
    def now_s(self) -> float:
        return self.clock.now_s

    @property
    def state(self) -> str:
        return self.engine.core.state.value

    @property
    def showing(self) -> bool:
        """The guard says so, and the mirrors agree."""
        return self.state in ("running", "derated") and not self.twin.power.parked

    def start(self) -> bool:
        """Run until the display shows, and return whether it did within its deadlines."""
        safety = self.twin.board.safety
        limit_ms = safety.rest_ms + safety.temperature_timeout_ms + 2 * safety.startup_timeout_ms
        self.run(limit_ms / 1000, lambda: self.showing or self.state == "fault")
        return self.showing

    def run(self, seconds: float, until: Callable[[], object] = lambda: False) -> bool:
        """Let time pass, and return whether `until` came true and ended that early.

        It is asked after each of the guard's events, and when the mirrors park or are released.
        """
        if until():
            return True
        self._done = until
        self.clock.run_until(self.now_s + seconds)
        self._done = lambda: False
        return self.clock.interrupted

    def freeze(self, seconds: float) -> None:
        """Let time pass with the whole guard descheduled."""
        self.clock.now_s += seconds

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
