"""One vehicle: what its DMD is doing, and how near it is to each limit."""

from grafana_foundation_sdk.builders.dashboard import FieldColor
from grafana_foundation_sdk.models import common
from grafana_foundation_sdk.models import dashboard as model

from dashboards.generate import archive, queries
from dashboards.generate.frame import DEVICE, frame, select_all, variable
from dashboards.generate.panels import (
    STATE_COLOURS,
    AnyPanel,
    coloured,
    graph,
    stat,
    steps,
    table,
    timeline,
)

_CODES = dict(enumerate(STATE_COLOURS, 1))
STATE = "max({})".format(
    " or ".join(f'dmdd_state{{{DEVICE}, state="{name}"}} * {n}' for n, name in _CODES.items())
)
STATE_NAMES: list[model.ValueMapping] = [
    model.ValueMap(
        {str(n): model.ValueMappingResult(name, STATE_COLOURS[name]) for n, name in _CODES.items()}
    )
]
LATCH = f"max by (fault) (dmdd_fault_info{{{DEVICE}}} {queries.in_state(DEVICE, 'fault')})"


def _each(metric: str, label: str = "") -> str:
    return f"max by ({label}) ({metric}{{{DEVICE}}})"


def _rate(metric: str, label: str = "") -> str:
    return f"max by ({label}) (rate({metric}{{{DEVICE}}}[$__rate_interval]))"


def _now() -> list[AnyPanel]:
    heard = f"timestamp(dmdd_guard_up{{{DEVICE}}})"
    return [
        stat("State", "Unknown while the guard is down or the vehicle is off.", STATE)
        .mappings(STATE_NAMES)
        .color_mode(common.BigValueColorMode.BACKGROUND)
        .no_value("unknown"),
        stat("Latched fault", "The first cause. `dmdd clear` releases it.", LATCH, name="{{fault}}")
        .thresholds(steps("text", (1, "red")))
        .no_value("none"),
        stat("Array", "The mirror array.", queries.array_celsius(DEVICE), "celsius")
        .decimals(1)
        .no_value("no reading"),
        stat(
            "Below the park limit",
            "How much hotter the array may get before the guard parks it.",
            queries.headroom_celsius(DEVICE),
            "celsius",
        )
        .decimals(1)
        .thresholds(steps("red", (5, "yellow"), (10, "green"))),
        stat(
            "Least rail margin",
            "To the nearer limit, as a share of the rail's band: 50 % is the centre.",
            f"min({queries.rail_margin(DEVICE)})",
            "percentunit",
        )
        .thresholds(steps("red", (0.1, "yellow"), (0.2, "green")))
        .no_value("rails off"),
        stat(
            "Last heard",
            "The age of the newest reading. The other figures outlive it by five minutes.",
            f"time() - max({heard} or max_over_time({heard}[$__range:1m]))",
            "s",
        )
        .decimals(0)
        .thresholds(steps("green", (60, "yellow"))),
        timeline("State over time", "A gap is time with no guard.", {"state": STATE})
        .mappings(STATE_NAMES)
        .height(4),
        timeline(
            "Causes",
            "Each latched fault, reason for a park, and warning.",
            {
                "fault: {{fault}}": LATCH,
                "park: {{hold}}": _each("dmdd_hold_info", "hold"),
                "warning: {{warning}}": _each("dmdd_warning_info", "warning"),
            },
        )
        .show_value(common.VisibilityMode.NEVER)
        .override_by_regexp("/^fault/", coloured("red"))
        .override_by_regexp("/^park/", coloured("blue"))
        .override_by_regexp("/^warning/", coloured("yellow"))
        .no_value("none")
        .height(5),
    ]


