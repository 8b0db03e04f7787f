"""What `dmdd campaign` prints."""

from collections.abc import Sequence

from rich.console import Console
from rich.table import Table
from rich.text import Text

from dmdd.sim.campaign.report import BoardReport, Failure

WIDTH_FOR_CAUSES = 110
FINDINGS_SHOWN = 10  # for each board; --json has them all


def show(out: Console, reports: Sequence[BoardReport], flags: Sequence[str]) -> None:
    runs = sum(report["runs"] for report in reports)
    drove = runs or any(report["driving"]["trips"] for report in reports)
    if len(reports) > 1 and drove:
        _show_boards(out, reports)
    elif reports[0]["faults"]:
        _show_faults(out, reports[0])
    for report, flag in zip(reports, flags, strict=True):
        if report["key_cycles"]["cars"]:
            _show_key_cycles(out, report)
        if names := report["cannot_park"]:
            out.print(
                f"note: after {' or '.join(names)}, the {report['dmd']} board cannot park. "
                "A second [[park]] output would cover that.",
                style="yellow",
                soft_wrap=True,
            )
        for finding in report["findings"][:FINDINGS_SHOWN]:
            what, again = _describe(finding)
            out.print(f"{finding['outcome']}: {what}: {finding['detail']}", style="red")
            out.print(f"  dmdd campaign {flag} {again} --seed {finding['seed']}", soft_wrap=True)
    findings = sum(len(report["findings"]) for report in reports)
    hours = sum(report["driving"]["hours"] for report in reports)
    totals = [f"Fault runs: {runs:,}. Healthy driving: {hours:.1f} h."] if drove else []
    if any(report["key_cycles"]["cars"] for report in reports):
        cycles = [report["key_cycles"] for report in reports]
        totals.append(f"Key cycles passed: {sum(each['passed'] for each in cycles):,}.")
        totals.append(f"False latches: {sum(each['false_latches'] for each in cycles):,}.")
    verdict = f"{findings:,} failed" if findings else "none missed, late or false"
    out.print(*totals, f"Reactions: {verdict}.", style="bold red" if findings else "bold green")


def _describe(finding: Failure) -> tuple[str, str]:
    """What was played, and the flags that play it again."""
    if cycle := finding["key_cycle"]:
        return f"key cycle {cycle}", f"--key-cycles {cycle}"
    if faults := finding["faults"]:
        return " + ".join(faults), " ".join(f"--fault {name}" for name in faults)
    return "healthy driving", "--runs 0"


def _show_key_cycles(out: Console, report: BoardReport) -> None:
    cycles = report["key_cycles"]
    roles = ", ".join(f"{name} as the {role}" for name, role in cycles["conditions"].items())
    out.print(f"{report['device']}: {report['dmd']}, with {roles or 'no conditions'}")
    table = Table("In the key cycles", box=None, pad_edge=False)
    table.add_column("Times", justify="right")
    for name, count in cycles["played"].items():
        table.add_row(name, f"{count:,}")
    out.print(table)
    if cycles["worst_budget_ratio"]:
        out.print(f"The slowest park took {cycles['worst_budget_ratio']:.0%} of its budget.")
    if "supply" not in cycles["conditions"].values():
        out.print(
            "note: no condition watches the supply, so a crank looks like a rail fault. "
            "Add [conditions.supply].",
            style="yellow",
            soft_wrap=True,
        )


def _show_faults(out: Console, report: BoardReport) -> None:
    out.print(f"{report['device']}: {report['dmd']} with {', '.join(report['chips'])}")
    table = Table(box=None, pad_edge=False)
    for heading in ("Fault", "Expected", "Outcome"):
        table.add_column(heading, overflow="fold")
    for heading in ("Worst ms", "Budget ms"):
        table.add_column(heading, justify="right")
    for row in report["faults"]:
        failed = {name: n for name, n in row["outcomes"].items() if name != "passed"}
        outcome = ", ".join(f"{n} {name}" for name, n in (failed or row["outcomes"]).items())
        times = ("" if s is None else f"{s * 1000:.1f}" for s in (row["worst_s"], row["budget_s"]))
        style = "bold red" if failed else "green"
        expected = row["expected"]
        if out.width < WIDTH_FOR_CAUSES and expected.startswith(("latch ", "warn ")):
            expected = expected.split()[0]
        table.add_row(row["fault"], expected, Text(outcome, style), *times)
    out.print(table)


def _show_boards(out: Console, reports: Sequence[BoardReport]) -> None:
    """As Markdown, so that a manual can quote it unchanged."""
    rows = [["DMD", "Faults", "Runs", "Pairs", "Worst rail ms", "Hours", "Starts", "Findings"]]
    for report in reports:
        driving, rail = report["driving"], report["slowest_rail"]
        singles = sum(" " not in row["fault"] for row in report["faults"])
        times_s = (rail["worst_s"], rail["budget_s"]) if rail else ()
        rows.append(
            [
                report["dmd"],
                *(f"{count:,}" for count in (singles, report["runs"], report["pairs"])),
                " of ".join(f"{1000 * (seconds or 0):.1f}" for seconds in times_s),
                f"{driving['hours']:.1f}",
                f"{driving['starts']:,}",
                f"{len(report['findings']):,}",
            ]
        )
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    rows.insert(1, ["-" * width for width in widths])
    for row in rows:
        out.print("|", " | ".join(map(str.ljust, row, widths)), "|", soft_wrap=True)
