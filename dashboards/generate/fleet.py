"""The fleet: which vehicles need a look.

No query here reads a series of every vehicle. `prometheus/fleet.yml` does that, once for all.
"""

from grafana_foundation_sdk.builders.common import StackingConfig
from grafana_foundation_sdk.models import common
from grafana_foundation_sdk.models import dashboard as model

from dashboards.generate import archive
from dashboards.generate.frame import frame
from dashboards.generate.panels import (
    STATE_COLOURS,
    AnyPanel,
    bars,
    coloured,
    graph,
    stat,
    steps,
    table,
)

LISTED = 500
# The bridge dates these samples on arrival, so a fault from last week is in today's time range.
REPORTED = "max by (device, fault) (max_over_time(dmdd_reported_fault_timestamp_seconds[$__range]))"


def _counts() -> list[AnyPanel]:
    return [
        *(
            stat(
                state.capitalize(),
                "Of the vehicles heard from in the last five minutes.",
                f'max(state:dmdd_vehicles:count{{state="{state}"}})',
            ).thresholds(steps("text", (1, STATE_COLOURS[state])))
            for state in ("running", "derated", "parked", "fault")
        ),
        stat(
            "Reported a fault",
            "Vehicles whose fault arrived in the time range, whenever it happened.",
            f"count(count by (device) ({REPORTED}))",
        )
        .thresholds(steps("text", (1, "red")))
        .no_value("0"),
        stat(
            "Silent",
            "Not heard from in the last ten minutes. Most are just off.",
            "max(fleet:dmdd_silent_vehicles:count)",
        ).no_value("0"),
    ]


def _states() -> AnyPanel:
    counts = "max by (state) (state:dmdd_vehicles:count)"
    about = "Those that were being heard from at the time."
    panel = graph("Vehicles by state", about, {"{{state}}": counts}, "short", span=24)
    for state, colour in STATE_COLOURS.items():
        panel.override_by_name(state, coloured(colour))
    return panel.stacking(StackingConfig().mode(common.StackingMode.NORMAL)).fill_opacity(60).min(0)


def _trouble() -> list[AnyPanel]:
    return [
        table(
            "Faults reported",
            "Each that arrived in the time range, with the time at which it happened.",
            f"topk({LISTED}, 1000 * {REPORTED})",
            "Happened",
            "dateTimeAsIso",
        ),
        table(
            "Still latched",
            "In fault when last heard from. The driver has no display until `dmdd clear`.",
            f"group by (device, fault) (topk({LISTED}, device_fault:dmdd_latched:timestamp))",
        ),
        table(
            "Who is parked",
            "The display is off for a reason that will pass.",
            _recorded("device_hold:dmdd_hold_info:top"),
        ),
        table(
            "Hottest",
            "The array now.",
            _recorded("device:dmdd_array_temperature_celsius:top"),
            "Array",
            "celsius",
        ),
        table(
            "Nearest the park limit",
            "Each against the limit of its own DMD.",
            _recorded("device:dmdd_headroom_celsius:bottom"),
            "Headroom",
            "celsius",
            ascending=True,
        ),
        table(
            "Nearest a rail limit",
            "To the nearer limit, as a share of the rail's band: 50 % is the centre.",
            _recorded("device_rail:dmdd_rail_margin_ratio:bottom"),
            "Margin",
            "percentunit",
            ascending=True,
        ),
        table(
            "Longest silent",
            "A vehicle cannot say whether it is off, out of reach or broken.",
            _recorded("device:dmdd_silence_seconds:top"),
            "For",
            "s",
        ),
        table(
            "Warnings", "Those that stand now.", _recorded("device_warning:dmdd_warning_info:top")
        ),
        table(
            "Most worn",
            "The share used of an exposure budget.",
            _recorded("device_budget:dmdd_life_budget_used_ratio:top"),
            "Used",
            "percentunit",
        ),
    ]


def _recorded(name: str) -> str:
    """Named for its labels, which are then the table's only columns."""
    return f"max by ({name.partition(':')[0].replace('_', ', ')}) ({name})"


def _totals() -> list[AnyPanel]:
    about = "From the archive, so vehicles that are off count too. Needs a scrape of a bridge."
    return [
        bars(title, about, {f"{{{{{label}}}}}": f"max by ({label}) ({series})"}, "short").span(12)
        for title, label, series in (
            ("Last known state", "state", "dmdd_archive_vehicles"),
            ("Latched, by fault", "fault", "dmdd_archive_latched_vehicles"),
        )
    ]


def _bridges() -> list[AnyPanel]:
    about = "Needs a scrape of each bridge's --listen address."
    outcomes = "sum by (outcome) (rate(dmdd_ingest_messages_total[$__rate_interval]))"
    waiting = {"{{instance}}": "sum by (instance) (dmdd_ingest_waiting_messages)"}
    lag = {"{{instance}}": "max by (instance) (dmdd_ingest_lag_seconds)"}
    return [
        graph("Messages", about, {"{{outcome}}": outcomes}, "mps").min(0),
        graph("Waiting for the store", about, waiting, "short").min(0),
        graph("Lag", about, lag, "s").min(0),
    ]


def dashboard() -> model.Dashboard:
    rows = {
        "Now": [*_counts(), _states()],
        "Who needs a look": [panel.no_value("none") for panel in _trouble()],
        "What happened": [*_totals(), archive.fleet_faults(), archive.latched()],
        "Bridges": _bridges(),
    }
    return frame("fleet", rows, span="24h", refresh="1m", whole_fleet=True)
