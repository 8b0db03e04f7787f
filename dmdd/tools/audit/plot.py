"""An audit as a picture: the rails, and where each rule came closest to its limit."""

import textwrap
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from dmdd.dmd.profile import Profile
from dmdd.errors import InputError, import_extra
from dmdd.tools.audit.audit import Audit, Reading
from dmdd.tools.audit.rules.result import Result, time_unit

FORMATS = (".png", ".svg", ".pdf")
MAX_CLOSE_UPS = 4
_VERDICT_COLOURS = {"failed": "#c62828", "passed": "#2e7d32", "not_judgeable": "#757575"}
# None is red or green, which stand for verdicts.
_RAIL_COLOURS = ("#1f77b4", "#17becf", "#ff9f1c", "#7b4fb5", "#8c564b", "#e377c2")


class _View(NamedTuple):
    profile: Profile
    reading: Reading
    results: list[Result]
    in_doubt: bool


def prepare(path: Path) -> Any:
    """Matplotlib's figure module. Fails now on what would fail after a long read."""
    if path.suffix.lower() not in FORMATS:
        raise InputError(f"--plot {path}: the name must end in {', '.join(FORMATS)}")
    if not path.absolute().parent.is_dir():
        raise InputError(f"--plot {path}: there is no folder {path.parent}")
    return import_extra("matplotlib.figure", "plots")


def write_plot(audit: Audit, path: Path) -> None:
    """Each capture under the one before, with the rules that were judged on it."""
    count = len(audit.readings)
    figure = prepare(path).Figure(figsize=(12, 8 * count), layout="constrained")
    for number, part in enumerate(figure.subfigures(count, squeeze=False).flat):
        results = [result for result in audit.results if result.capture == number]
        _plot(part, _View(audit.profile, audit.readings[number], results, bool(audit.doubts)))
    try:
        # A file's name may have letters that the font lacks.
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            figure.savefig(path, dpi=100)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from error


def _plot(figure: Any, view: _View) -> None:
    shown = _close_ups(view)
    grid = figure.add_gridspec(
        3, max(1, len(shown)), height_ratios=[3, 1.2, 2.4 if shown else 0.01]
    )
    mirror_panel = figure.add_subplot(grid[0, :])
    logic_panel = figure.add_subplot(grid[1, :], sharex=mirror_panel)
    whole_s = view.reading.timebase.start_s, view.reading.timebase.end_s
    unit, unit_s = time_unit(whole_s[1] - whole_s[0])
    mirrors = view.profile.rails_of("mirror")
    for kind, panel in (("mirror", mirror_panel), ("logic", logic_panel)):
        rails = [rail for rail in view.reading.channels if (rail in mirrors) == (kind == "mirror")]
        _draw(panel, view, rails, whole_s, unit_s)
        panel.set_ylabel(f"{kind} rails (V)")
        if rails:
            panel.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
        for result in shown:
            _mark(panel, result, unit_s)
    logic_panel.set_xlabel(f"time ({unit})")
    for index, result in enumerate(shown):
        colour = _VERDICT_COLOURS[result.verdict]
        mirror_panel.annotate(
            str(index + 1),
            ((result.time_s or 0) / unit_s, 0.96 - 0.09 * index),
            xycoords=("data", "axes fraction"),
            ha="center",
            va="top",
            color="white",
            bbox={"boxstyle": "circle", "color": colour},
        )
        _close_up(figure.add_subplot(grid[2, index]), view, index + 1, result, unit, unit_s)
    failed = [result.rule for result in view.results if result.verdict == "failed"]
    outcome = "in doubt" if view.in_doubt else "no violation"
    outcome = f"failed {', '.join(failed)}" if failed else outcome
    heading = f"{view.reading.title}, {view.profile.name}: {outcome}"
    figure.suptitle(textwrap.fill(heading, 120), parse_math=False)


def _close_ups(view: _View) -> list[Result]:
    """The failures. Without any, the case of each kind of timing rule with the least to spare."""
    chosen = [result for result in view.results if result.verdict == "failed"]
    if not chosen:
        timed = sorted((r for r in view.results if r.span_s), key=lambda r: -(r.margin_s or 0))
        chosen = list({result.rule.rpartition("_")[2]: result for result in timed}.values())
    return sorted(chosen[:MAX_CLOSE_UPS], key=lambda result: result.time_s or 0)


def _close_up(
    panel: Any, view: _View, number: int, result: Result, unit: str, unit_s: float
) -> None:
    times_s = view.reading.envelope.times_s
    first_s, last_s = sorted(result.span_s or (result.time_s or 0,) * 2)
    whole_s = view.reading.timebase.end_s - view.reading.timebase.start_s
    pad_s = max(last_s - first_s, whole_s / 50, 5 * whole_s / len(times_s))
    window_s = max(first_s - pad_s, times_s[0]), min(last_s + pad_s, view.reading.timebase.end_s)
    _draw(panel, view, [r for r in result.rails if r in view.reading.channels], window_s, unit_s)
    _mark(panel, result, unit_s)
    verdict = result.verdict.replace("_", " ")
    lines = [
        f"{number}. {result.rule}: {verdict} {result.margin}",
        *textwrap.wrap(result.detail, 36),
    ]
    panel.set_title("\n".join(lines), fontsize=8.5, color=_VERDICT_COLOURS[result.verdict])
    panel.set_xlabel(f"time ({unit})")
    panel.locator_params(axis="x", nbins=4)


def _draw(
    panel: Any, view: _View, rails: list[str], window_s: tuple[float, float], unit_s: float
) -> None:
    times_s = view.reading.envelope.times_s
    first, last = np.searchsorted(times_s, window_s)
    part = slice(max(0, first - 1), last + 1)
    for name in rails:
        place = [*view.profile.rails, *view.reading.channels].index(name)
        colour = _RAIL_COLOURS[min(place, len(view.profile.rails)) % len(_RAIL_COLOURS)]
        lows, highs = view.reading.envelope.bounds(name)
        zigzag = np.column_stack([lows[part], highs[part]]).ravel()
        panel.plot(times_s[part].repeat(2) / unit_s, zigzag, color=colour, lw=1, label=name)
        if rail := view.profile.rails.get(name):
            panel.axhspan(rail.min_volts, rail.max_volts, color=colour, alpha=0.12, lw=0)
    panel.set_xlim(window_s[0] / unit_s, window_s[1] / unit_s)
    panel.grid(alpha=0.2)


def _mark(panel: Any, result: Result, unit_s: float) -> None:
    colour = _VERDICT_COLOURS[result.verdict]
    if result.span_s:
        panel.axvspan(*(s / unit_s for s in result.span_s), color=colour, alpha=0.1, lw=0)
    panel.axvline((result.time_s or 0) / unit_s, color=colour, lw=1, linestyle="--")
