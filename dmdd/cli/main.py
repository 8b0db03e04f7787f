"""The `dmdd` command. It imports only the command that was asked for."""

import errno
import importlib
import io
import os
import pkgutil
import sys
from contextlib import redirect_stderr, redirect_stdout
from typing import Any

import click

import dmdd.cli
from dmdd import __version__
from dmdd.errors import DmddError, suggest
from dmdd.system.printable import PrintableStream, printable


class _Commands(click.Group):
    """Every public module beside this one is a command, and defines `command`."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        names = (module.name for module in pkgutil.iter_modules(dmdd.cli.__path__))
        return sorted(n.replace("_", "-") for n in names if n != "main" and not n.startswith("_"))

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        names = self.list_commands(ctx)
        if cmd_name in names:
            module = importlib.import_module(f"dmdd.cli.{cmd_name.replace('-', '_')}")
            command: click.Command = module.command
            return command
        if not ctx.resilient_parsing:
            ctx.fail(f"no command {cmd_name!r}; {suggest(cmd_name, names)}")
        return None

    def main(self, *args: Any, **options: Any) -> Any:
        out, err = PrintableStream(sys.stdout), PrintableStream(sys.stderr)
        with redirect_stdout(out), redirect_stderr(err):
            return super().main(*args, **options)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except DmddError as error:
            click.echo(printable(f"dmdd: {error}"), err=True)
            ctx.exit(error.exit_status)


@click.group(
    "dmdd",
    cls=_Commands,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, message="dmdd %(version)s")
def cli() -> None:
    """Supervise a TI DLP micromirror device.

    Exit status: 0 fine, 1 a finding or failure, 2 bad usage or input.

    \b
    Example:
      dmdd demo
    Shell completion (also zsh_source and fish_source):
      eval "$(_DMDD_COMPLETE=bash_source dmdd)"
    """


def main() -> None:
    _fill_closed_streams()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a serial console may have no degree sign
    try:
        cli(prog_name="dmdd")
    except OSError as error:
        if error.errno != errno.ENOSPC:
            raise
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # or the last flush would fail as well
        raise SystemExit(f"dmdd: cannot write: {error.strerror}") from None


def _fill_closed_streams() -> None:
    """Otherwise a park output could get descriptor 2, and the log with it."""
    for name in ("stdin", "stdout", "stderr"):
        if getattr(sys, name) is None:
            descriptor = os.open(os.devnull, os.O_RDWR)  # the lowest free one: this stream's
            os.set_inheritable(descriptor, True)
            setattr(sys, name, os.fdopen(descriptor, "r+"))
