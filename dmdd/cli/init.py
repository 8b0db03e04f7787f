"""`dmdd init`"""

import shlex
from pathlib import Path

import click

from dmdd.cli._options import dmd_option
from dmdd.errors import DmddError, InputError


@click.command("init")
@dmd_option
@click.option(
    "--output",
    "-o",
    metavar="FILE",
    type=click.Path(path_type=Path, readable=False, allow_dash=True),
    default="board.toml",
    show_default=True,
    help="Where to write it. `-` is standard output.",
)
@click.option("--force", is_flag=True, help="Replace FILE, and keep the old one beside it.")
def command(dmd: str, output: Path, force: bool) -> None:
    """Write a commented board file to start from.

    \b
    Example:
      dmdd init --dmd DLP3940S-Q1
    """
    from dmdd.board.examples import example_text

    content = example_text(dmd).encode()
    if output == Path("-"):
        click.echo(content, nl=False)
        return
    try:
        _write(output, content, force)
    except OSError as error:
        raise DmddError(f"cannot write {output}: {error.strerror or error}") from error
    click.echo(f"Wrote {output}. Match it to your board, then run:")
    click.echo(f"  dmdd check --config {shlex.quote(str(output))}")


def _write(path: Path, content: bytes, force: bool) -> None:
    from dmdd.system.durable import write_atomically

    if path.exists() and not path.is_file():
        raise InputError(f"{path} is not a file; give a file's name to --output")
    if path.exists() or path.is_symlink():
        if not force:
            raise InputError(f"{path} exists; choose another --output, or add --force")
        click.echo(f"Kept the old file as {_keep(path)}.")
    write_atomically(path, content)


def _keep(path: Path) -> Path:
    """Copy the file to a name that is free. It stays in place until the new one is whole."""
    import shutil

    number = 1
    while (kept := path.with_name(f"{path.name}.old-{number}")).exists() or kept.is_symlink():
        number += 1
    shutil.copy2(path, kept, follow_symlinks=False)
    return kept
