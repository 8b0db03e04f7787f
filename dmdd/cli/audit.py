"""`dmdd audit`"""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from dmdd.cli._options import dmd_option, json_option, print_json

if TYPE_CHECKING:
    from dmdd.tools.audit.audit import Audit

_STYLES = {"passed": "green", "failed": "bold red", "not_judgeable": "yellow"}


@click.command("audit")
@click.argument(
    "paths",
    metavar="FILE...",
    nargs=-1,
    required=True,
    type=click.Path(path_type=Path, readable=False),
)
@dmd_option
@click.option(
    "--map",
    "mappings",
    multiple=True,
    metavar="RAIL=CHANNEL[*GAIN]",
    help="The channel that carries a rail. Columns named after rails need none.",
)
@click.option(
    "--time-unit",
    type=click.Choice(["s", "ms", "us", "ns"], case_sensitive=False),
    help="The unit of the time column, in place of what the file says.",
)
@click.option(
    "--sample-rate",
    "sample_rate_hz",
    type=float,
    metavar="HZ",
    help="Samples a second, in place of the file's times.",
)
@click.option(
    "--plot",
    type=click.Path(path_type=Path, dir_okay=False),
    help="Draw the rails and the verdicts, as PNG, SVG or PDF.",
)
@click.option("--strict", is_flag=True, help="Also exit with 1 if a rule is not judgeable.")
@json_option
def command(
    paths: tuple[Path, ...],
    dmd: str,
    mappings: tuple[str, ...],
    time_unit: str | None,
    sample_rate_hz: float | None,
    plot: Path | None,
    strict: bool,
    as_json: bool,
) -> None:
    """Check power sequencing in an oscilloscope's CSV.

    Give several files where the scope saves one for each channel. The exit status is 1 if a rule
    is broken.

    \b
    Example:
      dmdd audit examples/sequencing-pass.csv --dmd DLP3940S-Q1
      dmdd audit scope.csv --dmd DLP3940S-Q1 --map vdd=CH1 --map vbias=CH2 --plot audit.png
    """
    from dmdd.cli._terminal import progress_bar
    from dmdd.dmd.limits import check_range
    from dmdd.dmd.profile import load_profile
    from dmdd.tools.audit import plot as plotting
    from dmdd.tools.audit.audit import audit
    from dmdd.tools.audit.capture.channels import Capture
    from dmdd.tools.audit.capture.scope_file import ScopeFile

    profile = load_profile(dmd)
    if sample_rate_hz is not None:
        check_range("--sample-rate", sample_rate_hz, 1e-3, 1e13)
    if plot:
        plotting.prepare(plot)
    files = [ScopeFile(path, time_unit=time_unit, sample_rate_hz=sample_rate_hz) for path in paths]
    capture = Capture(files, profile, mappings)
    title = ", ".join(path.name for path in paths)
    with progress_bar() as bar:
        texts = [file.lines for file in files]
        task = bar.add_task(title, total=sum(text.size_bytes for text in texts) or None)
        done = audit(
            capture, profile, lambda: bar.update(task, completed=sum(t.read_bytes for t in texts))
        )
    if as_json:
        print_json(done.report())
    else:
        _show(title, done)
    if plot:
        plotting.write_plot(done, title, plot)
    unwanted = {"failed", "not_judgeable"} if strict else {"failed"}
    raise SystemExit(1 if any(result.verdict in unwanted for result in done.results) else 0)


def _show(title: str, done: "Audit") -> None:
    from rich.table import Table
    from rich.text import Text

    from dmdd.cli._terminal import console
    from dmdd.tools.audit.rules.result import duration

    out = console()
    channels = ", ".join(r if r == c else f"{r} on {c}" for r, c in done.channels.items())
    out.print(
        f"{title}: {done.rows:,} samples, {duration(done.interval_s)} apart, "
        f"against the {done.profile.name}\nRails: {channels}\n",
        soft_wrap=True,
    )
    table = Table(box=None, pad_edge=False)
    for heading in ("Rule", "Verdict", "Margin", "At"):
        table.add_column(heading, no_wrap=True)
    wide = out.width >= 100
    if wide:
        table.add_column("Requirement")
    for result in done.results:
        verdict = Text(result.verdict.replace("_", " "), _STYLES[result.verdict])
        at = "" if result.time_s is None else duration(result.time_s, digits=6)
        table.add_row(result.rule, verdict, result.margin, at, *[result.requirement] * wide)
    out.print(table)
    out.print()
    verdicts: list[str] = [result.verdict for result in done.results]
    for result in done.results:
        if result.verdict != "passed":
            label = Text(result.verdict.replace("_", " "), _STYLES[result.verdict])
            out.print(label + Text(f": {result.rule}: {result.detail}"), soft_wrap=True)
    for note in done.notes:
        out.print(f"note: {note}", soft_wrap=True)
    out.print(", ".join(f"{verdicts.count(v)} {v.replace('_', ' ')}" for v in _STYLES))
