"""The hardware half of a DLPC23x model: frames in and out, on SPI or I2C."""

from dmdd.hardware.chips.dlpc23x.link import ACTIVATE, LAST_TAG, SHORT_STATUS, crc8, packet
from dmdd.hardware.chips.dlpc23x.settings import Dlpc23xSettings
from dmdd.sim.chips.common.controller import ControllerModel, no_acknowledge
from dmdd.sim.model import MalformedTraffic


class Dlpc23xPort(ControllerModel[Dlpc23xSettings]):
    detects_corruption = True
    boot_s = 0.12

    booting = False
    fetched: bytes | None = None
    _last_tag = 0
    _unread = b""

    def short_status(self) -> bytes:
        raise NotImplementedError

    def execute(self, opcode: int, tag: int, payload: bytes) -> None:
        raise NotImplementedError

    def power_on(self) -> None:
        super().power_on()
        self._last_tag = 0

    def transfer(self, frame: bytes) -> bytes:
        if not self._has_power():
            return bytes(len(frame))
        request = frame[: 4 + frame[2]] if len(frame) > 2 else frame
        if frame[len(request) :].strip(b"\0"):
            raise MalformedTraffic(f"{frame.hex(' ')} goes on after its CRC")
        reply = self._answer(request) or packet(frame[0], frame[1])
        # The host cannot know the size of the data before it asks, so that one may be cut short.
        if len(frame) <= len(reply) and frame[0] != ACTIVATE:
            raise MalformedTraffic(f"{frame.hex(' ')} ends before its reply does")
        return (b"\xff" + reply).ljust(len(frame), b"\0")[: len(frame)]

    def write(self, data: bytes) -> None:
        if not self._has_power():
            raise no_acknowledge()
        self._unread = self._answer(data)

    def read(self, length: int) -> bytes:
        if not self._has_power():
            raise no_acknowledge()
        reply, self._unread = self._unread, b""
        if not reply or (length != len(reply) and reply[0] != ACTIVATE):
            raise MalformedTraffic(f"a read of {length} bytes, with {len(reply)} to give")
        return reply.ljust(length, b"\0")[:length]

    def _has_power(self) -> bool:
        uptime_s = self.uptime_s()
        self.booting = uptime_s is None or uptime_s < self.boot_s
        return uptime_s is not None

    def _answer(self, request: bytes) -> bytes:
        """The reply to a read. A write has none."""
        if len(request) < 4 or len(request) != 4 + request[2] or crc8(request):
            raise MalformedTraffic(f"{request.hex(' ')} has the wrong length or CRC")
        opcode, tag, payload = request[0], request[1], request[3:-1]
        if not 1 <= tag <= LAST_TAG or tag == self._last_tag:
            raise MalformedTraffic(f"tag {tag:#04x} is out of range, or was just used")
        self._last_tag = tag
        if opcode == SHORT_STATUS and not payload:
            reply = packet(opcode, tag, self.short_status())
        elif self.booting:
            raise MalformedTraffic(f"op-code {opcode:#04x} was sent to the boot application")
        elif opcode == ACTIVATE and not payload:
            if self.fetched is None:
                raise MalformedTraffic("read activate, with no data ready")
            data, self.fetched = self.fetched, None
            reply = packet(opcode, tag, len(data).to_bytes(2, "little")) + data
            reply += bytes((crc8(data),))
        else:
            self.execute(opcode, tag, payload)
            return b""
        if "checksum-strap" in self.active:
            return reply[:-1] + bytes((reply[-1] ^ 0xFF,))
        return reply
