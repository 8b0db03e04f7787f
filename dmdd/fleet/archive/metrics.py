"""The archive's totals. They outlast a vehicle's own series, which end when it is switched off."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

from prometheus_client.core import GaugeMetricFamily, Metric
from sqlalchemy import Connection, Double, cast, func, select

from dmdd.fleet.archive.schema import refusals, vehicles
from dmdd.wire.feed import STATES

SILENT_S = 7 * 24 * 3600
NAMED_VEHICLES = 1000
NAMED_FAULTS = 100


def totals(connection: Connection, now: float) -> list[Metric]:
    v, count = vehicles.c, func.count()
    latched, silent = v.state == "fault", v.last_seen < now - SILENT_S
    fault = func.coalesce(v.fault, "unknown").label("fault_name")
    by_state: Counter[str] = Counter(dict.fromkeys((*STATES, "unknown"), 0))
    silent_count = missing = 0
    for state, number, quiet, lost in connection.execute(
        select(v.state, count, count.filter(silent), func.sum(cast(v.missing, Double))).group_by(
            v.state
        )
    ):
        by_state[state if state in STATES else "unknown"] += number
        silent_count, missing = silent_count + quiet, missing + lost
    faults = select(fault, count).where(latched).group_by("fault_name").order_by(count.desc())
    newest = select(v.device, fault, v.fault_time).where(latched).order_by(v.fault_time.desc())
    unheard = select(v.device, v.last_seen).where(silent).order_by(v.last_seen.desc())
    refused = select(refusals.c.reason, count).group_by(refusals.c.reason)
    return [
        _gauge("vehicles", "Vehicles, by last known state.", ["state"], by_state.items()),
        _gauge(
            "latched_vehicles",
            "Latched vehicles, for each of the commonest faults.",
            ["fault"],
            connection.execute(faults.limit(NAMED_FAULTS)),
        ),
        _gauge(
            "latched_timestamp_seconds",
            "When a vehicle latched, for the newest of those not cleared.",
            ["device", "fault"],
            connection.execute(newest.limit(NAMED_VEHICLES)),
        ),
        _gauge("silent_vehicles", "Vehicles not heard for a week.", [], [(silent_count,)]),
        _gauge(
            "silent_timestamp_seconds",
            "When a vehicle was last heard, for the newest of the silent.",
            ["device"],
            connection.execute(unheard.limit(NAMED_VEHICLES)),
        ),
        _gauge("missing_messages", "Messages known not to have arrived.", [], [(missing,)]),
        _gauge("refused_messages", "Refused and kept.", ["reason"], connection.execute(refused)),
    ]


def _gauge(name: str, text: str, labels: list[str], rows: Iterable[Sequence[Any]]) -> Metric:
    family = GaugeMetricFamily(f"dmdd_archive_{name}", text, labels=labels)
    for *values, number in rows:
        family.add_metric(values, number)
    return family
