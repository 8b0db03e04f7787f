"""What the core hands back."""

from dataclasses import dataclass, field

from dmdd.safety.states import State


@dataclass(frozen=True)
class Fault:
    name: str
    message: str
    signal: str | None = None
    value: float | None = None
    since_s: float | None = None  # the first sign of it
    overshoot: bool = field(default=False, compare=False)
    harm: str | None = field(default=None, compare=False)  # why it must never be retried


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


@dataclass(frozen=True)
class Suspect:
    """Parked for this fault. Whether it latches is still to be seen."""

    fault: Fault


@dataclass(frozen=True)
class Excuse:
    """The fault is put down to a condition, and latches nothing."""

    fault: Fault
    condition: str


@dataclass(frozen=True)
class Drive:
    """A drive has begun."""

    latched_drives: int
    freed: Fault | None


@dataclass(frozen=True)
class Retry:
    fault: Fault
    attempt: int
    retries: int


@dataclass(frozen=True)
class Keep:
    """The state is the same, but something that a replay or the next guard needs is not."""


Action = Reread | Enter | Warn | Suspect | Excuse | Drive | Retry | Keep
