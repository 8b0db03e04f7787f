"""The demo's live view. It fits 80 × 24, and uses more room where there is some."""

from collections.abc import Mapping

from PIL import Image
from rich import box
from rich.color import Color
from rich.console import Console, ConsoleOptions, Group, RenderResult
from rich.panel import Panel
from rich.style import Style
from rich.table import Table
from rich.text import Text

from dmdd.dmd.duty import DEFAULT_GAMMA
from dmdd.sim.demo import hud
from dmdd.sim.demo.scene import Entry, Scene
from dmdd.wire.feed import Band, Status

WIDEST = 110
# Each character shows two of the picture's blocks, one above the other.
PICTURE_COLUMNS, PICTURE_ROWS = hud.COLUMNS, hud.ROWS // 2
NARROWEST_WITH_PICTURE = 76
READING_COLUMNS = 19  # with its label
GAUGE_MARGIN = READING_COLUMNS + 17  # the columns of a row that are not its gauge
OTHER_ROWS = 10  # all but the readings and the events
MOST_EVENTS = 14
BLACK = Color.from_rgb(0, 0, 0)
ENTRY_STYLES = {
    "script": "cyan",
    "fault": "bold red",
    "warning": "yellow",
    "result": "bold",
    "failure": "bold red",
}


def line(entry: Entry) -> Text:
    """One entry, as it is printed off a terminal too."""
    source = "demo" if entry.kind in ("script", "result", "failure") else "guard"
    start = (f"{entry.at_s:5.1f} s  {source:<5}  ", "dim")
    return _row(start, (entry.text, ENTRY_STYLES.get(entry.kind, "")))


def addresses(scene: Scene) -> list[Text]:
    broker = scene.mqtt_url or "none, as the demo extra is not installed: pip install '.[demo]'"
    count = f"  {scene.mqtt_messages} messages on dmdd/v1/#" if scene.mqtt_messages else ""
    metrics = f"{scene.http_url}/metrics"
    return [
        _row(("Status page  ", "dim"), f"{scene.http_url}/", ("  Metrics ", "dim"), metrics),
        _row(("MQTT broker  ", "dim"), broker, (count, "dim")),
        _row(("Try          ", "dim"), f"dmdd status --config {scene.board_file}"),
    ]


def _row(*parts: str | tuple[str, str] | Text) -> Text:
    return Text.assemble(*parts, no_wrap=True, overflow="ellipsis")


