"""Inputs that are on or off, in the shape of a chip with one channel that reads 1 or 0."""

from dmdd.hardware.chip import Chip, ReadError
from dmdd.hardware.ports import EdgeInput, Folder


class FileSwitch(Chip):
    def __init__(self, folder: Folder, name: str, on_text: str) -> None:
        self._folder = folder
        self._name = name
        self._on_text = on_text.strip().casefold()

    def read_channel(self, channel: str) -> float:
        content = self._folder.read(self._name)
        encoding = "utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
        text = content.decode(encoding, "replace").strip("\0 \t\r\n")
        if not text:  # as it is for an instant whenever a shell rewrites it
            raise ReadError(f"{self._name} is empty")
        return float(text.casefold() == self._on_text)


class GpioSwitch(Chip):
    def __init__(self, pin: EdgeInput) -> None:
        self._pin = pin

    def read_channel(self, channel: str) -> float:
        return float(self._pin.asserted())
