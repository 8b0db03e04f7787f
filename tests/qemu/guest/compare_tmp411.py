"""Runs in the guest. Shows every code to dmdd's driver and to the kernel's, and prints both."""

import json
import sys
from pathlib import Path

from smbus2 import SMBus

from dmdd.hardware.chip import ReadError
from dmdd.hardware.chips.tmp411 import Tmp411Settings
from dmdd.hardware.linux import LinuxPorts
from dmdd.system.clock import FakeClock

OURS, KERNELS = 0x4D, 0x4E
BUS = Path("/sys/bus/i2c/devices/i2c-0")
CHANNELS = {"local": (0x00, "temp1_input"), "remote": (0x01, "temp2_input")}


def compare(bus, span):
    """For each channel: the number of codes that agree, those that differ, and those refused."""
    for address in (OURS, KERNELS):
        bus.write_byte_data(address, 0x03, 0x04 if span == "extended" else 0x00)
    (BUS / "new_device").write_text(f"tmp411 {KERNELS}")
    (hwmon,) = BUS.glob(f"0-{KERNELS:04x}/hwmon/hwmon*")
    settings = Tmp411Settings(driver="tmp411", bus="/dev/i2c-0", address=OURS, range=span)
    chip = settings.open(LinuxPorts(), FakeClock())
    results = {}
    for channel, (register, attribute) in CHANNELS.items():
        agreed, different, refused = 0, [], set()
        for code in range(0, 0x10000 if span == "extended" else 0x8000, 0x10):
            for address in (OURS, KERNELS):
                word = int.from_bytes(code.to_bytes(2, "big"), "little")
                bus.write_word_data(address, register, word, force=True)
            millidegrees = int((hwmon / attribute).read_text())
            try:
                celsius = chip.read_channel(channel)
            except ReadError:
                refused.add(code >> 8)
                continue
            if abs(celsius * 1000 - millidegrees) <= 0.5:  # the kernel rounds
                agreed += 1
            else:
                different.append([code, celsius, millidegrees])
        results[channel] = {"agreed": agreed, "different": different, "refused": sorted(refused)}
    (BUS / "delete_device").write_text(str(KERNELS))
    return results


with SMBus(0) as smbus:
    print(json.dumps(compare(smbus, sys.argv[1])))
