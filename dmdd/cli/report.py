"""`dmdd report`"""

from pathlib import Path

import click

from dmdd.cli._options import config_option, json_option, print_json
from dmdd.cli._output import check_output, write_output


@click.command("report")
@config_option
@click.option(
    "-o",
    "--output",
    metavar="HTML",
    type=click.Path(path_type=Path, readable=False),
    help="Where to write the page. Default: report.html, and none with --json.",
)
@click.option(
    "--record",
    "number",
    type=click.IntRange(min=1),
    metavar="N",
    help="An earlier DMD: 1 is the unit's first. Default: the one fitted now.",
)
@json_option
def command(config: Path, output: Path | None, number: int | None, as_json: bool) -> None:
    """Write the life of the unit's DMD as one self-contained HTML page.

    It reads what the service last saved, so the service may be running or not.

    \b
    Example:
      dmdd report --config board.toml --output hud-01.html
    """
    from dmdd.board.load import load_board
    from dmdd.wear.report.history import read_history

    if output is None and not as_json:
        output = Path("report.html")
    if output:
        check_output(output, "--output", inputs=[config])
    history = read_history(load_board(config), number)
    if output:
        from dmdd.wear.report.page import render

        write_output(output, render(history).encode())
    if as_json:
        print_json(history.as_json())
        return
    life = history.life
    click.echo(
        f"Wrote {output}: record {life['record']} of {history.device}, a {life['dmd']} with "
        f"{life['operating_hours']:,.1f} operating hours."
    )
    for note in history.notes:
        click.echo(f"note: {note}")
