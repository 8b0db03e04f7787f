"""`dmdd replace-dmd`"""

import sys
from pathlib import Path

import click

from dmdd.cli._options import config_option, json_option, print_json
from dmdd.errors import InputError

MAX_SERIAL_CHARACTERS = 64


@click.command("replace-dmd")
@config_option
@click.option("--serial", metavar="TEXT", help="The new DMD's serial number or lot code.")
@click.option("--yes", is_flag=True, help="Do not ask.")
@json_option
def command(config: Path, serial: str | None, yes: bool, as_json: bool) -> None:
    """Begin a new life record, for a DMD that has just been fitted.

    The old record is kept, and `dmdd report --record N` shows it. A service that is running
    changes over within a second.

    \b
    Example:
      dmdd replace-dmd --config board.toml --serial 7A2K41
    """
    from dmdd.board.load import load_board
    from dmdd.wear.life.replacement import begin_record

    serial = (serial or "").strip() or None
    if serial and (len(serial) > MAX_SERIAL_CHARACTERS or not serial.isprintable()):
        raise InputError(f"--serial: give at most {MAX_SERIAL_CHARACTERS} printable characters")
    board = load_board(config)
    if not yes:
        if not sys.stdin.isatty():
            raise InputError("this starts the DMD's hours again from zero; add --yes to go on")
        question = f"Has the DMD of {board.device.id} been replaced? Its hours start from zero"
        click.confirm(question, abort=True, err=True)
    number = begin_record(board, serial)
    if as_json:
        print_json({"record": number, "dmd": board.profile.name, "serial": serial})
        return
    click.echo(f"Record {number} has begun, for a new {board.profile.name}.")
    if number > 1:
        click.echo(f"The old one is kept: dmdd report --record {number - 1}")
