"""The state table.

Outputs are at their run level in the LIT states, and at their park level in the other two.

  parked    something holds the display off, and ends without `dmdd clear`
  starting  the outputs are released, and the rails have a deadline to come up
  running   every mapped signal is valid and within its limits
  derated   running, but near the hot limit: brightness is capped and the fan is raised
  fault     latched. `dmdd clear`, a retry or a new drive leaves it, and start-up begins again

A trigger that a state's row does not list changes nothing. So a second fault cannot replace the
first, and no path leads from `fault` to a lit state except through `parked`.
"""

from enum import StrEnum, auto


class State(StrEnum):
    PARKED = auto()
    STARTING = auto()
    RUNNING = auto()
    DERATED = auto()
    FAULT = auto()


class Trigger(StrEnum):
    HOLD = auto()  # a request, a condition, the temperature or a suspect wants the display off
    RELEASE = auto()  # nothing does
    READY = auto()  # the rails have settled and every signal has been heard
    WARM = auto()
    COOL = auto()
    FAULT = auto()
    CLEAR = auto()


TRANSITIONS: dict[State, dict[Trigger, State]] = {
    State.PARKED: {
        Trigger.RELEASE: State.STARTING,
        Trigger.FAULT: State.FAULT,
    },
    State.STARTING: {
        Trigger.READY: State.RUNNING,
        Trigger.HOLD: State.PARKED,
        Trigger.FAULT: State.FAULT,
    },
    State.RUNNING: {
        Trigger.WARM: State.DERATED,
        Trigger.HOLD: State.PARKED,
        Trigger.FAULT: State.FAULT,
    },
    State.DERATED: {
        Trigger.COOL: State.RUNNING,
        Trigger.HOLD: State.PARKED,
        Trigger.FAULT: State.FAULT,
    },
    State.FAULT: {
        Trigger.CLEAR: State.PARKED,
    },
}

SHOWING = frozenset({State.RUNNING, State.DERATED})
LIT = SHOWING | {State.STARTING}