class View:
    def __init__(self, scene: Scene, state_styles: Mapping[str, str]) -> None:
        self._scene = scene
        self._state_styles = state_styles

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        scene, width = self._scene, min(options.max_width, WIDEST)
        panels = Table.grid()
        picture_width = PICTURE_COLUMNS + 2 if width >= NARROWEST_WITH_PICTURE else 0
        readings = _panel(self._readings(width - picture_width), "Readings", width - picture_width)
        picture = [_panel(self._picture(), "Display", picture_width, 0)] if picture_width else []
        panels.add_row(readings, *picture)
        room = max(1, min(MOST_EVENTS, options.size.height - PICTURE_ROWS - OTHER_ROWS))
        events = [line(entry) for entry in scene.entries if entry.kind != "result"][-room:]
        log = _panel(events, "Events", width, rows=room)
        log.subtitle, log.subtitle_align = Text(scene.prompt, "default"), "right"
        whole = Group(self._heading(), panels, log, self._result(), *addresses(scene))
        yield from console.render(whole, options.update_width(width))

    def _heading(self) -> Table:
        scene = self._scene
        state = scene.state or "starting"
        heading = Table.grid(expand=True)
        heading.add_column(ratio=1)
        heading.add_column(justify="right")
        chips = (f"  simulated, with {', '.join(scene.chips)}", "dim")
        badge = Text(f"● {state.upper()}", f"bold {self._state_styles[state]}")
        heading.add_row(_row((f"dmdd · {scene.dmd}", "bold"), chips), badge)
        return heading

    def _result(self) -> Text:
        if (result := self._scene.result) is None:
            return Text()
        colour = "red" if result.kind == "failure" else "green"
        return _row(("Result       ", "dim"), (result.text, f"bold {colour}"))

    def _readings(self, width: int) -> list[Text]:
        scene, status = self._scene, self._scene.status
        if status is None:
            return [Text("waiting for the guard", "dim")]
        cells, limits = max(5, width - GAUGE_MARGIN), status["limits"]
        rows = [
            _gauge(_rail_label(name), volts, "{:.2f} V ", band, cells, _rail_style(status, name))
            for name, band in limits["rail_volts"].items()
            for volts in [status["rails"].get(name)]
        ]
        celsius, park = status["array_celsius"], limits["park_celsius"]
        style = "green"
        if celsius is not None and celsius >= limits["derate_celsius"]:
            style = "yellow"
        if {"hot", "cold"} & set(status["holds"]):
            style = "bold red"
        whole, duty = Band(min=0, max=100), scene.landed_duty_ratio
        return [
            *rows,
            _gauge("Array", celsius, "{:.1f} °C", park, cells, style),
            _gauge("Light", 100 * scene.light_ratio, "{:.0f} % ", whole, cells, "cyan"),
            _gauge(
                "Landed duty",
                None if duty is None else 100 * duty,
                "{:.1f} % ",
                whole,
                cells,
                "cyan",
            ),
        ]

    def _picture(self) -> list[Text]:
        scene = self._scene
        if scene.frame is None or not scene.light_ratio:
            words = Text("mirrors parked".center(PICTURE_COLUMNS), "dim")
            return [*[Text()] * (PICTURE_ROWS // 2 - 1), words]
        size = (PICTURE_COLUMNS, 2 * PICTURE_ROWS)
        level = scene.light_ratio ** (1 / DEFAULT_GAMMA)
        small = scene.frame.resize(size, Image.Resampling.NEAREST).point(lambda v: round(v * level))
        pixels = small.tobytes()
        colours = [Color.from_rgb(*pixels[at : at + 3]) for at in range(0, len(pixels), 3)]
        rows = []
        for start in range(0, len(colours), 2 * PICTURE_COLUMNS):
            upper = colours[start : start + PICTURE_COLUMNS]
            lower = colours[start + PICTURE_COLUMNS : start + 2 * PICTURE_COLUMNS]
            rows.append(Text.assemble(*map(_cell, upper, lower), no_wrap=True))
        return rows


def _cell(upper: Color, lower: Color) -> tuple[str, Style]:
    """The shape alone tells the picture, for a terminal without colour."""
    if upper == BLACK:
        return " " if lower == BLACK else "▄", Style.from_color(lower, BLACK)
    return "█" if upper == lower else "▀", Style.from_color(upper, lower)


def _panel(
    lines: list[Text], title: str, width: int, padding: int = 1, rows: int = PICTURE_ROWS
) -> Panel:
    return Panel(
        Group(*lines),
        box.ROUNDED,
        title=Text(title, "default"),
        title_align="left",
        width=width,
        height=rows + 2,
        padding=(0, padding),
        border_style="bright_black",
    )


def _rail_label(name: str) -> str:
    return f"V_{name[1:].upper()}"


def _rail_style(status: Status, name: str) -> str:
    """A rail that is off because the display is parked is no alarm."""
    fault = status["fault"]
    if fault and fault["signal"] == name:
        return "bold red"
    return "green" if status["state"] in ("running", "derated") else "dim"


def _gauge(label: str, value: float | None, form: str, band: Band, cells: int, style: str) -> Text:
    """A reading, and where it lies between its limits."""
    track = Text("─" * cells, "bright_black")
    if value is not None:
        share = (value - band["min"]) / (band["max"] - band["min"])
        place = round(min(max(share, 0.0), 1.0) * (cells - 1))
        marker = "◀" if share < 0 else "▶" if share > 1 else "●"
        track = Text.assemble(track[:place], (marker, style), track[place + 1 :])
    reading = "none   " if value is None else form.format(value).replace("-0.00", "0.00")
    return _row(
        label,
        (reading.rjust(READING_COLUMNS - len(label)), "dim" if value is None else style),
        (f"{band['min']:>6g} ", "dim"),
        track,
        (f" {band['max']:<5g}", "dim"),
    )
