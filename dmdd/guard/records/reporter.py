"""Putting the core's decisions into words, once the outputs have been driven."""

from collections.abc import Callable, Sequence

from dmdd.guard.records.events import Events
from dmdd.guard.records.faults import FaultLog
from dmdd.safety.actions import Action, Enter, Warn
from dmdd.safety.core import Core
from dmdd.safety.states import State


class Reporter:
    def __init__(
        self,
        core: Core,
        events: Events,
        faults: FaultLog,
        last_error: Callable[[str | None], OSError | None],
        observe: bool,
    ) -> None:
        self._core = core
        self._events = events
        self._faults = faults
        self._last_error = last_error
        self._would = " (observing: no output was driven)" if observe else ""

    def request(self, command: str) -> None:
        self._events.emit("request", f"{command} was requested", command=command)

    def actions(self, actions: Sequence[Action], now_s: float, driven_s: float) -> None:
        for action in actions:
            if isinstance(action, Warn):
                self._events.warn(action.name, action.message)
            elif isinstance(action, Enter):
                self._change(action, now_s, driven_s)

    def park_trouble(self, trouble: str | None) -> None:
        self._events.warn("park_unconfirmed", trouble)

    def _change(self, change: Enter, now_s: float, driven_s: float) -> None:
        if change.previous is State.FAULT:
            self._faults.clear()
        # An inherited latch has been reported by the guard that set it.
        if change.state is State.FAULT and not self._faults.latched and (fault := self._core.fault):
            record = self._faults.add(fault, self._last_error(fault.signal))
            reaction_s = None if fault.since_s is None else round(driven_s - fault.since_s, 6)
            message = record["message"] + self._would
            self._events.emit("fault", message, fault=record, reaction_s=reaction_s)
        holds = self._core.holds(now_s)
        why = f" ({', '.join(holds)})" if holds and change.state is State.PARKED else ""
        self._events.emit(
            "state",
            f"{change.previous} → {change.state}{why}{self._would}",
            state=change.state.value,
            previous=change.previous.value,
            holds=holds,
        )
