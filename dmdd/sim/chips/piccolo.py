"""A Piccolo's SPI port, which takes one byte at a time."""

from collections import deque
from collections.abc import Mapping
from math import inf

from dmdd.hardware.chips import piccolo as chip
from dmdd.sim.chips.common.controller import ControllerModel, flag_faults
from dmdd.sim.model import ChipFault, MalformedTraffic

_UNESCAPED = {0x00: chip.START[0], chip.ESCAPE[0]: chip.ESCAPE[0]}
_LENGTH_MISMATCH = 0x05
_CLOCK_SLACK = 0.99


class PiccoloModel(ControllerModel[chip.PiccoloSettings]):
    detects_corruption = True
    boot_s = 0.1

    def reset(self) -> None:
        self.master_on = True
        self.backlight = chip.FULL_BACKLIGHT
        self._request: bytearray | None = None
        self._escaped = False
        self._reply: deque[int] = deque()
        self._last_byte_s = -inf

    def faults(self) -> Mapping[str, ChipFault]:
        meanings = {"parked_by_command": "another program has parked the mirrors"}
        return {
            **flag_faults(self.settings, meanings),
            "bootloader": ChipFault("the Piccolo is back in its bootloader", "lost"),
            "hung": ChipFault("no reply ever comes", "lost"),
            "shorted-diode": ChipFault("the sense diode is shorted", "lost", "remote"),
        }

    def transfer(self, frame: bytes) -> bytes:
        now_s = self.wiring.now_s()
        if len(frame) != 1 or now_s - self._last_byte_s < chip.BYTE_GAP_S * _CLOCK_SLACK:
            raise MalformedTraffic("two bytes came with no gap between them")
        self._last_byte_s = now_s
        if self.uptime_s() is None:
            return b"\0"
        if frame == chip.START:
            self._request, self._escaped = bytearray(), False
            self._reply.clear()
        elif self._request is not None:
            self._take(self._request, frame[0])
        elif self._reply and frame == b"\0":
            return bytes((self._reply.popleft(),))
        return bytes((chip.NO_REPLY_YET,))

    def _take(self, request: bytearray, byte: int) -> None:
        if self._escaped:
            if byte not in _UNESCAPED:
                raise MalformedTraffic(f"{byte:#04x} cannot follow an escape")
            byte, self._escaped = _UNESCAPED[byte], False
        elif byte == chip.ESCAPE[0]:
            self._escaped = True
            return
        request.append(byte)
        if len(request) > 2 and len(request) == 3 + request[1]:
            self._request = None
            if sum(request[:-1]) & 0xFF != request[-1]:
                raise MalformedTraffic(f"{request.hex(' ')} has the wrong sum")
            if "hung" not in self.active:
                reply = self._execute(request[0] >> 1, request[0] & 1, bytes(request[2:-1]))
                self._reply.extend([chip.NO_REPLY_YET] * chip.USUAL_POLLS + reply)

    def _execute(self, command: int, read: int, data: bytes) -> list[int]:
        booting = "bootloader" in self.active or not self.is_up()
        if read and command in chip.READS and not data:
            if booting and command != chip.PARK_STATUS:
                return [_LENGTH_MISMATCH]  # which refusal the real one gives is not known
            value = chip.BY_BOOTLOADER if booting else self._value(command)
            length = chip.READS[command]
            body = [chip.SUCCESS, length, *value.to_bytes(length, "little")]
            return [*body, sum(body) & 0xFF]
        if not read and command == chip.MASTER_ON and data in (b"\0", b"\1"):
            self.master_on = data == b"\1"
            self.wiring.command_park(not self.master_on)
        elif not read and command == chip.BACKLIGHT and len(data) == 2:
            self.backlight = int.from_bytes(data, "little")
            self.wiring.command_dimming(self.backlight / chip.FULL_BACKLIGHT)
        else:
            raise MalformedTraffic(f"command {command:#04x} with {data.hex(' ') or 'no data'}")
        return [chip.SUCCESS]

    def _value(self, command: int) -> int:
        if command == chip.BACKLIGHT:
            return self.backlight
        if command == chip.TEMPERATURE:
            celsius = -64 if "shorted-diode" in self.active else self.wiring.input("remote")
            return round(10 * (min(max(celsius, -64), 191) + chip.ZERO_CELSIUS_KELVIN))
        if not self.master_on:
            return chip.BY_MASTER_OFF
        return chip.BY_PARK_COMMAND if "parked-by-command" in self.active else 0


MODEL = PiccoloModel
