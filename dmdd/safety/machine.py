"""Where the core stands in the state table, and the actions that it has yet to hand over."""

from dmdd.safety.actions import Action, Enter, Reread, Warn
from dmdd.safety.states import TRANSITIONS, State, Trigger
from dmdd.safety.watch import Watch


class Machine:
    def __init__(self, watch: Watch, now_s: float) -> None:
        self.state = State.PARKED
        self.entered_s = now_s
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
        self._watch.enter(state, now_s)
        return True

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
