"""Board-file tables for the PMIC and the controllers, and a tap on the wire to their models."""

import pytest
from pydantic import ValidationError

from dmdd.board.examples.simulated import (
    SIMULATOR_I2C_ADDRESS,
    SIMULATOR_OPCODES,
    SIMULATOR_PMIC_FRAME,
)
from dmdd.hardware.chips import settings_class
from tests.support.hardware.wiring import OnePort, Wired

SPI = {"device": "/dev/spidev0.0"}
I2C = {"bus": 1, "address": SIMULATOR_I2C_ADDRESS}
READS = {"opcodes": SIMULATOR_OPCODES, "adc": {"vbias": 3, "vreset": 5}}
DIAGNOSTIC = {"port": "diagnostic", "opcodes": {"diagnostic_memory": 0xF2}}
LEDS = {"full_led_currents": [800, 600, 400]}

SETUPS = {
    "tps9900x": ("tps9900x", {**SPI, "mode": 0, "frame": SIMULATOR_PMIC_FRAME}),
    "dlpc23x-bare": ("dlpc23x", SPI),
    "dlpc23x-spi": ("dlpc23x", SPI | READS),
    "dlpc23x-i2c": ("dlpc23x", I2C | READS),
    "dlpc23x-diagnostic": ("dlpc23x", I2C | DIAGNOSTIC),
    "dlpc3436": ("dlpc3436", {"bus": 1} | LEDS),
    "dlpc84xx": ("dlpc84xx", I2C | LEDS | {"temperature_step_celsius": 0.0625}),
    "piccolo": ("piccolo", SPI),
}
CHANNELS = {
    "dlpc23x-spi": ["remote", "local", "dimming", "vbias", "vreset"],
    "dlpc23x-i2c": ["remote", "local", "dimming", "vbias", "vreset"],
    "dlpc3436": ["red", "brightest"],
    "dlpc84xx": ["red", "brightest", "remote"],
    "piccolo": ["remote", "dimming"],
}


class Tap:
    """Logs what is sent. `alter(request, reply)` may change a reply, or raise."""

    def __init__(self, device):
        self.device = device
        self.sent = []
        self.alter = lambda request, reply: reply

    def transfer(self, frame):
        self.sent.append(frame)
        return self.alter(frame, self.device.transfer(frame))

    def write(self, data):
        self.sent.append(data)
        self.device.write(data)

    def read(self, length):
        return self.alter(self.sent[-1], self.device.read(length))


class Tapped(Wired):
    def __init__(self, setup, **changes):
        driver, table = SETUPS[setup]
        super().__init__(driver, table | changes, remote=40.0, vbias=18.0, vreset=-14.0)
        self.tap = Tap(self.model)
        self.chip = self.settings.open(OnePort(self.tap), self.clock)

    def poll(self, after_s=0.05):
        """The next status, or the `OSError` that stands for it."""
        self.clock.sleep(after_s)
        try:
            return self.chip.status()
        except OSError as error:
            return error

    def flags(self):
        status = self.poll()
        assert not isinstance(status, OSError), status
        return list(status.faults), list(status.warnings)


def refusal(driver, table):
    """Why the table is refused."""
    with pytest.raises(ValidationError) as caught:
        settings_class(driver).model_validate({"driver": driver, **table})
    return "; ".join(error["msg"] for error in caught.value.errors())
