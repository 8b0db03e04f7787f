"""Putting the core's decisions into words, once the outputs have been driven."""

from collections.abc import Callable, Sequence

from dmdd.guard.records.events import Events
from dmdd.guard.records.fault_log import FaultLog
from dmdd.safety.actions import Action, Drive, Enter, Excuse, Fault, Retry, Suspect, Warn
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
        self._suspected: tuple[Fault, float, OSError | None] | None = None

    def request(self, command: str) -> None:
        self._events.emit("request", f"{command} was requested", command=command)

    def actions(self, actions: Sequence[Action], now_s: float, driven_s: float) -> None:
        for action in actions:
            match action:
                case Warn(name, message):
                    self._warn(name, message)
                case Enter():
                    self._change(action, now_s, driven_s)
                case Suspect(fault):
                    self._suspect(fault, driven_s)
                case Excuse(fault, condition):
                    text = f"{fault.message}; that is put down to {condition}, and nothing latches"
                    self._events.emit("excused", text, name=fault.name, condition=condition)
                case Retry(fault, attempt, retries):
                    text = f"retry {attempt} of {retries} in this drive, after {fault.name}"
                    self._events.emit(
                        "retry", text, name=fault.name, attempt=attempt, retries=retries
                    )
                case Drive(drives, freed):
                    ended = freed.name if freed else None
                    why = f", and frees the latch of {ended}" if ended else ""
                    text = f"a drive has begun{why}"
                    self._events.emit("drive", text, latched_drives=drives, freed=ended)

    def park_trouble(self, trouble: str | None, undone: str | None) -> None:
        self._events.warn("park_undone", undone)
        self._events.warn("park_unconfirmed", trouble)

    def _warn(self, name: str, message: str | None) -> None:
        """For a silent source, the read's own error names the file or the bus."""
        lost = message and name.endswith("_lost")
        error = self._last_error(name.removesuffix("_lost")) if lost else None
        self._events.warn(name, f"{message}: {error}" if error else message)

    def _suspect(self, fault: Fault, driven_s: float) -> None:
        # By the time that it latches, the park is long done and the bus error may be gone.
        self._suspected = fault, driven_s, self._last_error(fault.signal)
        text = f"{fault.message}; it latches unless a condition fails too{self._would}"
        value = None if fault.value is None else round(fault.value, 6)
        self._events.emit("suspected", text, name=fault.name, signal=fault.signal, value=value)

    def _change(self, change: Enter, now_s: float, driven_s: float) -> None:
        if change.previous is State.FAULT:
            self._faults.clear()
        # An inherited latch has been reported by the guard that set it.
        if change.state is State.FAULT and not self._faults.latched and (fault := self._core.fault):
            error = self._last_error(fault.signal)
            if self._suspected and self._suspected[0] is fault:
                _, driven_s, error = self._suspected
            record = self._faults.add(fault, error)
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
