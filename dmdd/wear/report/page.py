"""The life report: one page that needs no other file and no network."""

import base64
import time
from pathlib import Path

from dmdd import __version__
from dmdd.wear.duty.heat_map import RAMP, SCALE_MARKS_PERCENT, heat_map_png
from dmdd.wear.life.exposure import READING_TITLES, Allowance, hours
from dmdd.wear.report import charts
from dmdd.wear.report.history import History
from dmdd.wear.report.markup import Markup, aside, degrees, duration, table, tag
from dmdd.wire.life import Life

STYLE = Path(__file__).with_name("page.css")
POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
NEARLY_USED = 0.8
Section = list[Markup | None]


def render(history: History) -> str:
    life = history.life
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("meta", http_equiv="Content-Security-Policy", content=POLICY),
        tag("title", f"{history.device}: life of its {life['dmd']}"),
        tag("style", Markup(STYLE.read_text(encoding="utf-8"))),
    )
    sections = {
        "Hours by array temperature": _temperatures(life),
        "Hours by temperature and duty": _duties(life),
        "Against the derating curve": _curve(history),
        "Budgets and limits": _limits(history),
        "Starts and parks": _parks(life),
        "Faults": _faults(history),
    }
    body = tag(
        "body",
        _header(history),
        *(tag("p", note, class_="note") for note in (*_used_up(history), *history.notes)),
        _figures(life),
        tag("section", tag("h2", "Landed duty of each mirror"), *_heat_map(history)),
        tag("main", *(tag("section", tag("h2", name), *parts) for name, parts in sections.items())),
        tag("footer", f"Written by dmdd {__version__} at {_date(time.time())}."),
    )
    return f"<!doctype html>\n{tag('html', head, body, lang='en')}\n"


def _header(history: History) -> Markup:
    life = history.life
    fitted = "fitted now" if life["record"] == history.records[-1] else "since replaced"
    facts = [
        life["dmd"],
        life["serial"] and f"serial {life['serial']}",
        f"record {life['record']}, {fitted}",
        life["started"] and f"begun {_date(life['started'])}",
    ]
    title = tag("h1", tag("span", "Life report ", class_="dim"), history.device)
    return tag("header", title, aside(" · ".join(fact for fact in facts if fact)))


def _used_up(history: History) -> list[str]:
    return [
        f"{_budget_title(allowance)}: the budget is used up."
        for allowance, budget in zip(
            history.exposure.allowances, history.life["budgets"], strict=True
        )
        if budget["used_hours"] >= budget["limit_hours"]
    ]


def _figures(life: Life) -> Markup:
    duty, array = life["duty"], life["extremes_celsius"].get("array")
    figures = {
        "Operating": duration(life["operating_hours"]),
        "With frames": duration(life["observed_hours"]),
        "Mean duty": _on_off(duty["mean"]) if duty else "not seen",
        "Worst mirror": _on_off(duty["worst"]) if duty else "not seen",
        "Hottest array": f"{degrees(array['max'], 1)} °C" if array else "not seen",
        "Faults": f"{sum(life['faults'].values()):,}",
    }
    return tag("dl", *(tag("div", tag("dt", k), tag("dd", v)) for k, v in figures.items()))


def _heat_map(history: History) -> Section:
    duty_map = history.duty_map
    if duty_map is None or (duty := duty_map.summary()) is None:
        return [aside("No map has been saved. It needs frames, from the board file's [frames].")]
    png = base64.b64encode(heat_map_png(duty_map, with_scale=False)).decode()
    ramp = ",".join(f"rgb{colour}" for colour in RAMP)
    marks = (tag("span", str(p), style=f"left:{(p / 100) ** 0.5:.1%}") for p in SCALE_MARKS_PERCENT)
    area, grid = duty_map.area, duty_map.grid
    unused = " Grey mirrors are outside the picture." * (tuple(area) != (grid.columns, grid.rows))
    return [
        tag("img", src=f"data:image/png;base64,{png}", alt="Heat map of each mirror's time ON"),
        tag("div", *marks, class_="scale", style=f"--ramp:linear-gradient(90deg,{ramp})"),
        aside(
            f"Percent of the time ON, over {duration(hours(round(duty_map.observed_ms)))}: from "
            f"{100 * duty['min']:.1f} to {100 * duty['max']:.1f} across {area.columns} × "
            f"{area.rows} mirrors.{unused}"
        ),
    ]


