"""Control characters from a file reach no terminal, by any of the ways that dmdd prints."""

import json
import os
import pty
import subprocess
import sys

import pytest

from dmdd.system.printable import printable

HOSTILE = "a\x1b]0;title\x07\x1b[2J\x9b\x08\r\u202eb"
PRINTERS = {
    "echo": "click.echo(text)",
    "print": "print(text, file=sys.stderr)",
    "error": "raise InputError(text)",
    "usage": "raise click.UsageError(text)",
    "console": "console().print(text, Text(text, 'red'))",
    "table": "table = Table(text); table.add_row(Text(text)); console().print(table)",
    "log": "log.configure('test'); log.get_logger().info(text, file=text)",
}
PROGRAM = """
import sys, click
from rich.table import Table
from rich.text import Text
from dmdd.cli._terminal import console
from dmdd.cli.main import cli, main
from dmdd.errors import InputError
from dmdd.system import log
@click.command()
def command():
    text = {text!a}
    {statement}
cli.get_command = lambda *_: command
main()
"""


def test_controls_are_spelt_out_and_text_is_kept():
    assert printable("\x1b[1m\x9b\udcff\rx") == r"\x1b[1m\u009b\udcff\x0dx"
    assert printable("Prüfling\t25 °C\r\n温度\n") == "Prüfling\t25 °C\r\n温度\n"
    assert json.loads(printable(json.dumps(HOSTILE, ensure_ascii=False))) == HOSTILE


@pytest.mark.parametrize("statement", PRINTERS.values(), ids=PRINTERS)
def test_a_terminal_gets_none_of_them(statement):
    reader, terminal = pty.openpty()
    program = PROGRAM.format(text=HOSTILE, statement=statement)
    environment = os.environ | {"TERM": "xterm"}
    subprocess.run(
        [sys.executable, "-c", program, "any"], stdout=terminal, stderr=terminal, env=environment
    )
    os.write(terminal, b"end")
    shown = b""
    while not shown.endswith(b"end"):
        shown += os.read(reader, 1 << 16)
    os.close(reader)
    os.close(terminal)
    assert rb"a\x1b]0;title" in shown
    for control in ("\x1b]", "\x07", "\x1b[2J", "\x9b", "\x08", "\u202e"):
        assert control.encode() not in shown
