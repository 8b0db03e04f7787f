"""The report's charts. They need no script, so the page prints and mails as it is."""

import math
from collections.abc import Sequence

from dmdd.dmd.duty import derated_max_celsius
from dmdd.wear.report.markup import Markup, aside, degrees, duration, percent, tag
from dmdd.wire.life import CELSIUS_STEP, DUTY_BANDS, Life, TemperatureHours

WIDTH, HEIGHT = 400, 280
LEFT, RIGHT, TOP, BOTTOM = 50, 380, 12, 236
UNITS = (("Hours", 1), ("Minutes", 60), ("Seconds", 3600))


def bar(share: float, tone: str = "") -> Markup:
    filled = tag("span", class_=tone, style=f"width:{min(share, 1):.2%}") if share else None
    return tag("span", filled, class_="bar")


def spread_bars(shares: Sequence[float]) -> Markup:
    rows = (
        tag(
            "tr",
            tag("th", f"{10 * n} to {10 * n + 10}%", scope="row"),
            tag("td", bar(share / max(shares), "warn" * (n in (0, DUTY_BANDS - 1))), class_="wide"),
            tag("td", percent(share)),
        )
        for n, share in enumerate(shares)
    )
    return tag("table", *rows, class_="bars")


def temperature_bars(bands: Sequence[TemperatureHours]) -> Markup:
    longest = max(band["hours"] for band in bands) or 1
    rows = (
        tag(
            "tr",
            tag("th", f"{_span(band)} °C", scope="row"),
            tag("td", bar(band["hours"] / longest), class_="wide"),
            tag("td", duration(band["hours"])),
        )
        for band in reversed(bands)
    )
    return tag("table", *rows, class_="bars")


def duty_by_temperature(bands: Sequence[TemperatureHours]) -> list[Markup]:
    """Time in each band of temperature and of the frame's mean duty, shaded by its length."""
    longest = max(max(band["hours_by_duty"]) for band in bands)
    unit, per_hour = next((u for u in UNITS if longest * u[1] >= 10), UNITS[-1])
    visited = [n for n in range(DUTY_BANDS) if any(band["hours_by_duty"][n] for band in bands)]

    def cell(hours: float) -> Markup:
        text = f"{hours * per_hour:.0f}" if hours * per_hour >= 1 else "<1"
        shade = f"--shade:{math.sqrt(hours / longest):.2f}"
        return tag("td", text, style=shade) if hours else tag("td")

    headings = ["°C", *(f"{100 * n // DUTY_BANDS}%" for n in visited)]
    rows = (
        tag(
            "tr",
            tag("th", _span(band), scope="row"),
            *(cell(band["hours_by_duty"][n]) for n in visited),
        )
        for band in reversed(bands)
    )
    head = tag("tr", *(tag("th", heading, scope="col") for heading in headings))
    grid = tag("div", tag("table", head, *rows, class_="grid"), class_="scroll", tabindex=0)
    return [grid, aside(f"{unit}. Columns are tenths of each frame's mean time ON.")]


def _average_celsius(life: Life, extremes: tuple[float, float]) -> float | None:
    """Over operating time, from the middle of each band."""
    bands = life["temperatures"]
    total = sum(band["hours"] for band in bands)
    if not total:
        return None
    mean = sum((band["from_celsius"] + CELSIUS_STEP / 2) * band["hours"] for band in bands) / total
    return min(max(mean, extremes[0]), extremes[1])


class _Plot:
    """Duty across, temperature up."""

    def __init__(self, temperatures: Sequence[float]) -> None:
        self.step = 10 * max(1, math.ceil((max(temperatures) - min(temperatures)) / 80))
        self.coldest = (math.ceil(min(temperatures) / self.step) - 1) * self.step
        self.hottest = (math.floor(max(temperatures) / self.step) + 1) * self.step

    def x(self, duty: float) -> float:
        return round(LEFT + (RIGHT - LEFT) * duty, 1)

    def y(self, celsius: float) -> float:
        share = (celsius - self.coldest) / (self.hottest - self.coldest)
        return round(BOTTOM - (BOTTOM - TOP) * share, 1)

    def axes(self) -> list[Markup]:
        parts = [tag("text", "Landed duty, ON/OFF", x=self.x(0.5), y=HEIGHT - 4, class_="middle")]
        for celsius in range(self.coldest, self.hottest + 1, self.step):
            y = self.y(celsius)
            parts.append(tag("line", x1=LEFT, x2=RIGHT, y1=y, y2=y, class_="rule"))
            parts.append(tag("text", f"{degrees(celsius)} °C", x=LEFT - 8, y=y + 4, class_="end"))
        for on in range(0, 101, 25):
            label = f"{on}/{100 - on}"
            parts.append(tag("text", label, x=self.x(on / 100), y=BOTTOM + 21, class_="middle"))
        return parts


def derating_chart(
    curve: Sequence[tuple[float, float]], life: Life, operating_celsius: tuple[float, float] | None
) -> Markup:
    """The curve, and on it the worst mirror and the mean: a dot at the average temperature, and a
    line up to the hottest."""
    duty, seen = life["duty"], []
    if operating_celsius and (average := _average_celsius(life, operating_celsius)) is not None:
        seen = [average, operating_celsius[1]]
    plot = _Plot([*(celsius for _, celsius in curve), *seen])
    duties = sorted({0.0, 1.0, *(on / 100 for on, _ in curve)})
    line = " ".join(f"{plot.x(x)},{plot.y(derated_max_celsius(curve, x))}" for x in duties)
    parts = [
        tag("polygon", points=f"{LEFT},{TOP} {line} {RIGHT},{TOP}", class_="above"),
        *plot.axes(),
        tag("polyline", points=line, class_="curve"),
    ]
    if seen:
        y, top = map(plot.y, seen)
        if duty:
            for name, x in ("mean", plot.x(duty["mean"])), ("worst", plot.x(duty["worst"])):
                parts.append(tag("line", x1=x, x2=x, y1=y, y2=top, class_=name))
                parts.append(tag("circle", cx=x, cy=y, r=5, class_=name))
        else:
            parts.append(tag("line", x1=LEFT, x2=RIGHT, y1=y, y2=y, class_="mean"))
    label = "The derating curve, and this DMD's place against it"
    return tag("svg", *parts, viewBox=f"0 0 {WIDTH} {HEIGHT}", role="img", aria_label=label)


def _span(band: TemperatureHours) -> str:
    return f"{degrees(band['from_celsius'])} to {degrees(band['to_celsius'])}"
