"""What the bridge has done, for its own /metrics."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

from dmdd.fleet.refusal import Reason

OUTCOMES = ("stored", "rejected", *map(str, Reason))


@dataclass
class Tally:
    messages: dict[str, int] = field(default_factory=lambda: dict.fromkeys(OUTCOMES, 0))
    samples: int = 0
    requests: int = 0
    retries: int = 0
    drained_sessions: int = 0
    waiting: int = 0
    subscribed: dict[str, bool] = field(
        default_factory=lambda: {"events": False, "telemetry": False}
    )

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
            ("retries", "Write requests that found the store down or busy.", self.retries),
            ("drained_sessions", "Abandoned sessions emptied and ended.", self.drained_sessions),
        ):
            yield CounterMetricFamily(f"dmdd_ingest_{name}", text, count)
        yield GaugeMetricFamily(
            "dmdd_ingest_waiting_messages", "Received and not yet acknowledged.", self.waiting
        )
        subscribed = GaugeMetricFamily(
            "dmdd_ingest_subscribed", "1 while this copy receives them.", labels=["kind"]
        )
        for kind, receiving in self.subscribed.items():
            subscribed.add_metric([kind], receiving)
        yield subscribed
