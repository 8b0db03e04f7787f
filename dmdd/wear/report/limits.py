"""The report's sections on what the data sheet allows."""

from dmdd.dmd.absolute import AbsoluteLimit
from dmdd.wear.life.exposure import READING_TITLES, Allowance
from dmdd.wear.report import charts
from dmdd.wear.report.history import History
from dmdd.wear.report.markup import Section, aside, degrees, duration, table, tag

NEARLY_USED = 0.8
WHEN_TITLES = {"operating": ", operating", "parked": ", parked", "always": ""}


def findings(history: History) -> list[str]:
    """What the reader must not miss."""
    life, exposure = history.life, history.exposure
    return [
        *(
            f"{_absolute_title(limit)}: {duration(hours)} {_beyond(limit)}, the data sheet's limit."
            for limit in exposure.absolute
            if (hours := life["beyond_absolute_hours"][limit.name])
        ),
        *(
            f"{_budget_title(allowance)}: the budget is used up."
            for allowance, budget in zip(exposure.allowances, life["budgets"], strict=True)
            if budget["used_hours"] >= budget["limit_hours"]
        ),
    ]


def curve(history: History) -> Section:
    life, exposure = history.life, history.exposure
    if not exposure.curve:
        return [aside(f"The {life['dmd']} data sheet has no derating curve or lifetime model.")]
    rows = [
        (
            tag("span", name.replace("_", " ").capitalize(), class_=f"key {name}"),
            f"{degrees(celsius)} °C",
            _between(life["above_curve_hours"][name], life["above_curve_unknown_hours"][name]),
        )
        for name, celsius in exposure.curve_celsius(life["duty"]).items()
    ]
    marks = (
        "Dots are at the average array temperature, and lines rise to the hottest."
        if life["duty"]
        else "Without frames the duty is unknown, and only time above the curve's peak counts."
    )
    if exposure.curve_is_approximate:
        marks += " The curve is a straight-line approximation of the data sheet's figure."
    if any(life["above_curve_unknown_hours"].values()):
        marks += " Time from before this curve was given is known only in bands of 5 °C."
    return [
        charts.derating_chart(exposure.curve, life, history.ledger.operating_celsius),
        table(("Duty of", "Curve allows", "Time above"), rows, "figures"),
        aside(marks),
    ]


def absolute(history: History) -> Section:
    life = history.life
    rows = [
        (
            _absolute_title(limit),
            _beyond(limit),
            duration(life["beyond_absolute_hours"][limit.name]),
        )
        for limit in history.exposure.absolute
    ]
    parts: Section = [table(("", "Limit", "Time"), rows, "figures")]
    if unknown_hours := life["absolute_unknown_hours"]:
        parts.append(
            aside(f"Unknown for the first {duration(unknown_hours)}, which were not judged.")
        )
    return parts


def extremes(history: History) -> Section:
    rows = [
        (_title(name), degrees(band["min"], 1), degrees(band["max"], 1))
        for name, band in sorted(history.life["extremes_celsius"].items())
    ]
    return [table(("°C", "Least", "Most"), rows, "figures") if rows else aside("None yet.")]


def budgets(history: History) -> Section:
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


def _budget_title(allowance: Allowance) -> str:
    ends = f"{degrees(allowance.min_celsius)} to {degrees(allowance.max_celsius)}"
    return f"{_title(allowance.reading)}, {ends} °C"


def _title(reading: str) -> str:
    return READING_TITLES.get(reading, reading).capitalize()


def _absolute_title(limit: AbsoluteLimit) -> str:
    return _title(limit.signal) + WHEN_TITLES[limit.when]


def _beyond(limit: AbsoluteLimit) -> str:
    return f"{'above' if limit.is_high else 'below'} {degrees(limit.celsius)} °C"


def _between(known_hours: float, unknown_hours: float) -> str:
    most = f" to {duration(known_hours + unknown_hours)}" if unknown_hours else ""
    return duration(known_hours) + most
