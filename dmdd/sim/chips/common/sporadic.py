"""When a fault that comes only now and then strikes."""

from math import inf

from dmdd.sim.model import Wiring


class Sporadic:
    """Goes by time: a count of reads could keep step with a poll, and always hit one signal."""

    def __init__(self, wiring: Wiring, calm_s: float) -> None:
        self._wiring = wiring
        self._calm_s = calm_s
        self._due_s = -inf

    def strikes(self) -> bool:
        now_s = self._wiring.now_s()
        if now_s < self._due_s:
            return False
        self._due_s = now_s + self._calm_s
        return True
