"""`dmdd`, with a named pipe in place of the kernel's GPIO request. A byte on it is an edge."""

import os
import select
from types import SimpleNamespace

from gpiod import EdgeEvent
from gpiod.line import Value

from dmdd.cli.main import main
from dmdd.hardware.linux.gpio import GpioInput


class PipeRequest:
    def __init__(self, path):
        self._pipe = os.open(path, os.O_RDWR)
        self._level = Value.INACTIVE

    def wait_edge_events(self, timeout_s):
        return bool(select.select([self._pipe], [], [], timeout_s)[0])

    def read_edge_events(self):
        self._level = Value(os.read(self._pipe, 1)[0])
        kind = EdgeEvent.Type.RISING_EDGE if self._level else EdgeEvent.Type.FALLING_EDGE
        return [SimpleNamespace(event_type=kind)]

    def get_value(self, _offset):
        return self._level

    def release(self):
        pass


def claim(pin, _settings):
    pin._request = PipeRequest(pin._chip)
    return pin._request


GpioInput._claim = claim
main()
