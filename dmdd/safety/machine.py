"""Where the core stands in the state table, and the actions that it has yet to hand over."""

from dmdd.safety.actions import Action, Enter, Reread, Warn
from dmdd.safety.states import SHOWING, TRANSITIONS, State, Trigger
from dmdd.safety.watch import Watch

# The display's own inrush can fail its supply. After this many starts cut short, it rests longer.
QUICK_STARTS = 5
LONG_REST_S = 10.0
STARTS_FAILING = f"a condition has cut {QUICK_STARTS} starts short. Is the supply too weak?"


class Machine:
    def __init__(self, watch: Watch, now_s: float) -> None:
        self.state = State.PARKED
        self.entered_s = now_s
        self.starts = 0  # since the display last showed or latched
        self.warnings: dict[str, str] = {}
        self.actions: list[Action] = []
        self.rereads: list[str] = []
        self._watch = watch

    def fire(self, trigger: Trigger, now_s: float) -> bool:
        state = TRANSITIONS[self.state].get(trigger)
        if state is None:
            return False
        self.actions.append(Enter(state, self.state))
        self.state, self.entered_s = state, now_s
        self.starts += state is State.STARTING
        if state in SHOWING or state is State.FAULT:
            self.starts = 0
        self._watch.enter(state, now_s)
        return True

    @property
    def _starts_fail(self) -> bool:
        """The present start has not been cut short yet."""
        return self.starts - (self.state is State.STARTING) >= QUICK_STARTS

    def is_resting(self, rest_s: float, now_s: float) -> bool:
        return now_s - self.entered_s < max(rest_s, LONG_REST_S if self._starts_fail else 0.0)

    def warn_of_starts(self) -> None:
        self.warn("starts_failing", STARTS_FAILING if self._starts_fail else None)

    def warn(self, name: str, message: str | None) -> None:
        if message == self.warnings.get(name):
            return
        if message is None:
            del self.warnings[name]
        else:
            self.warnings[name] = message
        self.actions.append(Warn(name, message))

    def hand_over(self) -> list[Action]:
        actions, self.actions = self.actions, []
        if rereads := self.rereads:
            actions.append(Reread(tuple(dict.fromkeys(rereads))))
            rereads.clear()
        return actions
