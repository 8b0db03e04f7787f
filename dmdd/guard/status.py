"""The guard's state, as `dmdd status` and the service see it."""

from dmdd.board.fault_names import fault_names
from dmdd.board.model import Board
from dmdd.board.rules import limits_for
from dmdd.guard.inputs import Inputs
from dmdd.guard.outputs.parking import Parker
from dmdd.guard.records.events import Events
from dmdd.guard.records.fault_log import FaultLog
from dmdd.safety.core import Core
from dmdd.safety.heat.array import array_celsius
from dmdd.safety.rules import LIGHT
from dmdd.safety.states import SHOWING
from dmdd.system import log
from dmdd.wire.feed import RecoveryStatus, Status


class StatusView:
    """Works out once the parts that never change."""

    def __init__(
        self,
        board: Board,
        core: Core,
        inputs: Inputs,
        parker: Parker,
        events: Events,
        faults: FaultLog,
        observe: bool,
    ) -> None:
        self._board = board
        self._core = core
        self._inputs = inputs
        self._parker = parker
        self._events = events
        self._faults = faults
        self._observe = observe
        self._thermal = core.rules.thermal
        self._limits = limits_for(board)
        self._unwatched = board.unwatched_rails
        self._no_faults = dict.fromkeys(fault_names(board, core.rules), 0)

    def status(self, now_s: float) -> Status:
        board, core, inputs = self._board, self._core, self._inputs
        values = {name: round(value, 6) for name, value in inputs.readings(now_s).items()}
        rails = self._limits["rail_volts"]
        light_ratio = board.light_ratio_at(values[LIGHT]) if LIGHT in values else None
        celsius = values.get(self._thermal.signal)
        if celsius is not None:
            assumed = light_ratio if light_ratio is not None and core.state in SHOWING else 1.0
            celsius = round(array_celsius(self._thermal, celsius, assumed), 3)
        cycles = (status.colour_cycle for status in inputs.chip_statuses(now_s))
        return {
            "device": board.device.id,
            "dmd": board.profile.name,
            "state": core.state.value,
            "fault": self._faults.latched,
            "holds": core.holds(now_s),
            "warnings": [{"name": n, "message": text} for n, text in self._events.warnings.items()],
            "array_celsius": celsius,
            "rails": {name: values[name] for name in rails if name in values},
            "unwatched_rails": self._unwatched,
            "signals": {name: value for name, value in values.items() if name not in rails},
            "valid": {name: name in values for name in board.signals},
            "light_ratio": light_ratio,
            "colour_cycle": next((list(cycle) for cycle in cycles if cycle), None),
            "park_confirmed": self._parker.confirmed,
            "observe": self._observe,
            "limits": self._limits,
            "counters": {
                "faults": self._no_faults | self._faults.counts,
                "read_errors": inputs.read_errors(),
                "glitches": core.glitches + sum(pin.glitches for pin in inputs.pins),
                "cycles": inputs.cycles(),
                "log_drops": log.dropped(),
            },
            "conditions": core.conditions.verdicts(),
            "recovery": self._recovery(),
        }

    def _recovery(self) -> RecoveryStatus | None:
        if self._core.rules.recovery is None:
            return None
        recovery = self._core.recovery
        return {
            "retries_left": recovery.retries_left,
            "latched_drives": recovery.kept.latched_drives,
            "locked": recovery.kept.locked,
        }
