"""Threads in simulated time, as greenlets. One that sleeps lets the others run."""

from collections.abc import Callable
from math import inf

from greenlet import getcurrent, greenlet

from dmdd.sim.faults.budgets import TURN_S
from dmdd.system.clock import FakeClock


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

    def call(self, work: Callable[[], object]) -> None:
        """Add a thread that does one thing."""

        def run() -> None:
            work()
            self.sleep(inf)

        self._threads.append(greenlet(run, self._hub))
        self._wakes_s.append(self.now_s)
        self._alone_until_s = -inf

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
