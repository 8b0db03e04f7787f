"""What the core hands back."""

from dataclasses import dataclass

from dmdd.safety.states import State


@dataclass(frozen=True)
class Fault:
    name: str
    message: str
    signal: str | None = None
    value: float | None = None
    since_s: float | None = None  # the first sign of it


@dataclass(frozen=True)
class Reread:
    """Read these sources again, now."""

    sources: tuple[str, ...]


@dataclass(frozen=True)
class Enter:
    """The state has changed: bring the outputs into line."""

    state: State
    previous: State


@dataclass(frozen=True)
class Warn:
    name: str
    message: str | None  # None ends the warning


Action = Reread | Enter | Warn
