"""The wires between a driver and its chip's model: the time they take, and how they fail."""

import errno
import os
from collections.abc import Callable
from functools import cache, cached_property
from math import inf
from random import Random
from typing import Any, Literal

from dmdd.hardware.common.i2c import i2c_time_s
from dmdd.hardware.common.spi import spi_time_s
from dmdd.hardware.ports import Folder, I2cDevice, SpiDevice
from dmdd.sim.power import Power
from dmdd.system.clock import Clock, FakeClock

Failure = Literal["absent", "floating", "garbled", "slow", "hung"]
Upset = Literal["error", "flip"]

STRAY_ERRNOS = (errno.EREMOTEIO, errno.ENXIO, errno.EIO)
SLOW_CALL_S = 1.0  # what a locked I2C bus takes to time out
HUNG_LOOK_S = 0.05

_i2c_time_s = cache(i2c_time_s)


def os_error(number: int) -> OSError:
    return OSError(number, os.strerror(number))


class Link:
    """One chip's connection. A healthy transfer passes by all that is here."""

    def __init__(self, chip: Any, clock: Clock, random: Random, gate: Power | None) -> None:
        self._chip = chip
        self._speed_hz: int = getattr(chip.settings, "speed_hz", 0)
        self._clock = clock
        # A real sleep of a few microseconds would last many times as long.
        self._spend: Callable[[float], None] = (
            clock.sleep if isinstance(clock, FakeClock) else lambda seconds: None
        )
        self._random = random
        self._gate = gate  # set for a chip that loses power with PROJ_ON
        self._failure: Failure | None = None
        self._upsets_s: dict[Upset, tuple[float, float]] = {}  # when next, and how often
        self._on_since_s: float | None = None
        self._powered = True
        self._troubled = False

    def set_powered(self, powered: bool) -> None:
        """A chip without power is silent, and comes back as from a reset. No repair ends that."""
        if powered and not self._powered:
            self._chip.power_on()
        self._powered = powered
        self._troubled = bool(self._failure or self._upsets_s) or not powered

    def fail(self, failure: Failure) -> None:
        self._failure, self._troubled = failure, True

    def upset(self, kind: Upset, every_s: float = inf) -> None:
        """Spoil the next transfer, and then one about every so often."""
        self._upsets_s[kind] = (-inf, every_s)
        self._troubled = True

    def repair(self) -> None:
        self._failure, self._upsets_s, self._troubled = None, {}, not self._powered

    def _answers(self) -> bool:
        """Whether the chip takes part in the transfer that starts now."""
        if self._troubled:
            while self._failure == "hung":
                self._clock.sleep(HUNG_LOOK_S)
            if self._failure == "slow":
                self._clock.sleep(SLOW_CALL_S)
                raise os_error(errno.ETIMEDOUT)
            if self._is_due("error"):
                raise os_error(self._random.choice(STRAY_ERRNOS))
            if self._failure in ("absent", "floating") or not self._powered:
                return False
        if self._gate is None:
            return True
        if (since_s := self._gate.on_since_s) not in (None, self._on_since_s):
            self._on_since_s = since_s
            self._chip.power_on()
        return since_s is not None

    def _spoil(self, reply: bytes) -> bytes:
        if self._failure == "garbled":
            return self._random.randbytes(len(reply))
        if reply and self._is_due("flip"):
            bit = self._random.randrange(8 * len(reply))
            return (int.from_bytes(reply) ^ 1 << bit).to_bytes(len(reply))
        return reply

    def _is_due(self, kind: Upset) -> bool:
        due_s, every_s = self._upsets_s.get(kind, (inf, inf))
        now_s = self._clock.monotonic()
        if now_s < due_s:
            return False
        if every_s < inf:
            self._upsets_s[kind] = (now_s + every_s * self._random.uniform(0.5, 1.5), every_s)
        else:
            self._upsets_s.pop(kind, None)
            self._troubled = bool(self._failure or self._upsets_s) or not self._powered
        return True


class I2cLink(Link):
    _chip: I2cDevice

    def read_register(self, register: int, length: int) -> bytes:
        self._address(1, length)
        reply = self._chip.read_register(register, length)
        return self._spoil(reply) if self._troubled else reply

    def write_register(self, register: int, data: bytes) -> None:
        self._address(1 + len(data))
        self._chip.write_register(register, data)

    def write(self, data: bytes) -> None:
        self._address(len(data))
        self._chip.write(data)

    def read(self, length: int) -> bytes:
        self._address(length)
        reply = self._chip.read(length)
        return self._spoil(reply) if self._troubled else reply

    def _address(self, *message_lengths: int) -> None:
        self._spend(_i2c_time_s(self._speed_hz, *message_lengths))
        if (self._troubled or self._gate) and not self._answers():
            raise os_error(errno.EREMOTEIO)


class SpiLink(Link):
    _chip: SpiDevice

    @cached_property
    def _byte_s(self) -> float:
        return spi_time_s(self._speed_hz, 1)

    def transfer(self, frame: bytes) -> bytes:
        self._spend(len(frame) * self._byte_s)
        if (self._troubled or self._gate) and not self._answers():
            # SPI has no acknowledge: the master reads whichever way the data line is pulled.
            high = self._failure == "floating" or not self._powered
            return (b"\xff" if high else b"\x00") * len(frame)
        reply = self._chip.transfer(frame)
        return self._spoil(reply) if self._troubled else reply


class FolderLink(Link):
    """The kernel driver's own bus time is unknown, so none is charged."""

    _chip: Folder

    def read(self, name: str) -> bytes:
        if (self._troubled or self._gate) and not self._answers():
            raise os_error(errno.ENXIO)
        return self._chip.read(name)

    def write(self, name: str, text: str) -> None:
        if not self._answers():
            raise os_error(errno.ENXIO)
        self._chip.write(name, text)
