"""Ports on a real kernel. Each bus library is imported only by a board that has such a bus."""

import contextlib
from typing import Protocol, TypeVar

from dmdd.hardware.linux.files import FileLine, SysfsFolder
from dmdd.hardware.ports import EdgeInput, Folder, I2cDevice, Line, SpiDevice


class _Closable(Protocol):
    def close(self) -> None: ...


P = TypeVar("P", bound=_Closable)


class LinuxPorts:
    def __init__(self) -> None:
        self._ports: list[_Closable] = []

    def i2c(self, bus: str, address: int) -> I2cDevice:
        from dmdd.hardware.linux.i2c import LinuxI2c

        return self._keep(LinuxI2c(bus, address))

    def spi(self, device: str, mode: int, speed_hz: int) -> SpiDevice:
        from dmdd.hardware.linux.spi import LinuxSpi

        return self._keep(LinuxSpi(device, mode, speed_hz))

    def folder(self, pattern: str) -> Folder:
        return self._keep(SysfsFolder(pattern))

    def gpio_input(self, chip: str, line: int | str, active_low: bool) -> EdgeInput:
        from dmdd.hardware.linux.gpio import GpioInput

        return self._keep(GpioInput(chip, line, active_low))

    def gpio_line(self, chip: str, line: int | str, on_level: int) -> Line:
        from dmdd.hardware.linux.gpio import GpioLine

        return self._keep(GpioLine(chip, line, on_level))

    def file_line(self, path: str, on_text: str, off_text: str) -> Line:
        return self._keep(FileLine(path, on_text, off_text))

    def close(self) -> None:
        while self._ports:
            with contextlib.suppress(OSError):
                self._ports.pop().close()

    def _keep(self, port: P) -> P:
        """A line stays claimed until `close`, even if its user drops it."""
        self._ports.append(port)
        return port
