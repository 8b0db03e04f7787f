"""A fault that the kernel gives as a file. The rest of its folder may be a sensor's."""

import os

from dmdd.board.inputs.pins import FilePin
from dmdd.hardware.ports import EdgeInput, Folder


class AlarmFolder:
    def __init__(self, rest: Folder, settings: FilePin, pin: EdgeInput) -> None:
        self._rest = rest
        self._name = os.path.basename(settings.path)
        self._texts = {True: settings.fault, False: "1" if settings.fault.strip() == "0" else "0"}
        self._pin = pin

    def read(self, name: str) -> bytes:
        if name == self._name:
            return f"{self._texts[self._pin.asserted()]}\n".encode()
        return self._rest.read(name)

    def write(self, name: str, text: str) -> None:
        self._rest.write(name, text)
