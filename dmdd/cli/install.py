"""`dmdd install`"""

import os
import shlex
import sys
from pathlib import Path
from typing import TypedDict

import click
from click.core import ParameterSource

import dmdd
from dmdd.cli._options import config_option, json_option, print_json
from dmdd.errors import DmddError, InputError
from dmdd.tools.install import activation, files
from dmdd.tools.install.instance import Instance, others


class Report(TypedDict):
    files: dict[str, files.Change]
    commands: list[list[str]]
    commands_run: bool
    notes: list[str]


@click.command("install")
@config_option
@click.option(
    "--instance",
    "name",
    metavar="NAME",
    help="For one of several displays. The board file's default is then /etc/dmdd/NAME.toml.",
)
@click.option(
    "--root",
    metavar="DIR",
    type=click.Path(path_type=Path, file_okay=False),
    help="Write the files into an image's folder, and only print the commands.",
)
@click.option(
    "--executable",
    metavar="FILE",
    type=click.Path(path_type=Path, dir_okay=False, readable=False),
    help="The dmdd that the units run. Default: this one.",
)
@click.option("--dry-run", is_flag=True, help="Show what would be done, and change nothing.")
@click.option("--remove", is_flag=True, help="Stop the units and delete the files. Data stays.")
@json_option
def command(
    config: Path,
    name: str | None,
    root: Path | None,
    executable: Path | None,
    dry_run: bool,
    remove: bool,
    as_json: bool,
) -> None:
    """Install and enable the systemd units, with their users and udev rules.

    Nothing is started or restarted. With --root, --config and --executable are paths as the image
    will see them.

    \b
    Example:
      sudo /opt/dmdd/bin/dmdd install
    """
    instance = Instance(name)
    if click.get_current_context().get_parameter_source("config") is ParameterSource.DEFAULT:
        config = instance.board_file
    live = not (root or dry_run)
    if live:
        activation.require_live_system()
    os.umask(0o022)  # sudo may pass on one that would hide the folders from the units' users
    try:
        if remove:
            report = _remove(instance, root, dry_run, live)
        else:
            report = _install(instance, config.absolute(), executable, root, dry_run, live)
    except OSError as error:
        raise DmddError(f"cannot change {error.filename}: {error.strerror}") from None
    if as_json:
        print_json(report)
        return
    _show(report, dry_run)
    if live and not remove:
        daemons = f"{instance.own('dmdd-guard')} {instance.own('dmdd-serve')}"
        click.echo(f"They start at the next boot, or by: systemctl restart {daemons}")


def _install(
    instance: Instance,
    config: Path,
    executable: Path | None,
    root: Path | None,
    dry_run: bool,
    live: bool,
) -> Report:
    from dmdd.tools.install.sandbox import out_of_reach

    needed = [] if executable else [Path(sys.executable), Path(dmdd.__file__)]
    executable = (executable or files.own_executable()).absolute()
    contents = files.render(executable, config, instance)
    # An image's own files cannot be judged from here.
    paths = [] if root and not needed else [executable, *needed]
    notes = []
    if reason := next(filter(None, map(out_of_reach, paths)), None):
        notes.append(f"{reason}: install dmdd with the system's Python, in /opt/dmdd for example")
    elif not (root or executable.is_file()):
        notes.append(f"there is no {executable}: name the dmdd command with --executable")
    if notes and live:
        raise InputError(notes[0])
    notes += _board_notes(instance, config, root)

    top = root or Path("/")
    changes = {str(top / to): files.place(top / to, text, dry_run) for to, text in contents.items()}
    commands = activation.enabling(root, instance.units)
    if live:
        activation.run(commands)
    return Report(files=changes, commands=commands, commands_run=live, notes=notes)


def _board_notes(instance: Instance, config: Path, root: Path | None) -> list[str]:
    from dmdd.board.load import load_board
    from dmdd.tools.install.neighbours import clashes
    from dmdd.tools.install.sandbox import missing_grants, out_of_reach

    path = root / config.relative_to("/") if root else config
    if not path.exists():
        return [f"there is no {path} yet: `dmdd init` writes a board file to start from"]
    reason = None if root else out_of_reach(config)
    notes = [reason] if reason else []
    try:
        board = load_board(path, {})
    except InputError as error:
        return [*notes, f"the units will not start: {error}"]
    return [*notes, *missing_grants(board, instance), *clashes(board, instance, root or Path("/"))]


def _remove(instance: Instance, root: Path | None, dry_run: bool, live: bool) -> Report:
    top = root or Path("/")
    paths = [top / destination for destination in files.unit_files(instance).values()]
    units = [path.name for path in paths if path.exists()]
    if not others(top, instance):
        paths += [top / destination for destination in files.SHARED.values()]
    commands = activation.disabling(root, units)
    if live:
        activation.run(commands)  # first, while the unit with the stop hook is still there
    changes = {str(path): files.remove(path, dry_run) for path in paths}
    if live:
        activation.run(activation.RELOAD)
    commands += [] if root else activation.RELOAD
    return Report(files=changes, commands=commands, commands_run=live, notes=[])


def _show(report: Report, dry_run: bool) -> None:
    if dry_run:
        click.echo("A dry run: nothing was changed.")
    for path, change in report["files"].items():
        kept = "; the old one is kept beside it" if change == "replaced" else ""
        click.echo(f"{change:<9} {path}{kept}")
    for words in report["commands"]:
        click.echo(f"{'ran' if report['commands_run'] else 'to run':<9} {shlex.join(words)}")
    for note in report["notes"]:
        click.echo(f"note: {note}")