def _temperatures(life: Life) -> Section:
    bands = life["temperatures"]
    return [charts.temperature_bars(bands) if bands else aside("It has not operated yet.")]


def _duties(life: Life) -> Section:
    unobserved = f"{duration(life['unobserved_hours'])} of operation had no frames."
    if not any(any(band["hours_by_duty"]) for band in life["temperatures"]):
        return [aside(unobserved)]
    return [
        *charts.duty_by_temperature(life["temperatures"]),
        aside(f"Another {unobserved}"),
    ]


def _curve(history: History) -> Section:
    life, exposure = history.life, history.exposure
    if not exposure.curve:
        return [aside(f"The {life['dmd']} data sheet has no derating curve or lifetime model.")]
    rows = [
        (
            tag("span", name.replace("_", " ").capitalize(), class_=f"key {name}"),
            f"{degrees(celsius)} °C",
            duration(life["above_curve_hours"][name]),
        )
        for name, celsius in exposure.curve_celsius(life["duty"]).items()
    ]
    marks = (
        "Dots are at the average array temperature, and lines rise to the hottest."
        if life["duty"]
        else "Without frames the duty is unknown, and only time above the curve's peak counts."
    )
    approximate = " The curve is a straight-line approximation of the data sheet's figure."
    return [
        charts.derating_chart(exposure.curve, life),
        table(("Duty of", "Curve allows", "Time above"), rows, "figures"),
        aside(marks + approximate * exposure.curve_is_approximate),
    ]


def _limits(history: History) -> Section:
    life, exposure = history.life, history.exposure
    parts: Section = []
    for allowance, budget in zip(exposure.allowances, life["budgets"], strict=True):
        share = budget["used_hours"] / budget["limit_hours"]
        tone = "bad" if share >= 1 else "warn" if share >= NEARLY_USED else ""
        title = _budget_title(allowance)
        used = f"{duration(budget['used_hours'])} of {budget['limit_hours']:,g} h"
        line = tag("p", tag("span", title), tag("span", "Used up: " * (share >= 1) + used))
        parts.append(tag("div", line, charts.bar(share, tone), class_="budget"))
    if not parts:
        parts.append(aside("The data sheet sets no budget on the signals that are mapped."))
    if extremes := life["extremes_celsius"]:
        rows = [
            (_title(name), degrees(band["min"], 1), degrees(band["max"], 1))
            for name, band in sorted(extremes.items())
        ]
        parts.append(table(("Extremes, °C", "Least", "Most"), rows, "figures"))
    if limits := exposure.max_celsius:
        rows = [
            (_title(name), f"{degrees(limit)} °C", duration(life["over_limit_hours"][name]))
            for name, limit in limits.items()
        ]
        parts.append(table(("Limits", "At most", "Time over"), rows, "figures"))
    if exposure.dew_point and (average := life["average_dew_point_celsius"]) is not None:
        parts.append(
            aside(
                f"Outside its elevated range the dew point has averaged {degrees(average, 1)} °C. "
                f"The data sheet allows {exposure.dew_point.average_max_celsius:g} °C."
            )
        )
    return parts


def _parks(life: Life) -> Section:
    summary = f"Starts: {life['starts']:,}. Time parked: {duration(life['parked_hours'])}."
    return [_counts("Cause of park", life["parks"]), aside(summary)]


def _faults(history: History) -> Section:
    if not history.life["faults"]:
        return [aside("None.")]
    rows = [(_date(fault.at.time), fault.message) for fault in reversed(history.last_faults)]
    return [_counts("Fault", history.life["faults"]), table(("The latest", ""), rows, "dated")]


def _counts(heading: str, counts: dict[str, int]) -> Markup | None:
    rows = [(name, f"{n:,}") for name, n in sorted(counts.items(), key=lambda item: -item[1])]
    return table((heading, "Times"), rows, "figures") if rows else None


def _budget_title(allowance: Allowance) -> str:
    ends = f"{degrees(allowance.min_celsius)} to {degrees(allowance.max_celsius)}"
    return f"{_title(allowance.reading)}, {ends} °C"


def _title(reading: str) -> str:
    return READING_TITLES.get(reading, reading).capitalize()


def _on_off(duty: float) -> str:
    return f"{round(100 * duty)}/{100 - round(100 * duty)}"


def _date(unix_time: float | None) -> str:
    if unix_time is None:
        return "clock not set"
    return time.strftime("%Y-%m-%d %H:%M UTC", time.gmtime(unix_time))
