"""Chips that lose their power with the park, and go on giving nonsense for a while after it."""

from collections.abc import Sequence

from dmdd.safety.rails import overshoots
from dmdd.safety.rules import Rules

# Time for a chip that has its power back to finish a first conversion.
WAKE_S = 0.5
# An unpowered chip's reading wanders no more than this, in volts or °C.
SAME_WITHIN = 0.5
# The rest of the start-up time is for chips that read the same whether parked or not.
STARTUP_SHARE = 0.8


class Waking:
    """What such a chip says while parked is no reading, and nor is the same again just after."""

    def __init__(self, rules: Rules) -> None:
        self.parked_values: dict[str, float] = {}
        self.gated = frozenset(source.name for source in rules.sources if source.gated)
        self._rails = {rail.name: rail for rail in rules.rails}
        self._longest_s = rules.startup_timeout_s * STARTUP_SHARE
        self._rails_down_s = 0.0

    def parked(self, signals: Sequence[str], values: Sequence[float | None]) -> list[float | None]:
        self._rails_down_s = 0.0
        for name, value in zip(signals, values, strict=True):
            if value is None or name not in self.gated:
                self.parked_values.pop(name, None)
            else:
                self.parked_values[name] = value
        return [None if n in self.gated else v for n, v in zip(signals, values, strict=True)]

    def starting(
        self,
        signals: Sequence[str],
        values: Sequence[float | None],
        starting_s: float,
        rails_up: bool,
    ) -> list[float | None]:
        """`starting_s` is the time since the release."""
        if not rails_up:
            self._rails_down_s = starting_s
        return [
            None if value is None or self._is_asleep(name, value, starting_s) else value
            for name, value in zip(signals, values, strict=True)
        ]

    def _is_asleep(self, name: str, value: float, starting_s: float) -> bool:
        if name not in self.parked_values or abs(value - self.parked_values[name]) > SAME_WITHIN:
            self.parked_values.pop(name, None)
            return False
        if name in self._rails:
            # Any other value passes for a rail that is still to rise.
            return overshoots(self._rails[name], value) and starting_s < WAKE_S
        return starting_s < min(self._rails_down_s + WAKE_S, self._longest_s)
