"""`dmdd faults`"""

import time
from pathlib import Path

import click

from dmdd.cli._control import guard_paths
from dmdd.cli._options import config_option, json_option, print_json
from dmdd.errors import DmddError, InputError
from dmdd.guard.control import ask_faults
from dmdd.system.clock import is_set
from dmdd.wire.faults import StatusBit, StoredFault, code_text


@click.command("faults")
@config_option
@json_option
def command(config: Path, as_json: bool) -> None:
    """Show the fault memory, with or without a running guard.

    The exit status is 1 while a fault in it has not healed.

    \b
    Example:
      dmdd faults --config board.toml
    """
    try:
        faults, source = ask_faults(guard_paths(config).control_socket), "guard"
    except DmddError:
        faults, source = _read_stored(config), "disk"
    if as_json:
        print_json({"faults": faults, "source": source})
    else:
        click.echo("\n\n".join(map(_describe, faults)) or "The fault memory is empty.")
    raise SystemExit(int(any(fault["status"] & StatusBit.TEST_FAILED for fault in faults)))


def _read_stored(config: Path) -> list[StoredFault]:
    """Changes nothing, and needs no more of the board file than its `[paths]`."""
    from dmdd.board.load import load_board
    from dmdd.board.paths import find_paths
    from dmdd.guard.memory import entries, file
    from dmdd.guard.records.latch import Latch, first_cause

    paths, problem = find_paths(config)
    if problem:
        raise problem
    try:
        stored = entries.release(file.load(paths.guard_state))
    except OSError as error:
        path = paths.guard_state / file.MEMORY_FILE
        raise DmddError(f"cannot read {path}: {error.strerror or error}") from None
    try:
        codes = load_board(config, allow_shortfalls=True).codes
    except InputError as error:
        click.echo(f"dmdd: the codes are left out, because {error}", err=True)
        codes = {}
    copies = [Latch(folder, freed_by_boot=False) for folder in (paths.runtime, paths.guard_state)]
    return entries.listing(file.with_latch(stored, first_cause(copies)), codes)


def _describe(fault: StoredFault) -> str:
    bits = [str(bit.name).lower().replace("_", " ") for bit in StatusBit(fault["status"] & 0xFF)]
    facts = {
        "code": code_text(fault["code"]) or "none in [codes]",
        "status": f"0x{fault['status']:02X}: {', '.join(bits)}",
        "count": fault["count"],
        "first": _when(fault["first_time"]),
        "last": _when(fault["last_time"]),
        "clean drives": f"{fault['clean_drives']}" + (", but it stays" if fault["lasting"] else ""),
        "snapshot": ", ".join(f"{name} {value:g}" for name, value in fault["snapshot"].items()),
        "black box": fault["black_box"],
    }
    lines = [f"{fault['name']}: {fault['message']}"]
    lines += [f"  {name:<13} {text}" for name, text in facts.items() if text]
    return "\n".join(lines)


def _when(unix_time: float) -> str:
    if not is_set(unix_time):
        return "unknown: the clock was not set"
    return time.strftime("%Y-%m-%d %H:%M:%S UTC", time.gmtime(unix_time))
