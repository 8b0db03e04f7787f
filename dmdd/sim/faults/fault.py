"""What a fault is, and what is expected of the guard when it happens."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from dmdd.sim.pins import LineFailure
from dmdd.sim.twin import Twin

# "latch" and "hold" both park. A hold ends by itself.
Reaction = Literal["latch", "hold", "derate", "warning", "none"]


class Timing(NamedTuple):
    """Noise blurs a limit, so a slow fault may be seen before it has to be."""

    earliest_s: float  # a reaction before this is false
    onset_s: float  # the budget runs from here


@dataclass(frozen=True)
class Fault:
    name: str
    summary: str
    play: Callable[[Twin], Timing]
    reaction: Reaction
    causes: tuple[str, ...] = ()  # the guard must give one of these, the likeliest first
    budget_s: float = 0.0
    parts: tuple[str, ...] = ()  # what it takes over: no second fault can have these too
    seen_on: frozenset[str] = frozenset()  # the buses that the guard needs, to see it
    disturbs: str | None = None  # the bus that it delays
    at_startup: bool = False  # it is played just before the display is released
    disables: Mapping[int, LineFailure] = field(default_factory=dict)  # park outputs, by index

    def __post_init__(self) -> None:
        object.__setattr__(self, "name", self.name.replace("_", "-"))

    @property
    def parks(self) -> bool:
        return self.reaction in ("latch", "hold")

    @property
    def expectation(self) -> str:
        if self.reaction == "none":
            return "no park"
        verb = {"latch": "latch", "hold": "park", "warning": "warn", "derate": "derate"}
        return " ".join((verb[self.reaction], *self.causes[:1]))


def at_once(action: Callable[[Twin], object], quiet_s: float = 0.0) -> Callable[[Twin], Timing]:
    """A fault that is all there at once, though for `quiet_s` it is no reason to act."""

    def play(twin: Twin) -> Timing:
        action(twin)
        now_s = twin.clock.monotonic()
        return Timing(now_s + quiet_s, now_s)

    return play
