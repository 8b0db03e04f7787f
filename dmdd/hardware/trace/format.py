"""The trace file: JSON Lines. A header, then one line for each transfer, with bytes in hex.

    {"format": "dmdd-bus-trace", "version": 1, "dmdd": "1.0.0"}
    {"at_s": 0.0021, "port": "/dev/i2c-1 0x4c", "call": "read_register 01 2", "reply": "6880"}
    {"at_s": 0.0034, "port": "/dev/i2c-1 0x4c", "call": "write 09", "error": "...", "errno": 121}
    {"end": "closed"}

`at_s` is when the transfer ended. A trace with no `end` line was cut short, and is still good.
"""

import json
from math import isfinite
from pathlib import Path
from typing import NamedTuple

from dmdd import __version__
from dmdd.errors import InputError
from dmdd.files.text import read_text
from dmdd.hardware.ports import PortError

FORMAT = "dmdd-bus-trace"
VERSION = 1
MAX_TRACE_BYTES = 64 << 20


class Transfer(NamedTuple):
    at_s: float
    port: str
    call: str
    outcome: bytes | OSError


def header_line() -> str:
    return json.dumps({"format": FORMAT, "version": VERSION, "dmdd": __version__}) + "\n"


def transfer_line(transfer: Transfer) -> str:
    at_s, port, call, outcome = transfer
    fields: dict[str, object] = {"at_s": round(at_s, 6), "port": port, "call": call}
    if isinstance(outcome, FileNotFoundError):
        fields |= {"missing": str(outcome)}
    elif isinstance(outcome, OSError):
        fields |= {"error": str(outcome), "errno": outcome.errno}
    elif outcome:
        fields |= {"reply": outcome.hex()}
    return json.dumps(fields) + "\n"


def end_line(reason: str) -> str:
    return json.dumps({"end": reason}) + "\n"


def read_trace(path: Path) -> list[Transfer]:
    # Room for an editor that saved it again with wider characters.
    lines = read_text(path, 4 * MAX_TRACE_BYTES).split("\n")
    numbered = [(number, line) for number, line in enumerate(lines, 1) if line.strip()]
    _check_header(path, numbered[0][1] if numbered else "")
    transfers = []
    for number, line in numbered[1:]:
        try:
            if "end" not in (fields := json.loads(line)):
                transfers.append(_parse(fields))
        except (ValueError, TypeError, LookupError, OverflowError, RecursionError):
            if number < len(lines):  # a last line with no end was being written
                raise InputError(f"{path}, line {number}: this is not a transfer") from None
    return transfers


def _check_header(path: Path, line: str) -> None:
    try:
        header = json.loads(line)
    except (ValueError, RecursionError):
        header = None
    if not isinstance(header, dict) or header.get("format") != FORMAT:
        raise InputError(f"{path} is not a bus trace; `--record-bus` makes one")
    if header.get("version") != VERSION:
        raise InputError(
            f"{path} is a version {header.get('version')!r} trace, and this dmdd reads {VERSION}"
        )


def _parse(fields: dict[str, str]) -> Transfer:
    outcome: bytes | OSError
    if "missing" in fields:
        outcome = FileNotFoundError(fields["missing"])
    elif "error" in fields:
        outcome = PortError(fields["error"])
        outcome.errno = int(fields["errno"] or 0) or None
    else:
        outcome = bytes.fromhex(fields.get("reply", ""))
    if not isfinite(at_s := float(fields["at_s"])):
        raise ValueError
    return Transfer(at_s, str(fields["port"]), str(fields["call"]), outcome)
