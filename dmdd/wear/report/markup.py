"""HTML and SVG built so that text is escaped unless it came from here."""

from collections.abc import Iterable, Sequence
from html import escape


class Markup(str):
    __slots__ = ()


Section = list[Markup | None]


def tag(name: str, /, *children: str | None, **attributes: object) -> Markup:
    """`class_` gives `class`, and `text_anchor` gives `text-anchor`."""
    opening = name + "".join(
        f' {key.rstrip("_").replace("_", "-")}="{escape(str(value))}"'
        for key, value in attributes.items()
    )
    if name in ("img", "meta"):
        return Markup(f"<{opening}>")
    inside = "".join(c if isinstance(c, Markup) else escape(c) for c in children if c)
    return Markup(f"<{opening}>{inside}</{name}>")


def table(headings: Sequence[str], rows: Iterable[Sequence[str]], kind: str = "") -> Markup:
    head = tag("tr", *(tag("th", heading, scope="col") for heading in headings))
    body = (tag("tr", *(tag("td", cell) for cell in row)) for row in rows)
    return tag("table", tag("thead", head), tag("tbody", *body), class_=kind)


def aside(text: str) -> Markup:
    return tag("p", text, class_="dim")


def duration(hours: float) -> str:
    if hours >= 100 or not hours:
        return f"{hours:,.0f} h"
    if hours >= 1:
        return f"{hours:.1f} h"
    return f"{60 * hours:.0f} min" if 60 * hours >= 1 else f"{3600 * hours:.0f} s"


def percent(share: float) -> str:
    """Only none is 0 %, and only all is 100 %."""
    if 0 < share < 0.001:
        return "<0.1%"
    return ">99.9%" if 0.999 < share < 1 else f"{share:.1%}"


def degrees(celsius: float, digits: int = 0) -> str:
    return f"{celsius:z.{digits}f}".replace("-", "−")
