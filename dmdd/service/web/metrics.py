"""/metrics, built afresh for each scrape, so that nothing outlives the reading behind it."""

from collections.abc import Iterator
from dataclasses import dataclass

from prometheus_client import generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

from dmdd.wire import series
from dmdd.wire.faults import StoredFault
from dmdd.wire.life import Life
from dmdd.wire.payloads import Report

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"
_FAMILY_CLASSES = {"counter": CounterMetricFamily, "gauge": GaugeMetricFamily}


@dataclass
class _Scrape:
    report: Report
    life: series.Payload

    def collect(self) -> Iterator[Metric]:
        for table, payload in ((series.TELEMETRY, self.report), (series.LIFE, self.life)):
            for family in table:
                if family.name.startswith("dmdd_life_") and "record" not in payload:
                    continue  # the totals are not known
                metric = _FAMILY_CLASSES[family.type](
                    family.name, family.help, labels=family.labels
                )
                for labels, value in family.read(payload):
                    if value is not None:
                        metric.add_metric(labels, value)
                if metric.samples:
                    yield metric


def render(
    report: Report, life: Life | None, fault_memory: list[StoredFault] | None = None
) -> bytes:
    return generate_latest(_Scrape(report, {**(life or {}), "fault_memory": fault_memory}))
