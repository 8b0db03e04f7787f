"""One SPI chip select, through spidev."""

import errno

from spidev import SpiDev

from dmdd.hardware.linux.diagnosis import diagnose, no_node

_OPEN_MEANINGS = {
    **no_node("no such device. Is spidev bound to this chip select in the device tree?"),
    errno.ENOTTY: "that is not an SPI device",
    errno.EINVAL: "the SPI controller refuses this mode or speed",
}
_TRANSFER_MEANINGS = {
    errno.ESHUTDOWN: "the device has gone",
    errno.ETIMEDOUT: "the SPI controller timed out",
}


class LinuxSpi:
    def __init__(self, device: str, mode: int, speed_hz: int) -> None:
        self._node = device
        self._mode = mode
        self._speed_hz = speed_hz
        self._spi: SpiDev | None = None

    def transfer(self, frame: bytes) -> bytes:
        spi = self._spi or self._open()
        try:
            # Of spidev's calls, xfer2 lets other threads run and keeps chip select low throughout.
            # It overwrites its argument, so it gets a list of its own.
            return bytes(spi.xfer2(list(frame), self._speed_hz))
        except OSError as error:
            self.close()
            raise diagnose(self._node, error, _TRANSFER_MEANINGS) from None

    def close(self) -> None:
        spi, self._spi = self._spi, None
        if spi is not None:
            spi.close()

    def _open(self) -> SpiDev:
        spi = SpiDev()
        try:
            spi.open_path(self._node)
            spi.mode = self._mode
            spi.bits_per_word = 8
            spi.max_speed_hz = self._speed_hz
        except OSError as error:
            spi.close()
            raise diagnose(self._node, error, _OPEN_MEANINGS) from None
        self._spi = spi
        return spi
