"""Ports that put each call into words. Recording and replay share them, so they cannot disagree."""

from collections.abc import Callable

from dmdd.hardware.ports import EdgeInput, Folder, I2cDevice, Line, Ports, SpiDevice

Action = Callable[[], bytes | None]
# Takes the port's name, the call in words and the call itself. Gives the reply.
Exchange = Callable[[str, str, Action], bytes]


class _Tap:
    def __init__(self, exchange: Exchange, name: str) -> None:
        self._exchange = exchange
        self._name = name

    def _call(self, words: str, action: Action) -> bytes:
        return self._exchange(self._name, words, action)


class _I2cTap(_Tap):
    def __init__(self, exchange: Exchange, name: str, device: I2cDevice) -> None:
        super().__init__(exchange, name)
        self._device = device

    def read_register(self, register: int, length: int) -> bytes:
        words = f"read_register {register:02x} {length}"
        return self._call(words, lambda: self._device.read_register(register, length))

    def write_register(self, register: int, data: bytes) -> None:
        words = f"write_register {register:02x} {data.hex()}"
        self._call(words, lambda: self._device.write_register(register, data))

    def write(self, data: bytes) -> None:
        self._call(f"write {data.hex()}", lambda: self._device.write(data))

    def read(self, length: int) -> bytes:
        return self._call(f"read {length}", lambda: self._device.read(length))


class _SpiTap(_Tap):
    def __init__(self, exchange: Exchange, name: str, device: SpiDevice) -> None:
        super().__init__(exchange, name)
        self._device = device

    def transfer(self, frame: bytes) -> bytes:
        return self._call(f"transfer {frame.hex()}", lambda: self._device.transfer(frame))


class _FolderTap(_Tap):
    def __init__(self, exchange: Exchange, name: str, folder: Folder) -> None:
        super().__init__(exchange, name)
        self._folder = folder

    def read(self, name: str) -> bytes:
        return self._call(f"read {name}", lambda: self._folder.read(name))

    def write(self, name: str, text: str) -> None:
        self._call(f"write {name} {text}", lambda: self._folder.write(name, text))


class TappedPorts:
    """Lines and pins pass by untouched, so that nothing is added on the way to a park."""

    def __init__(self, ports: Ports, exchange: Exchange) -> None:
        self._ports = ports
        self._tap = exchange

    def i2c(self, bus: str, address: int) -> I2cDevice:
        return _I2cTap(self._tap, f"{bus} {address:#04x}", self._ports.i2c(bus, address))

    def spi(self, device: str, mode: int, speed_hz: int) -> SpiDevice:
        return _SpiTap(self._tap, device, self._ports.spi(device, mode, speed_hz))

    def folder(self, pattern: str) -> Folder:
        return _FolderTap(self._tap, pattern, self._ports.folder(pattern))

    def gpio_input(self, chip: str, line: int | str, active_low: bool) -> EdgeInput:
        return self._ports.gpio_input(chip, line, active_low)

    def gpio_line(self, chip: str, line: int | str, on_level: int) -> Line:
        return self._ports.gpio_line(chip, line, on_level)

    def file_line(self, path: str, on_text: str, off_text: str) -> Line:
        return self._ports.file_line(path, on_text, off_text)

    def close(self) -> None:
        self._ports.close()
