"""What the bridge has done, for its own /metrics."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

from dmdd.fleet.refusal import Reason
from dmdd.system.clock import is_set

OUTCOMES = ("stored", "rejected", *map(str, Reason))
IDLE_S = 5


@dataclass
class Tally:
    messages: dict[str, int] = field(default_factory=lambda: dict.fromkeys(OUTCOMES, 0))
    samples: int = 0
    requests: int = 0
    retries: int = 0
    archive_retries: int = 0
    drained_sessions: int = 0
    lost_sessions: int = 0
    waiting: int = 0
    window: int = 0
    subscribed: dict[str, bool] = field(
        default_factory=lambda: {"events": False, "telemetry": False}
    )
    archive_totals: Sequence[Metric] = ()
    _newest: float = 0  # Unix seconds, as a vehicle gave them
    _heard_s: float = 0

    def hear(self, telemetry_time: float) -> None:
        if is_set(telemetry_time) and telemetry_time < time.time() + 1:
            self._newest, self._heard_s = max(self._newest, telemetry_time), time.monotonic()

    @property
    def lag_s(self) -> float:
        """A vehicle sends live data first, so the newest is old only if it waited at the broker."""
        idle = not self.waiting and time.monotonic() - self._heard_s > IDLE_S
        return 0 if idle or not self._newest else max(0, time.time() - self._newest)

    def collect(self) -> Iterator[Metric]:
        messages = CounterMetricFamily(
            "dmdd_ingest_messages", "Messages dealt with, by outcome.", labels=["outcome"]
        )
        for outcome, count in self.messages.items():
            messages.add_metric([outcome], count)
        yield messages
        for name, text, count in (
            ("samples", "Samples that the store took.", self.samples),
            ("requests", "Write requests made.", self.requests),
            ("retries", "Write requests that found the store down, busy or full.", self.retries),
            ("archive_retries", "Calls that found the archive unavailable.", self.archive_retries),
            ("lost_sessions", "Sessions that the broker had forgotten.", self.lost_sessions),
            ("drained_sessions", "Abandoned sessions emptied and ended.", self.drained_sessions),
        ):
            yield CounterMetricFamily(f"dmdd_ingest_{name}", text, count)
        for name, text, value in (
            ("waiting_messages", "Received and not yet acknowledged.", self.waiting),
            ("lag_seconds", "The age of the newest telemetry received. 0 when idle.", self.lag_s),
            ("window_messages", "The broker's limit in flight, if it has been felt.", self.window),
        ):
            yield GaugeMetricFamily(f"dmdd_ingest_{name}", text, value)
        subscribed = GaugeMetricFamily(
            "dmdd_ingest_subscribed", "1 while this copy receives them.", labels=["kind"]
        )
        for kind, receiving in self.subscribed.items():
            subscribed.add_metric([kind], receiving)
        yield subscribed
        yield from self.archive_totals
