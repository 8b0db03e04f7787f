"""Text files as people save them: any common encoding, line ending and letter case."""

import codecs
import os
import re
import tomllib
from pathlib import Path
from typing import Any

from dmdd.errors import InputError

MAX_TOML_BYTES = 1 << 20

# UTF-32 first: its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
# With no mark, the zero bytes around two ASCII characters give a wide encoding away.
_UNMARKED = (
    (rb"[^\0]\0\0\0[^\0]\0\0\0", "utf-32-le"),
    (rb"\0\0\0[^\0]\0\0\0[^\0]", "utf-32-be"),
    (rb"[^\0]\0[^\0]\0", "utf-16-le"),
    (rb"\0[^\0]\0[^\0]", "utf-16-be"),
)
# What a word processor or a web page puts in place of TOML's own characters.
_LOOK_ALIKES = {
    "“”‘’": 'curly quotes; type plain ones (")',
    "\N{NO-BREAK SPACE}": "a no-break space; type a plain one",
    "−–": "a typographic minus; type a hyphen (-)",
}
# `dmdd init` writes a bare "?" for a value that only the board's maker knows.
_PLACEHOLDER = re.compile(r"(?:^|[=\[,])\s*\?\s*(?:[,\]}]|$)")


def detect_encoding(head: bytes) -> str:
    """The codec for a file that starts with `head`. What is not Unicode is Windows-1252."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    for pattern, encoding in _UNMARKED:
        if re.match(pattern, head):
            return encoding
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)  # `head` may end mid-character
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


def unreadable(path: Path, error: OSError) -> InputError:
    return InputError(f"cannot read {path}: {error.strerror or error}")


def read_text(path: Path, limit_bytes: int) -> str:
    """A whole file, with "\\n" line ends and no byte-order mark."""
    try:
        with open(path, "rb") as file:
            size_bytes = os.fstat(file.fileno()).st_size  # 0 for a pipe
            data = file.read(limit_bytes + 1) if size_bytes <= limit_bytes else b""
    except OSError as error:
        raise unreadable(path, error) from error
    if max(size_bytes, len(data)) > limit_bytes:
        raise InputError(f"{path} is too large: the limit is {limit_bytes:,} bytes")
    encoding = detect_encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = error.object[: error.start].decode(encoding, "replace").count("\n") + 1
        raise InputError(f"{path}, line {line}: not readable as text; save it as UTF-8") from error
    if "\0" in text:
        raise InputError(f"{path} is not a text file")
    # Joined files carry marks in the middle, and DOS tools end a file with Ctrl-Z.
    return re.sub(r"\r+\n|\r", "\n", text.replace("\ufeff", "").rstrip("\x1a"))


def read_toml(path: Path) -> dict[str, Any]:
    """A TOML file, with its keys in lower case."""
    text = read_text(path, MAX_TOML_BYTES)
    try:
        table: dict[str, Any] = _lower_keys(tomllib.loads(text), path)
    except tomllib.TOMLDecodeError as error:
        raise InputError(_syntax_message(path, text, str(error))) from error
    except InputError:
        raise
    except (RecursionError, ValueError) as error:
        raise InputError(f"{path}: a value is too long, or nested too deeply") from error
    return table


def _syntax_message(path: Path, text: str, problem: str) -> str:
    """Names the line but never quotes it, because it may hold a password."""
    place = re.search(r"at line (\d+)", problem)
    number = int(place[1]) if place else len(text.rstrip().split("\n"))
    line = text.split("\n")[number - 1].partition("#")[0]
    if _PLACEHOLDER.search(line):
        return (
            f'{path}, line {number}: a "?" is still to be filled in. Put your board\'s value '
            'in its place, or turn the setting off with a "#" in front'
        )
    message = f"{path}, line {number}: not valid TOML: {problem.partition(' (at ')[0]}"
    for characters, advice in _LOOK_ALIKES.items():
        if set(characters) & set(line):
            return f"{message}. The line has {advice}"
    return message


def _lower_keys(value: Any, path: Path) -> Any:
    if isinstance(value, list):
        return [_lower_keys(item, path) for item in value]
    if not isinstance(value, dict):
        return value
    lowered = {}
    for key, item in value.items():
        if key.lower() in lowered:
            raise InputError(f"{path}: {key!r} is given twice, in different letter cases")
        lowered[key.lower()] = _lower_keys(item, path)
    return lowered
