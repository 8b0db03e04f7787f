"""What surrounds the panels: variables, fault annotations and the links between dashboards."""

from collections.abc import Mapping, Sequence
from itertools import count

from grafana_foundation_sdk.builders import dashboard as build
from grafana_foundation_sdk.models import dashboard as model

from dashboards.generate.panels import SOURCE, AnyPanel

DEVICE = 'device="$device"'
DEVICES = 'device=~"$device"'


class _Faults(model.AnnotationQuery):
    """The SDK lacks the keys that the Prometheus data source adds to an annotation."""

    def to_json(self) -> dict[str, object]:
        return super().to_json() | {
            "step": "15s",
            "titleFormat": "{{fault}}",
            "textFormat": "{{device}}",
            "useValueForTime": True,
        }


def _faults(devices: str) -> _Faults:
    """A bridged vehicle sends each fault's time. For a scraped one, the latch appearing must do."""
    events = f'max_over_time(dmdd_event_timestamp_seconds{{{devices}, kind="fault"}}[$__interval])'
    latch = f"dmdd_fault_info{{{devices}}}"
    bridged = f'label_replace({events}, "fault", "$1", "name", "(.*)")'
    scraped = (
        f"timestamp({latch}) unless {latch} offset $__interval"
        f" unless on (device) dmdd_telemetry_timestamp_seconds{{{devices}}}"
    )
    return _Faults("Faults", SOURCE, icon_color="red", expr=f"1000 * ({bridged} or ({scraped}))")


def variable(label: str, series: str) -> build.QueryVariable:
    return (
        build.QueryVariable(label)
        .label(label.capitalize())
        .datasource(SOURCE)
        .query(f"label_values({series}, {label})")
        .refresh(model.VariableRefresh.ON_TIME_RANGE_CHANGED)
        .sort(model.VariableSort.ALPHABETICAL_ASC)
    )


def select_all(choice: build.QueryVariable) -> build.QueryVariable:
    everything = model.VariableOption(selected=True, text="All", value="$__all")
    return choice.multi(True).include_all(True).current(everything)


def frame(
    name: str,
    rows: Mapping[str, Sequence[AnyPanel]],
    *,
    span: str,
    refresh: str,
    devices: str = DEVICE,
    variables: Sequence[build.QueryVariable] = (),
) -> model.Dashboard:
    device = variable("device", "dmdd_guard_up")
    if devices == DEVICES:
        select_all(device).all_value(".*")
    others = build.DashboardLink("dmdd").type(model.DashboardLinkType.DASHBOARDS).tags(["dmdd"])
    board = (
        build.Dashboard(f"dmdd / {name.capitalize()}")
        .uid(f"dmdd-{name}")
        .tags(["dmdd"])
        .time(f"now-{span}", "now")
        .refresh(refresh)
        .tooltip(model.DashboardCursorSync.CROSSHAIR)
        .link(others.include_vars(devices == DEVICE))
        .with_variable(build.DatasourceVariable("source").label("Data source").type("prometheus"))
    )
    for choice in (device, *variables):
        board.with_variable(choice)
    ids = count(1)
    for title, panels in rows.items():
        board.with_row(build.Row(title).id(next(ids)))
        for panel in panels:
            board.with_panel(panel.id(next(ids)))
    built = board.build()
    built.annotations = model.AnnotationContainer([_faults(devices)])
    return built
