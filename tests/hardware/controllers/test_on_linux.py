"""Each driver through the unmodified smbus2 and spidev, on emulated device nodes."""

import json
import subprocess
import sys
import time

import pytest

from tests.support.hardware.controllers import SETUPS, Tapped
from tests.support.hardware.umockdev import EmulatedBuses
from tests.support.hardware.wiring import Wiring

CLIENT = """
import json, sys, time
from dmdd.board.model import chip_settings
from dmdd.hardware.linux import LinuxPorts

settings = chip_settings(json.loads(sys.argv[1]))
chip = settings.open(LinuxPorts(), time)
status = chip.status()
if "dim" in settings.commands():
    chip.set_dimming(0.5)
print(json.dumps([*status.faults, *status.warnings]))
"""


@pytest.mark.parametrize(
    ("setup", "flag", "dimming"),
    [
        ("tps9900x", "watchdog_1", None),
        ("dlpc23x-spi", "errors_logged", 0.5),
        ("dlpc23x-i2c", "errors_logged", 0.5),
        ("dlpc3436", "supply_low", 0.5),
        ("dlpc84xx", "pmic_dmd", 0.5),
        ("piccolo", "parked_by_command", 0.5),
    ],
)
def test_flags_and_dimming_cross_the_real_libraries(setup, flag, dimming):
    (driver, table), model = SETUPS[setup], Tapped(setup).model
    model = type(model)(model.settings, Wiring(time))
    model.inject(flag.replace("_", "-"))
    with EmulatedBuses() as buses:
        if "bus" in table:
            buses.i2c[model.settings.address] = model
        else:
            buses.spi = model
        command = [sys.executable, "-c", CLIENT, json.dumps({"driver": driver, **table})]
        result = subprocess.run(command, env=buses.environment, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    assert json.loads(result.stdout) == [flag]
    assert model.wiring.dimming == pytest.approx(dimming, abs=1e-4)
