"""A black box as a table, and as a picture."""

import csv
from pathlib import Path

from dmdd.errors import import_extra
from dmdd.safety.rules import Rules
from dmdd.tools.replay.record import Record
from dmdd.tools.replay.rerun import Change

# The right-hand panels show this much time on each side of the fault.
CLOSE_UP_S = 0.05


def write_csv(record: Record, path: Path) -> None:
    """One row for each read. A signal that was not read then, or failed, has an empty cell."""
    rows: list[dict[str, object]] = []
    for at_s, kind, *rest in record.entries:
        cells: dict[str, object] = {}
        if kind == "read":
            cells = {n: "" if v is None else round(v, 6) for n, v in zip(*rest, strict=True)}
        elif kind == "flags":
            cells = {f"{rest[0]}.{register}": value for register, value in rest[3].items()}
        elif kind == "pin":
            cells = {rest[0]: int(rest[1])}
        if cells:
            rows.append({"time_s": f"{at_s:.6f}", **cells})
    columns = list(dict.fromkeys(["time_s", *(name for row in rows for name in row)]))
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        # A spreadsheet would run a heading that starts like a formula.
        writer.writerow(name if name[:1].isalnum() else f"'{name}" for name in columns)
        writer.writerows([row.get(name, "") for name in columns] for row in rows)


def write_plot(record: Record, rules: Rules, verdict: Change | None, path: Path) -> None:
    """Every signal over the whole record and in close-up, inside the band that it must keep."""
    figure_module = import_extra("matplotlib.figure", "plots")
    series, thermal = record.series(), rules.thermal
    bands = {rail.name: (rail.min_volts, rail.max_volts, " (V)") for rail in rules.rails}
    hottest_celsius = thermal.park_max_celsius - thermal.full_rise_celsius
    bands[thermal.signal] = (thermal.park_min_celsius, hottest_celsius, " (°C)")
    rows = max(1, len(series))
    figure = figure_module.Figure(figsize=(11, 1 + 1.3 * rows), layout="constrained")
    panels = figure.subplots(
        rows, 2, sharex="col", sharey="row", squeeze=False, width_ratios=[2, 1]
    )
    for (name, points), (whole, close_up) in zip(series.items(), panels, strict=False):
        times_s = [at_s for at_s, _ in points]
        values = [float("nan") if value is None else value for _, value in points]
        low, high, unit = bands.get(name, (None, None, ""))
        whole.plot(times_s, values, linewidth=1)
        close_up.plot([at_s * 1000 for at_s in times_s], values, ".-", linewidth=1)
        whole.set_ylabel(name + unit, parse_math=False)
        for panel, per_s in ((whole, 1), (close_up, 1000)):
            if low is not None:
                panel.axhspan(low, high, color="tab:green", alpha=0.12, linewidth=0)
            if verdict:
                panel.axvline(verdict.at_s * per_s, color="tab:red", linewidth=1, linestyle="--")
    panels[-1][0].set_xlabel("seconds from the recorded fault")
    panels[-1][1].set_xlabel("milliseconds")
    panels[-1][1].set_xlim(-CLOSE_UP_S * 1000, CLOSE_UP_S * 1000)
    outcome = verdict.fault.message if verdict and verdict.fault else "no fault"
    figure.suptitle(f"{record.header.device}: {outcome}", parse_math=False)
    figure.savefig(path, dpi=110)
