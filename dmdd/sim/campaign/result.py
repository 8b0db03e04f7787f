"""What came of one run."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Literal

Outcome = Literal[
    "passed",
    "missed",
    "late",
    "false park",
    "false latch",
    "latch lost",
    "wrong cause",
    "wrong value",
    "no start",
    "no recovery",
    "crash",
]


class Finding(Exception):
    def __init__(self, outcome: Outcome, detail: str) -> None:
        super().__init__(detail)
        self.outcome: Outcome = outcome


@dataclass
class Result:
    seed: int
    faults: tuple[str, ...] = ()  # none for a healthy trip
    outcome: Outcome = "passed"
    detail: str = ""
    reaction_s: float | None = None  # from the fault's onset
    cannot_park: bool = False  # the board has no output left that works
    driven_s: float = 0.0
    showing_s: float = 0.0
    starts: int = 0
    cold_start: bool = False
    disturbances: int = 0
    key_cycles: int | None = None  # those that passed, for a car
    counts: Counter[str] = field(default_factory=Counter)  # of what happened in them
    polled_s: float = 0.0
    worst_budget_share: float = 0.0

    @contextmanager
    def taking_findings(self) -> Iterator[None]:
        """A guard that raises would have lost a thread, which is a finding like any other."""
        try:
            yield
        except Finding as finding:
            self.outcome, self.detail = finding.outcome, str(finding)
        except Exception as error:
            self.outcome, self.detail = "crash", f"{type(error).__name__}: {error}"
