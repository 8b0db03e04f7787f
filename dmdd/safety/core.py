"""The core: it feeds the monitors and walks the state table."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from dmdd.safety.actions import Action, Enter, Fault, Reread, Warn
from dmdd.safety.flags import FlagMonitor
from dmdd.safety.rails import RailMonitor
from dmdd.safety.rules import Rules
from dmdd.safety.silence import SilenceMonitor
from dmdd.safety.states import LIT, SHOWING, TRANSITIONS, State, Trigger
from dmdd.safety.suspicion import Deadline
from dmdd.safety.thermal import ThermalMonitor

Request = Literal["park", "resume", "suspend", "wake", "stop", "clear"]
STARTS_HOLD = {"park": "requested", "suspend": "suspend", "stop": "stopping"}
ENDS_HOLD = {"resume": "requested", "wake": "suspend"}

# Time to hear from every chip once more before start-up is called late.
STARTUP_GRACE_S = 0.1


@dataclass(frozen=True)
class Checkpoint:
    """Enough to take up a replay in the middle of a run."""

    state: State
    entered_s: float
    requests: tuple[str, ...]
    alarms: tuple[str, ...]
    leftover_flags: tuple[tuple[str, str], ...] = ()


class Core:
    """Each public method takes one input and the time, and returns what to do about it.

    `tick` must also be called by `due_s`, and after each change of state.
    """

    def __init__(self, rules: Rules, now_s: float, latched: Fault | None = None) -> None:
        self.rules = rules
        self.state = State.FAULT if latched else State.PARKED
        self.fault = latched
        self.warnings: dict[str, str] = {}
        self._requests: set[str] = set()
        self._entered_s = now_s
        self._asserted_pins: set[str] = set()
        self._actions: list[Action] = []
        self._rereads: list[str] = []
        self._silence = SilenceMonitor(rules, now_s)
        self._flags = FlagMonitor(rules.sources)
        self._rails = RailMonitor(rules)
        self._thermal = ThermalMonitor(rules.thermal)
        self._startup = Deadline(min(STARTUP_GRACE_S, rules.startup_timeout_s))
        self._rail_names = frozenset(rail.name for rail in rules.rails)
        self._gated = frozenset(source.name for source in rules.sources if source.gated)

    def read(
        self, signals: Sequence[str], values: Sequence[float | None], now_s: float
    ) -> Sequence[Action]:
        """Take one reading of each signal. None is a read that failed."""
        self._silence.take(signals, values, now_s)
        if (
            self.state in SHOWING
            and self._rail_names.issuperset(signals)
            and self._rails.take_if_clear(signals, values)
            and not self._thermal.in_doubt
        ):
            return ()
        for name, value in zip(signals, values, strict=True):
            self._take(name, value, now_s)
        if fault := next(self._rails.faults(now_s, self.state in LIT), None):
            self._latch(fault, now_s)
        self._thermal.check(now_s, self.state in SHOWING)
        self._rereads += self._rails.take_rereads() + self._thermal.take_rereads()
        return self._finish(now_s)

    def flags(
        self, chip: str, faults: Sequence[str], warnings: Sequence[str], now_s: float
    ) -> Sequence[Action]:
        """Take a chip's valid status."""
        self._silence.hear(chip, now_s)
        if new := self._flags.new_faults(chip, faults, self.state in LIT, now_s):
            message = f"{chip} reports {', '.join(new)}"
            self._latch(Fault(f"{chip}_{new[0]}", message, chip, since_s=now_s), now_s)
        for name, text in self._flags.warnings(chip, warnings, now_s):
            self._warn(name, text)
        return self._finish(now_s)

    def pin(self, name: str, asserted: bool, now_s: float) -> Sequence[Action]:
        """Take a fault pin's confirmed level."""
        self._silence.hear(name, now_s)
        if not asserted:
            self._asserted_pins.discard(name)
        elif self.state in SHOWING or name in self.rules.always_armed_pins:
            self._latch(Fault(name, f"{name} is asserted", name, since_s=now_s), now_s)
        else:
            # A chipset that is off or booting holds its fault pins active.
            self._asserted_pins.add(name)
        return self._finish(now_s)

    def request(self, command: Request, now_s: float) -> Sequence[Action]:
        if command in STARTS_HOLD:
            self._requests.add(STARTS_HOLD[command])
        elif command in ENDS_HOLD:
            self._requests.discard(ENDS_HOLD[command])
        elif self._fire(Trigger.CLEAR, now_s):
            self.fault = None
            for source in self.rules.sources:
                self._forget_reading(source.name)
            self._silence.restart(now_s)
            self._rereads += self._silence.missing(now_s, gated_too=False)
        return self._finish(now_s)

    def fail(self, name: str, message: str, now_s: float) -> Sequence[Action]:
        """Latch a fault that the guard found in itself."""
        self._latch(Fault(name, message, since_s=now_s), now_s)
        return self._finish(now_s)

    def tick(self, starved: Sequence[str], now_s: float) -> Sequence[Action]:
        """Judge what did not happen: readings that never came, and a start-up that never ended.

        The `starved` sources were asked for, and their reader still waits for the CPU.
        """
        lost, rereads = self._silence.check(now_s, self.state in SHOWING, starved)
        self._rereads += rereads
        for source in lost:
            name = source.name
            since_s = self._silence.last_heard_s(name)
            span = "since the start" if since_s is None else f"for {source.timeout_s * 1000:g} ms"
            message = f"{name} has given no valid reading {span}"
            if source.vital:
                self._latch(Fault(f"{name}_lost", message, name, since_s=since_s), now_s)
            else:
                self._forget_reading(name)
                self._warn(f"{name}_lost", message)
        if not self._silence.is_fresh(self.rules.thermal.signal, now_s):
            self._thermal.go_without(now_s - self._entered_s)
        if self.state is State.STARTING:
            self._check_startup(now_s)
        return self._finish(now_s)

    @property
    def due_s(self) -> float:
        if self.state is State.STARTING:
            return min(self._silence.due_s, self._startup.due_s)
        return self._silence.due_s

    @property
    def derating(self) -> bool:
        """Also true through a hot park, when the fan is needed most."""
        return self._thermal.warm

    @property
    def glitches(self) -> int:
        return self._rails.glitches + self._thermal.glitches

    def holds(self, now_s: float) -> list[str]:
        """Every reason, other than a latch, for the display to be off."""
        holds = sorted(self._requests) + self._thermal.holds()
        if self.state is State.PARKED:
            if self._in_doubt() or self._silence.missing(now_s, gated_too=False):
                holds.append("waiting")
            # Rails that are about to fall would pass for rails that have come up.
            if now_s - self._entered_s < self.rules.rest_s:
                holds.append("resting")
        return holds

    def checkpoint(self) -> Checkpoint:
        return Checkpoint(
            self.state,
            self._entered_s,
            tuple(sorted(self._requests)),
            self._thermal.alarms(),
            self._flags.leftovers(),
        )

    def resume(self, checkpoint: Checkpoint, now_s: float) -> None:
        """Take up where another core stood at `now_s`, with its signals healthy."""
        self.state, self._entered_s = checkpoint.state, checkpoint.entered_s
        self._requests = set(checkpoint.requests)
        self._thermal.resume(checkpoint.alarms)
        self._flags.resume(checkpoint.leftover_flags, now_s)
        self._startup.move(self._entered_s + self.rules.startup_timeout_s)
        for source in self.rules.sources:
            if self.state in SHOWING or not source.gated:
                self._silence.hear(source.name, now_s)
        if self.state in SHOWING:
            self._rails.assume_settled()

    def restore(self, latched: Fault | None, park_requested: bool) -> None:
        """Take over what the last guard left. Only before the first input."""
        if latched:
            self.state, self.fault = State.FAULT, latched
        if park_requested:
            self._requests.add(STARTS_HOLD["park"])

    def _take(self, name: str, value: float | None, now_s: float) -> None:
        lit = self.state in LIT
        if name not in self._rail_names:
            self._thermal.take(name, value, now_s)
        elif lit or name not in self._gated:
            self._rails.take(name, value, now_s, lit)
        else:
            # What a converter says while it loses power is no evidence.
            self._rails.forget(name)
            return
        if value is not None and self.warnings:
            self._warn(f"{name}_lost", None)

    def _forget_reading(self, name: str) -> None:
        self._rails.forget(name)
        self._thermal.forget(name)

    def _in_doubt(self) -> bool:
        return self._rails.in_doubt or self._thermal.in_doubt

    def _unready(self, now_s: float) -> list[str]:
        missing = self._silence.missing(now_s, gated_too=True)
        flagged = sorted(self._asserted_pins) + [chip for chip, _ in self._flags.leftovers()]
        return list(dict.fromkeys(self._rails.unsettled() + missing + flagged))

    def _check_startup(self, now_s: float) -> None:
        late = self._unready(now_s)
        if self._startup.wants_reread(now_s):
            self._rereads += late
        elif now_s >= self._startup.due_s:
            self._latch(self._startup_fault(late, now_s), now_s)

    def _startup_fault(self, late: list[str], now_s: float) -> Fault:
        waited = f"not started after {self.rules.startup_timeout_s * 1000:g} ms"
        if leftovers := self._flags.leftovers():
            chip, flag = leftovers[0]
            return Fault(f"{chip}_{flag}", f"{waited}: {chip} reports {flag}", chip, since_s=now_s)
        found = ", ".join(self._describe(name, now_s) for name in late) or "readings disagree"
        return Fault("startup_timeout", f"{waited}: {found}", next(iter(late), None), since_s=now_s)

    def _describe(self, name: str, now_s: float) -> str:
        if not self._silence.is_fresh(name, now_s):
            return f"{name} is silent"
        if name in self._asserted_pins:
            return f"{name} is asserted"
        return f"{name} is at {self._rails.volts(name):.3f} V"

    def _latch(self, fault: Fault, now_s: float) -> None:
        if self._fire(Trigger.FAULT, now_s):
            self.fault = fault

    def _warn(self, name: str, message: str | None) -> None:
        if message == self.warnings.get(name):
            return
        if message is None:
            del self.warnings[name]
        else:
            self.warnings[name] = message
        self._actions.append(Warn(name, message))

    def _fire(self, trigger: Trigger, now_s: float) -> bool:
        state = TRANSITIONS[self.state].get(trigger)
        if state is None:
            return False
        self._actions.append(Enter(state, self.state))
        self.state, self._entered_s = state, now_s
        if state not in LIT:
            self._rails.disarm()
            self._thermal.drop_doubts()
        if state not in SHOWING:
            self._forget_gated()
        if state is State.STARTING:
            self._flags.release(now_s)
            self._startup.move(now_s + self.rules.startup_timeout_s)
        return True

    def _forget_gated(self) -> None:
        for name in self._gated:
            self._forget_reading(name)
            self._silence.forget(name)

    def _finish(self, now_s: float) -> Sequence[Action]:
        """Follow the table as far as the monitors allow, and hand over the actions."""
        self._fire(Trigger.HOLD if self.holds(now_s) else Trigger.RELEASE, now_s)
        if self.state is State.STARTING and not self._in_doubt() and not self._unready(now_s):
            self._fire(Trigger.READY, now_s)
        self._fire(Trigger.WARM if self.derating else Trigger.COOL, now_s)
        actions, self._actions = self._actions, []
        if rereads := self._rereads:
            actions.append(Reread(tuple(dict.fromkeys(rereads))))
            rereads.clear()
        return actions
