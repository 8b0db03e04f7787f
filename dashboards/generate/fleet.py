"""The fleet: which vehicles need a look."""

from grafana_foundation_sdk.builders.common import StackingConfig
from grafana_foundation_sdk.models import common
from grafana_foundation_sdk.models import dashboard as model

from dashboards.generate import queries
from dashboards.generate.frame import DEVICES, frame
from dashboards.generate.panels import (
    STATE_COLOURS,
    AnyPanel,
    coloured,
    graph,
    stat,
    steps,
    table,
)

WORST = 20
LISTED = 500
SILENT_AFTER_S = 600
# The bridge dates these samples on arrival, so a fault from last week is in today's time range.
REPORTED = (
    "max by (device, fault) "
    f"(max_over_time(dmdd_reported_fault_timestamp_seconds{{{DEVICES}}}[$__range]))"
)
SILENT = (
    "time() - max by (device) "
    f"(max_over_time(dmdd_telemetry_timestamp_seconds{{{DEVICES}}}[14d])) > {SILENT_AFTER_S}"
)


def _counts() -> list[AnyPanel]:
    return [
        *(
            stat(
                state.capitalize(),
                "Of the vehicles heard from in the last five minutes.",
                f'sum(max by (device) (dmdd_state{{{DEVICES}, state="{state}"}}))',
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
            "Heard from in the last 14 days, but not in the last ten minutes. Most are just off.",
            f"count({SILENT})",
        ).no_value("0"),
    ]


def _states() -> AnyPanel:
    counts = f"sum by (state) (max by (device, state) (dmdd_state{{{DEVICES}}}))"
    about = "Late data fills this in afterwards."
    panel = graph("Vehicles by state", about, {"{{state}}": counts}, "short", span=24)
    for state, colour in STATE_COLOURS.items():
        panel.override_by_name(state, coloured(colour))
    return panel.stacking(StackingConfig().mode(common.StackingMode.NORMAL)).fill_opacity(60).min(0)


def _trouble() -> list[AnyPanel]:
    last_state = queries.latest(f'dmdd_state{{{DEVICES}, state="fault"}}')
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
            f"topk({LISTED}, max by (device) ({last_state}) == 1)",
        ),
        table(
            "Who is parked",
            "The display is off for a reason that will pass.",
            f"topk({LISTED}, max by (device, hold) (dmdd_hold_info{{{DEVICES}}}))",
        ),
        table(
            "Hottest",
            "The array now.",
            f"topk({WORST}, {queries.array_celsius(DEVICES)})",
            "Array",
            "celsius",
        ),
        table(
            "Nearest the park limit",
            "Each against the limit of its own DMD.",
            f"bottomk({WORST}, {queries.headroom_celsius(DEVICES)})",
            "Headroom",
            "celsius",
            ascending=True,
        ),
        table(
            "Nearest a rail limit",
            "To the nearer limit, as a share of the rail's band: 50 % is the centre.",
            f"bottomk({WORST}, {queries.rail_margin(DEVICES)})",
            "Margin",
            "percentunit",
            ascending=True,
        ),
        table(
            "Longest silent",
            "A vehicle cannot say whether it is off, out of reach or broken.",
            f"topk({WORST}, {SILENT})",
            "For",
            "s",
        ),
        table(
            "Warnings",
            "Those that stand now.",
            f"topk({LISTED}, max by (device, warning) (dmdd_warning_info{{{DEVICES}}}))",
        ),
        table(
            "Most worn",
            "The share used of an exposure budget.",
            f"topk({WORST}, {queries.budget_used(DEVICES)})",
            "Used",
            "percentunit",
        ),
    ]


def _bridges() -> list[AnyPanel]:
    about = "Needs a scrape of each bridge's --listen address."
    outcomes = "sum by (outcome) (rate(dmdd_ingest_messages_total[$__rate_interval]))"
    waiting = {"{{instance}}": "sum by (instance) (dmdd_ingest_waiting_messages)"}
    return [
        graph("Messages", about, {"{{outcome}}": outcomes}, "mps", span=12).min(0),
        graph("Waiting for the store", about, waiting, "short", span=12).min(0),
    ]


def dashboard() -> model.Dashboard:
    rows = {
        "Now": [*_counts(), _states()],
        "Who needs a look": [panel.no_value("none") for panel in _trouble()],
        "Bridges": _bridges(),
    }
    return frame("fleet", rows, span="24h", refresh="1m", devices=DEVICES)
