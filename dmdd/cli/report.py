"""`dmdd report`"""

from pathlib import Path

import click

from dmdd.cli._options import config_option, json_option, print_json
from dmdd.cli._output import check_output, write_output
from dmdd.errors import InputError


@click.command("report")
@config_option
@click.option(
    "-o",
    "--output",
    metavar="HTML",
    type=click.Path(path_type=Path, readable=False),
    help="Where to write the page. Default: report.html, unless other output is asked for.",
)
@click.option(
    "--record",
    "number",
    type=click.IntRange(min=1),
    metavar="N",
    help="An earlier DMD: 1 is the unit's first. Default: the one fitted now.",
)
@click.option(
    "--mission-profile",
    "table",
    metavar="CSV",
    type=click.Path(path_type=Path, readable=False),
    help="Write the hours at each temperature and duty here, as measured and scaled to --life.",
)
@click.option(
    "--life",
    "life_text",
    metavar="LENGTH",
    help="Years on the road, as 15y, or operating hours, as 8000h. Default: 15y.",
)
@json_option
def command(
    config: Path,
    output: Path | None,
    number: int | None,
    table: Path | None,
    life_text: str | None,
    as_json: bool,
) -> None:
    """Write the life of the unit's DMD as one self-contained HTML page.

    It reads what the service last saved, so the service may be running or not.

    \b
    Example:
      dmdd report --config board.toml --output hud-01.html
      dmdd report --config board.toml --mission-profile hud-01.csv --life 15y
    """
    from dmdd.board.load import load_board
    from dmdd.wear.report.history import read_history
    from dmdd.wire.mission import DEFAULT_LIFE, StatedLife, as_csv

    if life_text is not None and not table:
        raise InputError("--life scales the table of --mission-profile; give that too")
    stated_life = StatedLife.parse(DEFAULT_LIFE if life_text is None else life_text)
    if not (output or as_json or table):
        output = Path("report.html")
    if output:
        check_output(output, "--output", inputs=[config])
    if table:
        check_output(table, "--mission-profile", inputs=[config, output or config])
    history = read_history(load_board(config), number)
    report = history.as_json()
    if output:
        from dmdd.wear.report.page import render

        write_output(output, render(history).encode())
    if table:
        profile = history.mission_profile(stated_life)
        write_output(table, as_csv(profile).encode())
        report |= {"mission_profile": profile["rows"], "notes": history.notes + profile["notes"]}
    if as_json:
        print_json(report)
        return
    life, written = history.life, " and ".join(str(path) for path in (output, table) if path)
    click.echo(
        f"Wrote {written}: record {life['record']} of {history.device}, a {life['dmd']} with "
        f"{life['operating_hours']:,.1f} operating hours."
    )
    for note in report["notes"]:
        click.echo(f"note: {note}")
