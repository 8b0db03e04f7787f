"""What should become of a latch, from the board file's `[recovery]` and the data sheet alone."""

from collections.abc import Mapping
from typing import Literal

from dmdd.board.model import Board
from dmdd.sim.faults.rails import doubt_volts, source_of
from dmdd.sim.twin import Twin

# Whether a fault may have harmed the DMD, so that only a person may free it.
Harm = Literal["no", "perhaps", "yes"]


class Ledger:
    def __init__(self, board: Board) -> None:
        self.latched = False
        self.harmed = False
        self.drives_latched = 0  # in a row, that have ended so
        self.retries_used = 0
        self._recovery = board.recovery
        self._boot_frees = board.safety.latch == "boot"

    @property
    def may_retry(self) -> bool:
        return self._recovery is not None and self.retries_used < self._recovery.retries

    @property
    def locked(self) -> bool:
        recovery = self._recovery
        return recovery is None or self.harmed or self.drives_latched >= recovery.lock_after_drives

    def boot(self) -> None:
        if self._boot_frees:
            self.clear()

    def begin_drive(self) -> None:
        self.drives_latched = self.drives_latched + 1 if self.latched else 0
        self.retries_used = 0
        self.latched = self.latched and self.locked

    def clear(self) -> None:
        self.latched = self.harmed = False
        self.drives_latched = 0


def is_overshoot(board: Board, cause: str) -> bool:
    return any(
        cause == f"{name}_{'high' if rail.nominal_volts > 0 else 'low'}"
        for name, rail in board.profile.rails.items()
    )


def harm_done(twin: Twin, cause: str, signal: str | None, value: float | None) -> Harm:
    """Ask at the instant of the park. The guard's last samples are a little older than that."""
    if cause == "startup_order" or is_overshoot(twin.board, cause):
        return "yes"
    now_s, rails = twin.clock.monotonic(), twin.board.watched_rails
    volts = {name: twin.power.rails[source_of(twin, name)].volts(now_s) for name in rails}
    reported = signal in volts and cause.endswith(("_low", "_high"))
    if reported and signal and value is not None and _is_past(twin, {**volts, signal: value}, 1):
        return "yes"
    return "perhaps" if _is_past(twin, volts, -1) else "no"


def _is_past(twin: Twin, volts: Mapping[str, float], doubts: int) -> bool:
    """Whether a rail or a difference is past its absolute maximum by so many times its doubt."""
    profile = twin.board.profile
    margins = {name: doubts * doubt_volts(twin, name) for name in volts}
    for name, level in volts.items():
        rail, margin = profile.rails[name], margins[name]
        if not rail.absolute_min_volts - margin <= level <= rail.absolute_max_volts + margin:
            return True
    return any(
        abs(volts[first] - volts[second])
        > pair.absolute_max_volts + margins[first] + margins[second]
        for pair in profile.differences
        for first, second in [pair.rails]
        if first in volts and second in volts
    )