def _heat() -> list[AnyPanel]:
    return [
        graph(
            "Temperature",
            "The guard decides on the hotter case. The limits are this unit's own.",
            {
                "array": queries.array_celsius(DEVICE),
                "array, hotter case": _each("dmdd_guard_array_temperature_celsius"),
                "{{signal}}": _each("dmdd_temperature_celsius", "signal"),
                "limit: {{limit}}": _each("dmdd_array_temperature_limit_celsius", "limit"),
            },
            "celsius",
            span=16,
        )
        .override_by_regexp("/^limit: park/", coloured("orange"))
        .override_by_regexp("/^limit: derate/", coloured("yellow"))
        .height(10),
        graph(
            "Light and landed duty",
            "Light needs a light signal in the board file, and duty needs frames.",
            {"light": _each("dmdd_light_ratio"), "landed duty": _each("dmdd_landed_duty_ratio")},
            "percentunit",
        )
        .min(0)
        .max(1)
        .height(10),
    ]


def _rail() -> AnyPanel:
    rail = f'{{{DEVICE}, rail="$rail"}}'
    return (
        graph(
            "$rail",
            "Lowest and highest are over every reading, so a dip between two points shows.",
            {
                "reading": f"max(dmdd_rail_volts{rail})",
                "lowest": f"min(min_over_time(dmdd_rail_min_volts{rail}[$__rate_interval]))",
                "highest": f"max(max_over_time(dmdd_rail_max_volts{rail}[$__rate_interval]))",
                "limit: {{bound}}": f"max by (bound) (dmdd_rail_limit_volts{rail})",
            },
            "volt",
            span=24,
        )
        .override_by_regexp("/^(low|high)est/", coloured("gray"))
        .decimals(2)
        .repeat("rail")
        .repeat_direction("h")
        .max_per_row(3)
    )


def _health() -> list[AnyPanel]:
    return [
        timeline(
            "Guard and signals",
            "Red is a guard that does not report, or a signal with no valid reading.",
            {"guard": _each("dmdd_guard_up"), "{{signal}}": _each("dmdd_signal_valid", "signal")},
        )
        .show_value(common.VisibilityMode.NEVER)
        .color_scheme(FieldColor().mode(model.FieldColorModeId.THRESHOLDS))
        .thresholds(steps("red", (1, "green"))),
        graph(
            "Safety cycles",
            "A fall means that the guard is short of CPU time, or that a bus is slow.",
            {"cycles": _rate("dmdd_safety_cycles_total")},
            "hertz",
            span=6,
        ).min(0),
        graph(
            "Bad readings",
            "A glitch is a reading out of range that the re-read did not confirm.",
            {
                "errors: {{chip}}": _rate("dmdd_read_errors_total", "chip"),
                "glitches": _rate("dmdd_glitches_total"),
            },
            "cps",
            span=6,
        ).min(0),
        graph(
            "Frames",
            "What became of the frames given to the duty map.",
            {"{{outcome}}": _rate("dmdd_frames_total", "outcome")},
            "hertz",
            span=6,
        ).min(0),
        graph(
            "Outbox",
            "Messages that wait for the broker, and those dropped for want of room.",
            {
                "waiting: {{kind}}": _each("dmdd_outbox_messages", "kind"),
                "dropped: {{kind}}": _each("dmdd_outbox_dropped_total", "kind"),
            },
            "short",
            span=6,
        ).min(0),
    ]


def _fault_memory() -> AnyPanel:
    """A bridge cannot end an entry's series, so any not in the last message is left out."""
    counts = f"dmdd_fault_memory_occurrences{{{DEVICE}}}"
    newest = f"max by (device) (timestamp(dmdd_fault_memory_entries{{{DEVICE}}}))"
    current = f"{counts} and timestamp({counts}) >= on (device) group_left () {newest}"
    about = "What the unit remembers now, with the maker's codes. Needs no archive."
    panel = table("Fault memory", about, f"max by (fault, code) ({current})", "Times")
    return panel.no_value("empty, or the vehicle is off")


def dashboard() -> model.Dashboard:
    rails = select_all(variable("rail", f"dmdd_rail_limit_volts{{{DEVICE}}}"))
    rows = {"Now": _now(), "Heat": _heat(), "Rails": [_rail()], "Health": _health()}
    rows["What happened"] = [_fault_memory(), archive.fault_memory(), archive.vehicle_events()]
    return frame("vehicle", rows, span="1h", refresh="10s", variables=[rails])
