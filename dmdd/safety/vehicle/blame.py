"""Whose fault it was: the unit's, or the vehicle's.

The park never waits for this. The latch does, because a supply that fails may take the rails with
it before its own condition shows that.
"""

from dmdd.safety.actions import Excuse, Fault
from dmdd.safety.vehicle.conditions import ConditionMonitor


class Blame:
    def __init__(self, conditions: ConditionMonitor, window_s: float) -> None:
        self.suspect: Fault | None = None
        self.suspected_s = 0.0
        self._conditions = conditions
        self._window_s = window_s
        self._told: set[str] = set()

    def culprit(self, now_s: float) -> str | None:
        """The condition that would excuse a fault at this instant."""
        return self._conditions.culprit(now_s - self._window_s)

    def accuse(self, fault: Fault, now_s: float) -> bool:
        """Open a case, unless one is open: the first cause is the one that is judged."""
        if self.suspect:
            return False
        self.suspect, self.suspected_s = fault, now_s
        return True

    @property
    def firm_suspect(self) -> Fault | None:
        """The suspect, unless a condition's last read speaks for it: a kill must not lose it."""
        return None if self._conditions.in_doubt else self.suspect

    def judge(self) -> Excuse | Fault | None:
        """Close the case if it is time, with its excuse or with the fault to latch.

        Only readings close it against the unit. A condition that has gone silent is waited for,
        until it answers or counts as unreadable.
        """
        if (fault := self.suspect) is None:
            return None
        if condition := self.culprit(self.suspected_s):
            self.suspect = None
            return Excuse(fault, condition)
        if self._conditions.good_since(self.suspected_s + self._window_s):
            self.suspect = None
            return fault
        return None

    def is_news(self, excuse: Excuse) -> bool:
        """A flag or a pin is raised at each poll of an outage, and is told of once."""
        news = excuse.fault.name not in self._told
        self._told.add(excuse.fault.name)
        return news

    def end_outage(self) -> None:
        self._told.clear()
