"""Text from files and networks, made harmless for a terminal."""

import re
from typing import Any, TextIO

# Controls other than tab and line ends, marks that reorder text, and bytes that were not UTF-8.
_UNPRINTABLE = re.compile(
    r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]|\r(?!\n)"
)
_PLAIN = bytes([*b"\t\n", *range(0x20, 0x7F)])


def printable(text: str) -> str:
    """`text` with each control character spelt out. JSON stays JSON."""
    if text.isascii() and not text.encode().translate(None, _PLAIN):
        return text  # many times as quick, for long output
    return _UNPRINTABLE.sub(_spell, text)


def _spell(match: re.Match[str]) -> str:
    code = ord(match[0])
    return f"\\x{code:02x}" if code < 0x20 else f"\\u{code:04x}"


class PrintableStream:
    """Stands in for standard output or error, so that no command can forget `printable`.

    Colour is made of control characters too, so it goes to `plain` by way of `cli/_terminal.py`.
    """

    encoding = "utf-8"  # click would write past a stream that says it is ASCII

    def __init__(self, plain: TextIO) -> None:
        self.plain = plain

    def write(self, text: str) -> int:
        self.plain.write(printable(text))
        return len(text)

    def isatty(self) -> bool:
        return False  # so that click leaves out its own colours

    def __getattr__(self, name: str) -> Any:
        return getattr(self.plain, name)
