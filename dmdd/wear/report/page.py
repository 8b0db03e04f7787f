"""The life report: one page that needs no other file and no network."""

import base64
import time
from pathlib import Path

from dmdd import __version__
from dmdd.board.model import TEMPERATURE_POINTS
from dmdd.wear.duty.heat_map import RAMP, heat_map_png, scale_marks
from dmdd.wear.report import charts, limits
from dmdd.wear.report.history import History
from dmdd.wear.report.markup import Markup, Section, aside, degrees, duration, percent, table, tag
from dmdd.wire.life import Life

STYLE = Path(__file__).with_name("page.css")
POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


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
        "How the mirrors are spread over duty": _spread(life),
        "Where they are": _heat_map(history),
        "Hours by array temperature": _temperatures(life),
        "Hours by temperature and duty": _duties(life),
        "Against the derating curve": limits.curve(history),
        "Beyond the absolute limits": limits.absolute(history),
        "Budgets and limits": limits.budgets(history),
        "Extremes, in every state": limits.extremes(history),
        "Starts and parks": _parks(life),
        "Faults": _faults(history),
    }
    body = tag(
        "body",
        _header(history),
        *(tag("p", note, class_="note") for note in (*limits.findings(history), *history.notes)),
        _figures(life),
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


def _figures(life: Life) -> Markup:
    duty, shares, extremes = life["duty"], life["duty_histogram"], life["extremes_celsius"]
    # The array is never cooler than its sensor, which a record of format 1 followed in any state.
    hottest = [extremes[name]["max"] for name in ("array", *TEMPERATURE_POINTS) if name in extremes]
    figures = {
        "Operating": duration(life["operating_hours"]),
        "Mirrors past 10/90": percent(shares[0] + shares[-1]) if shares else "not seen",
        "Within 30/70": percent(sum(shares[3:7])) if shares else "not seen",
        "Mean duty": _on_off(duty["mean"]) if duty else "not seen",
        "Hottest array": f"{degrees(max(hottest), 1)} °C" if hottest else "not seen",
        "Faults": f"{sum(life['faults'].values()):,}",
    }
    return tag("dl", *(tag("div", tag("dt", k), tag("dd", v)) for k, v in figures.items()))


def _spread(life: Life) -> Section:
    if not (shares := life["duty_histogram"]):
        return [aside("It needs frames, from the board file's [frames].")]
    return [
        charts.spread_bars(shares),
        aside(
            f"By time ON, over {duration(life['observed_hours'])} with frames. Mirrors wear least "
            "at 50/50. “dmdd duty --idle-hours” shows what a 50/50 pattern while idle would change."
        ),
    ]


def _heat_map(history: History) -> Section:
    duty_map = history.duty_map
    if duty_map is None or (duty := duty_map.summary()) is None:
        return [aside("No map has been saved.")]
    png = base64.b64encode(heat_map_png(duty_map, with_scale=False)).decode()
    ramp = ",".join(f"rgb{colour}" for colour in RAMP)
    marks = (tag("span", text, style=f"left:{place:.1%}") for text, place in scale_marks().items())
    area, grid = duty_map.area, duty_map.grid
    unused = " Grey mirrors are outside the picture." * (tuple(area) != (grid.columns, grid.rows))
    alt = "Heat map of each mirror's distance from 50/50"
    return [
        tag("img", src=f"data:image/png;base64,{png}", alt=alt),
        tag("div", *marks, class_="scale", style=f"--ramp:linear-gradient(90deg,{ramp})"),
        aside(
            f"Brighter is further from 50/50; blue is OFF and amber ON. "
            f"From {_on_off(duty['min'])} to "
            f"{_on_off(duty['max'])} across {area.columns} × {area.rows} mirrors.{unused}"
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


def _parks(life: Life) -> Section:
    summary = f"Starts: {life['starts']:,}. Time parked: {duration(life['parked_hours'])}."
    return [_counts("Cause of park", life["parks"]), aside(summary)]


def _faults(history: History) -> Section:
    if not history.life["faults"]:
        return [aside("None.")]
    rows = [(_date(fault.at.time), fault.message) for fault in reversed(history.ledger.last_faults)]
    return [_counts("Fault", history.life["faults"]), table(("The latest", ""), rows, "dated")]


def _counts(heading: str, counts: dict[str, int]) -> Markup | None:
    rows = [(name, f"{n:,}") for name, n in sorted(counts.items(), key=lambda item: -item[1])]
    return table((heading, "Times"), rows, "figures") if rows else None


def _on_off(duty: float) -> str:
    return f"{round(100 * duty)}/{100 - round(100 * duty)}"


def _date(unix_time: float | None) -> str:
    if unix_time is None:
        return "clock not set"
    return time.strftime("%Y-%m-%d %H:%M UTC", time.gmtime(unix_time))
