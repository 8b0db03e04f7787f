"""What surrounds the panels: variables, fault annotations and the links between dashboards."""

from collections.abc import Mapping, Sequence
from itertools import count

from grafana_foundation_sdk.builders import dashboard as build
from grafana_foundation_sdk.models import dashboard as model

from dashboards.generate.archive import ARCHIVE
from dashboards.generate.panels import SOURCE, AnyPanel

DEVICE = 'device="$device"'


class _Faults(model.AnnotationQuery):
    """The SDK lacks the keys that the Prometheus data source adds to an annotation."""

    def to_json(self) -> dict[str, object]:
        return super().to_json() | {
            "step": "15s",
            "titleFormat": "{{fault}}",
            "textFormat": "{{device}}",
            "useValueForTime": True,
        }


def _faults(*, whole_fleet: bool) -> _Faults:
    """A bridged vehicle sends each fault's time. For a scraped one, the latch appearing must do."""
    faults = 'kind="fault"' if whole_fleet else f'{DEVICE}, kind="fault"'
    events = f"max_over_time(dmdd_event_timestamp_seconds{{{faults}}}[$__interval])"
    times = f'label_replace({events}, "fault", "$1", "name", "(.*)")'
    if not whole_fleet:  # this part would read a series of every vehicle
        latch = f"dmdd_fault_info{{{DEVICE}}}"
        times += (
            f" or (timestamp({latch}) unless {latch} offset $__interval"
            f" unless on (device) dmdd_telemetry_timestamp_seconds{{{DEVICE}}})"
        )
    return _Faults("Faults", SOURCE, icon_color="red", expr=f"1000 * ({times})")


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
    whole_fleet: bool = False,
    variables: Sequence[build.QueryVariable] = (),
) -> model.Dashboard:
    devices = [] if whole_fleet else [variable("device", "dmdd_guard_up")]
    others = build.DashboardLink("dmdd").type(model.DashboardLinkType.DASHBOARDS).tags(["dmdd"])
    board = (
        build.Dashboard(f"dmdd / {name.capitalize()}")
        .uid(f"dmdd-{name}")
        .tags(["dmdd"])
        .time(f"now-{span}", "now")
        .refresh(refresh)
        .tooltip(model.DashboardCursorSync.CROSSHAIR)
        .link(others.include_vars(not whole_fleet))
        .with_variable(build.DatasourceVariable("source").label("Data source").type("prometheus"))
        .with_variable(build.DatasourceVariable("archive").label("Archive").type(ARCHIVE.type_val))
    )
    for choice in (*devices, *variables):
        board.with_variable(choice)
    ids = count(1)
    for title, panels in rows.items():
        board.with_row(build.Row(title).id(next(ids)))
        for panel in panels:
            board.with_panel(panel.id(next(ids)))
    built = board.build()
    built.annotations = model.AnnotationContainer([_faults(whole_fleet=whole_fleet)])
    return built
