"""One real driver on one chip model, with no board around them."""

import importlib

from dmdd.hardware.chips import settings_class
from dmdd.system.clock import FakeClock


class Wiring:
    """A chip's pins. Tests set `inputs`, and read what a controller commanded."""

    def __init__(self, clock=None, **inputs):
        self.clock = clock or FakeClock()
        self.inputs = inputs
        self.powered_since_s = self.clock.monotonic() - 3600  # None: PROJ_ON is low
        self.parked = None
        self.dimming = None

    def now_s(self):
        return self.clock.monotonic()

    def input(self, channel):
        return self.inputs.get(channel, 0.0)

    def powered_s(self):
        return None if self.powered_since_s is None else self.now_s() - self.powered_since_s

    def command_park(self, parked):
        self.parked = parked

    def command_dimming(self, ratio):
        self.dimming = ratio


class OnePort:
    """Ports that all lead to one device: a model, or a test's own stand-in."""

    def __init__(self, device):
        self.device = device

    def i2c(self, bus, address):
        return self.device

    def spi(self, device, mode, speed_hz):
        return self.device

    def folder(self, pattern):
        return self.device

    def close(self):
        pass


class Wired:
    """`Wired("tmp411", {"bus": 1}, remote=40.0)` has settings, clock, wiring, model and chip."""

    def __init__(self, driver, table, **inputs):
        self.settings = settings_class(driver).model_validate({"driver": driver, **table})
        self.clock = FakeClock(1000.0)
        self.wiring = Wiring(self.clock, **inputs)
        model_class = importlib.import_module(f"dmdd.sim.chips.{driver}").MODEL
        self.model = model_class(self.settings, self.wiring)
        self.chip = self.settings.open(OnePort(self.model), self.clock)

    def read(self, channel):
        """One reading: a number, or the `OSError` that stands for it."""
        return self.chip.read([channel])[0]
