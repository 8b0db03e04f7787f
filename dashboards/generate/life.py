"""One DMD's life: what it has been through, against what its data sheet allows."""

from grafana_foundation_sdk.models import dashboard as model

from dashboards.generate import queries
from dashboards.generate.frame import DEVICE, frame
from dashboards.generate.panels import AnyPanel, bars, graph, properties, stat, steps, table

HOURS = "suffix: h"  # Grafana's own unit would turn them into weeks, and data sheets count hours


def _total(name: str, labels: str = "") -> str:
    return f"max by ({labels}) ({queries.latest(f'dmdd_life_{name}{{{DEVICE}}}')})"


def _hours(name: str, labels: str = "") -> str:
    return f"{_total(f'{name}_seconds_total', labels)} / 3600"


def _so_far() -> list[AnyPanel]:
    dmd = f"max by (dmd) ({queries.latest(f'dmdd_info{{{DEVICE}}}')})"
    return [
        stat("DMD", "The profile in the board file.", dmd, name="{{dmd}}"),
        stat(
            "Record",
            "1 for the unit's first DMD. After a replacement, start the time range later than it.",
            _total("record"),
        ),
        stat("Operating", "Running or derated.", _hours("operating"), HOURS).decimals(1),
        stat("Parked", "In any other state.", _hours("parked"), HOURS).decimals(1),
        stat(
            "Seen with frames",
            "The share of operating time on which the duty figures rest.",
            f"({_hours('observed')}) / ({_hours('operating')} > 0)",
            "percentunit",
        ),
        stat("Starts", "Start-ups of this DMD.", _total("starts_total")),
    ]


def _bands() -> AnyPanel:
    gauge = {"unit": HOURS, "min": 0, "custom.cellOptions": {"type": "gauge", "mode": "basic"}}
    as_number = {"conversions": [{"targetField": "from_celsius", "destinationType": "number"}]}
    coldest_first = {"sort": [{"field": "from_celsius"}]}
    return (
        table(
            "Hours at temperature",
            "Operating time in each band of the array.",
            _hours("temperature", "from_celsius, to_celsius"),
            "Hours",
        )
        .with_transformation(model.DataTransformerConfig("convertFieldType", options=as_number))
        .with_transformation(model.DataTransformerConfig("sortBy", options=coldest_first))
        .sort_by([])
        .override_by_name("Hours", properties(gauge))
        .thresholds(steps("blue"))
    )


def _exposure() -> list[AnyPanel]:
    return [
        bars(
            "Budgets used",
            "Ranges in which the data sheet allows only so many hours.",
            {"{{budget}}": queries.budget_used(DEVICE)},
            "percentunit",
        )
        .max(1)
        .thresholds(steps("green", (0.75, "yellow"), (0.9, "red")))
        .no_value("this DMD has none"),
        _bands(),
        bars(
            "Hours past a limit",
            "Above the derating curve, or past a window or dew-point limit, where the DMD has one.",
            {
                "curve: {{basis}}": _hours("above_curve", "basis"),
                "{{limit}}": _hours("over_limit", "limit"),
            },
            HOURS,
        ).no_value("this DMD has none"),
        graph(
            "Lifetime landed duty",
            "Across the mirrors in use. The worst is the one furthest from 50 %.",
            {"{{statistic}}": _trend("landed_duty_ratio", "statistic")},
            "percentunit",
            span=12,
        )
        .min(0)
        .max(1),
        graph(
            "Average dew point",
            "Outside the elevated range, as the data sheets define it.",
            {"average": _trend("average_dew_point_celsius")},
            "celsius",
            span=12,
        ).no_value("needs a humidity or dew-point signal"),
    ]


def _trend(name: str, label: str = "") -> str:
    """A drive is shorter than a step of a long time range, and must not fall between two."""
    series = f"dmdd_life_{name}{{{DEVICE}}}"
    return f"max by ({label}) ({series} or last_over_time({series}[$__interval]))"


def _history() -> list[AnyPanel]:
    return [
        bars("Parks", "By cause.", {"{{cause}}": _total("parks_total", "cause")}, "none").no_value(
            "none"
        ),
        bars("Faults", "Latched.", {"{{fault}}": _total("faults_total", "fault")}, "none")
        .thresholds(steps("red"))
        .no_value("none"),
        table(
            "Extremes",
            "The coldest and hottest ever seen.",
            _total("extreme_celsius", "signal, bound"),
            "Temperature",
            "celsius",
        ),
    ]


def dashboard() -> model.Dashboard:
    rows = {"So far": _so_far(), "Exposure": _exposure(), "History": _history()}
    return frame("life", rows, span="30d", refresh="5m")
