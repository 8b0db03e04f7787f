"""Single key presses from the terminal."""

import asyncio
import contextlib
import os
import termios
import tty
from collections.abc import Callable, Iterator

STDIN = 0


@contextlib.contextmanager
def listening(pressed: Callable[[str], None]) -> Iterator[bool]:
    """Yield whether keys can be read. They cannot from a pipe, or in a background job."""
    try:
        saved = termios.tcgetattr(STDIN) if os.tcgetpgrp(STDIN) == os.getpgrp() else None
    except (OSError, termios.error):
        saved = None
    if saved is None:
        yield False
        return
    loop = asyncio.get_running_loop()

    def read() -> None:
        try:
            typed = os.read(STDIN, 64)
        except OSError:
            typed = b""
        if not typed:
            loop.remove_reader(STDIN)
        elif len(typed) == 1:  # more is a paste, or the escape sequence of an arrow
            pressed(typed.decode("ascii", "replace").lower())

    tty.setcbreak(STDIN)
    loop.add_reader(STDIN, read)
    try:
        yield True
    finally:
        loop.remove_reader(STDIN)
        with contextlib.suppress(termios.error):  # the terminal has gone
            termios.tcsetattr(STDIN, termios.TCSAFLUSH, saved)
