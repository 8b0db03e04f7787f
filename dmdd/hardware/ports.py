"""The seam between drivers and the machine. Linux is on one side of it, or the simulator.

Input ports open on first use and again after a failure, so a device that appears late is found.
Every method raises `OSError`; a `PortError` has a message that says what to do about it.
"""

from typing import Protocol


class PortError(OSError):
    """A failed access, with a plain diagnosis."""


class I2cDevice(Protocol):
    """One address on one I2C bus."""

    def read_register(self, register: int, length: int) -> bytes:
        """An SMBus read, in wire order."""

    def write_register(self, register: int, data: bytes) -> None:
        """An SMBus write, in wire order."""

    def write(self, data: bytes) -> None:
        """One plain transfer, start to stop."""

    def read(self, length: int) -> bytes:
        """One plain transfer, start to stop."""


class SpiDevice(Protocol):
    """One chip select on one SPI bus."""

    def transfer(self, frame: bytes) -> bytes:
        """Exchange one frame within one chip-select period."""


class Folder(Protocol):
    """A sysfs device folder."""

    def read(self, name: str) -> bytes:
        """An attribute's content. One that does not exist raises `FileNotFoundError`."""

    def write(self, name: str, text: str) -> None: ...


class Line(Protocol):
    """A two-level output: a GPIO line, or a file that stands for one."""

    def set(self, on: bool) -> None: ...

    def is_on(self) -> bool | None:
        """Read it back. None if it cannot tell."""

    def renew(self) -> None:
        """Drive it off again, with all that a reset of its chip would have lost."""

    def close(self) -> None: ...


class EdgeInput(Protocol):
    """A GPIO input with edge events. One that is never waited on asks for no interrupt."""

    needs_edges: bool  # if not, a line that cannot interrupt is polled

    def asserted(self) -> bool: ...

    def wait(self, timeout_s: float) -> bool:
        """Sleep until an edge. Return whether one of the edges since the last call asserted it."""


class Ports(Protocol):
    """Hands out ports. Only the two that return a `Line` touch anything at once."""

    def i2c(self, bus: str, address: int) -> I2cDevice: ...

    def spi(self, device: str, mode: int, speed_hz: int) -> SpiDevice: ...

    def folder(self, pattern: str) -> Folder: ...

    def gpio_input(self, chip: str, line: int | str, active_low: bool) -> EdgeInput: ...

    def gpio_line(self, chip: str, line: int | str, on_level: int) -> Line:
        """Claim a line, off from the first instant."""

    def file_line(self, path: str, on_text: str, off_text: str) -> Line:
        """Claim a file, and write `off_text` to it."""

    def close(self) -> None: ...
