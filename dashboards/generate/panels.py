"""The few kinds of panel that the dashboards use, each with the same look wherever it stands."""

import re
from collections.abc import Mapping
from string import ascii_uppercase
from typing import TypeVar

from grafana_foundation_sdk.builders import bargauge, prometheus, statetimeline, timeseries
from grafana_foundation_sdk.builders import common as options
from grafana_foundation_sdk.builders import dashboard as build
from grafana_foundation_sdk.builders import stat as stats
from grafana_foundation_sdk.builders import table as tables
from grafana_foundation_sdk.models import common
from grafana_foundation_sdk.models import dashboard as model
from grafana_foundation_sdk.models.prometheus import PromQueryFormat

SOURCE = model.DataSourceRef("prometheus", "${source}")
STATE_COLOURS = {
    "parked": "blue",
    "starting": "purple",
    "running": "green",
    "derated": "yellow",
    "fault": "red",
}
_DEVICE = "var-device=${__value.raw:percentencode}&${source:queryparam}&${__url_time_range}"
DEVICE_LINKS = [{"title": name, "url": f"/d/dmdd-{name}?{_DEVICE}"} for name in ("vehicle", "life")]

AnyPanel = stats.Panel | timeseries.Panel | statetimeline.Panel | bargauge.Panel | tables.Panel
Panel = TypeVar("Panel", bound=AnyPanel)
Queries = Mapping[str, str]  # from a legend to its expression


def steps(base: str, *above: tuple[float, str]) -> build.ThresholdsConfig:
    colours = [model.Threshold(value, colour) for value, colour in ((None, base), *above)]
    return build.ThresholdsConfig().mode(model.ThresholdsMode.ABSOLUTE).steps(colours)


def properties(settings: Mapping[str, object]) -> list[model.DynamicConfigValue]:
    return [model.DynamicConfigValue(key, value) for key, value in settings.items()]


def coloured(colour: str) -> list[model.DynamicConfigValue]:
    return properties({"color": {"mode": "fixed", "fixedColor": colour}})


def stat(title: str, about: str, query: str, unit: str = "none", name: str = "") -> stats.Panel:
    """With a `name`, it shows that legend in place of the number."""
    panel = _panel(stats.Panel(), title, about, {name or title: query}, unit, instant=True)
    return (
        panel.span(4)
        .height(4)
        .graph_mode(common.BigValueGraphMode.NONE)
        .text_mode(common.BigValueTextMode.NAME if name else common.BigValueTextMode.VALUE)
        .color_mode(common.BigValueColorMode.VALUE)
        .reduce_options(_latest())
        .thresholds(steps("text"))
    )


def graph(title: str, about: str, queries: Queries, unit: str, span: int = 8) -> timeseries.Panel:
    """A series whose legend starts with "limit" is drawn as one."""
    panel = _panel(timeseries.Panel(), title, about, queries, unit).span(span)
    panel.legend(
        options.VizLegendOptions()
        .show_legend(True)
        .display_mode(common.LegendDisplayMode.LIST)
        .placement(common.LegendPlacement.BOTTOM)
    )
    panel.tooltip(options.VizTooltipOptions().mode(common.TooltipDisplayMode.MULTI))
    if any(legend.startswith("limit") for legend in queries):
        dashed = properties({"custom.lineStyle": {"fill": "dash", "dash": [10, 10]}})
        panel.override_by_regexp("/^limit/", dashed + coloured("red"))
    return panel.show_points(common.VisibilityMode.NEVER)


def timeline(title: str, about: str, queries: Queries) -> statetimeline.Panel:
    panel = _panel(statetimeline.Panel(), title, about, queries, "none").span(24)
    return (
        panel.merge_values(True)
        .fill_opacity(80)
        .row_height(0.9)
        .legend(options.VizLegendOptions().show_legend(False))
    )


def bars(title: str, about: str, queries: Queries, unit: str) -> bargauge.Panel:
    panel = _panel(bargauge.Panel(), title, about, queries, unit, instant=True)
    for ref_id, legend in zip(ascii_uppercase, queries, strict=False):
        # Grafana hides the legend of a lone bar, unless it is given as a display name.
        name = re.sub(r"{{(\w+)}}", r"${__field.labels.\1}", legend)
        panel.override_by_query(ref_id, properties({"displayName": name}))
    return (
        panel.span(8)
        .min(0)
        .orientation(common.VizOrientation.HORIZONTAL)
        .display_mode(common.BarGaugeDisplayMode.BASIC)
        .reduce_options(_latest())
        .thresholds(steps("blue"))
    )


def table(
    title: str,
    about: str,
    query: str,
    value: str | None = None,
    unit: str = "none",
    *,
    ascending: bool = False,
) -> tables.Panel:
    """A column for each label, and one headed `value` by which it is sorted. A device is a link."""
    target = _query(query, "A", instant=True).format(PromQueryFormat.TABLE)
    columns = {
        "excludeByName": {"Time": True, "Value": value is None},
        "renameByName": {"Value": value or ""},
    }
    panel = (
        _panel(tables.Panel(), title, about, {}, "string")
        .span(8)
        .with_target(target)
        .with_transformation(model.DataTransformerConfig("organize", options=columns))
        .show_header(True)
        .override_by_name("device", properties({"links": DEVICE_LINKS}))
    )
    if value:
        panel.override_by_name(value, properties({"unit": unit}))
        panel.sort_by([options.TableSortByFieldState().display_name(value).desc(not ascending)])
    return panel


def _panel(
    panel: Panel, title: str, about: str, queries: Queries, unit: str, *, instant: bool = False
) -> Panel:
    panel.title(title).description(about).datasource(SOURCE).unit(unit).height(8)
    for ref_id, (legend, expression) in zip(ascii_uppercase, queries.items(), strict=False):
        panel.with_target(_query(expression, ref_id, instant=instant).legend_format(legend))
    return panel


def _query(expression: str, ref_id: str, *, instant: bool) -> prometheus.Dataquery:
    query = prometheus.Dataquery().datasource(SOURCE).ref_id(ref_id).expr(expression)
    return query.instant() if instant else query.range()


def _latest() -> options.ReduceDataOptions:
    return options.ReduceDataOptions().calcs(["lastNotNull"])
