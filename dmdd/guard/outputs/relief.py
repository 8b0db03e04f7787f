"""Reading a bus whose own thread is stuck in a write to a park output.

Otherwise a condition on that bus would fall silent, and so excuse the very fault that was seen.
And a controller on it would never get its park command.
"""

from collections.abc import Iterable

from dmdd.guard.outputs.output import IDLE_S
from dmdd.guard.outputs.parking import Writes
from dmdd.guard.polling import Job, Poller

# It hears no bell of that bus, so it looks this often for a job that has been hurried.
LOOK_S = 0.001


class Relief(Job):
    def __init__(self, pollers: Iterable[Poller], now_s: float) -> None:
        super().__init__(IDLE_S, now_s)
        self._poller_of = {job: poller for poller in pollers for job in poller.jobs}
        self._duty: tuple[Poller, Writes] | None = None

    def take_over(self, reader: Job, writes: Writes) -> None:
        """Run the jobs of the reader's bus, until its writes are made."""
        self._duty = (self._poller_of[reader], writes)
        self.hurry()

    def run(self, now_s: float) -> None:
        self.due_s = now_s + IDLE_S
        if self._duty is None:
            return
        poller, writes = self._duty
        # In this order, and the reader in the other, so that the two never share the bus.
        writes.relieved = True
        try:
            if writes.done_s is None:
                if poller.due_s <= now_s:
                    poller.step()
                self.due_s = min(poller.due_s, now_s + LOOK_S)
        finally:
            writes.relieved = False
