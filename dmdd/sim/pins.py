"""The twin's lines, fault pins and sysfs outputs."""

import errno
import threading
from collections.abc import Callable
from typing import Literal

from dmdd.hardware.ports import Folder
from dmdd.sim.buses import HUNG_LOOK_S, os_error
from dmdd.system.clock import Clock

LineFailure = Literal["fails", "stuck", "discards", "hangs"]


class OutputLine:
    """An output. A failed one keeps its level.

    It "fails" with an error, or "hangs". One that "discards" writes reads back truly, and one that
    is "stuck" beyond its pin does not.
    """

    def __init__(self, on_change: Callable[[], None], clock: Clock) -> None:
        self.on = False
        self.failure: LineFailure | None = None
        self._asked = False
        self._on_change = on_change
        self._clock = clock

    def undo(self) -> None:
        """As an expander's reset does, or another program."""
        self.on = True
        self._on_change()

    def set(self, on: bool) -> None:
        while self.failure == "hangs":
            self._clock.sleep(HUNG_LOOK_S)
        if self.failure == "fails":
            raise os_error(errno.EIO)
        self._asked = on
        if self.failure is None and on != self.on:
            self.on = on
            self._on_change()

    def is_on(self) -> bool | None:
        return self._asked if self.failure == "stuck" else self.on

    def renew(self) -> None:
        self.set(False)

    def close(self) -> None:
        self.set(False)

    def repair(self) -> None:
        self.failure = None
        self.set(self._asked)


class FaultPin:
    needs_edges = False

    def __init__(self) -> None:
        self.unreadable = False
        self.on_edge: Callable[[], None] = lambda: None
        self._asserted = False
        self._pulled = False
        self._edge = threading.Event()

    def drive(self, asserted: bool) -> None:
        rising, self._asserted = asserted and not self._asserted, asserted
        if rising:
            self._edge.set()
            self.on_edge()

    def pull(self, pulled: bool) -> None:
        """A chipset that loses its supply says so on its fault pins. No repair ends that."""
        self._pulled = pulled
        if pulled:
            self._edge.set()
            self.on_edge()

    def repair(self) -> None:
        self.unreadable = False
        self.drive(False)

    def asserted(self) -> bool:
        if self.unreadable:
            raise os_error(errno.EIO)
        return self._asserted or self._pulled

    def wait(self, timeout_s: float) -> bool:
        seen = self._edge.is_set() or (timeout_s > 0 and self._edge.wait(timeout_s))
        if seen:
            self._edge.clear()
        if self.unreadable:
            raise os_error(errno.EIO)
        return seen


class BootPin(FaultPin):
    """A controller's own pin, which its driver reads to learn that it is still booting."""

    def __init__(self, is_up: Callable[[], bool]) -> None:
        super().__init__()
        self._is_up = is_up

    def asserted(self) -> bool:
        return not self._is_up()


class NoFolder:
    """What lies behind the attributes that the twin adds, where no chip shares their folder."""

    def read(self, name: str) -> bytes:
        raise os_error(errno.ENOENT)

    def write(self, name: str, text: str) -> None:
        raise os_error(errno.ENOENT)


class OutputFolder:
    """A backlight's or a fan's attributes. The rest of the folder may be a sensor's."""

    def __init__(self, rest: Folder, on_change: Callable[[], None], **values: int) -> None:
        self.values = values
        self.failing = False
        self._rest = rest
        self._on_change = on_change

    def read(self, name: str) -> bytes:
        if name in self.values:
            return b"%d\n" % self.values[name]
        return self._rest.read(name)

    def write(self, name: str, text: str) -> None:
        if name not in self.values:
            self._rest.write(name, text)
        elif self.failing:
            raise os_error(errno.EIO)
        else:
            self.values[name] = int(text)
            self._on_change()
