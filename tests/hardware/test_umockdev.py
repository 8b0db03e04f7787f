"""The unmodified smbus2 and spidev, under the real commands, on emulated device nodes."""

import errno
import itertools
import json
import os
import subprocess
import sys
import time

import pytest

from dmdd.board.load import load_board
from dmdd.sim.chips.ads1115 import Ads1115Model
from dmdd.sim.chips.mcp3208 import Mcp3208Model
from dmdd.sim.chips.tmp411 import Tmp411Model
from tests.support.bench import DMDD, Bench
from tests.support.hardware.traces import SAMPLES, replay
from tests.support.hardware.umockdev import EmulatedBuses
from tests.support.hardware.wiring import Wiring
from tests.support.waiting import wait_for

BOARD = SAMPLES / "emulated.toml"
TMP411, ADS1115 = 0x4C, 0x48
HEALTHY = {"diode": -20, "vdd": 1.8, "vddi": 1.8, "voffset": 10, "vbias": 18, "vreset": -14}


class EmulatedBench(Bench):
    """The sample board: a TMP411 and an ADS1115 on I2C, and an MCP3208 on SPI."""

    def __init__(self, folder, buses):
        super().__init__(folder)
        self.config.write_text(BOARD.read_text())
        self.buses = buses
        self.board = load_board(self.config)
        self.wiring = Wiring(time)
        for name, value in HEALTHY.items():
            self.set(name, value)
        chips = self.board.chips
        buses.i2c[TMP411] = Tmp411Model(chips["sensor"], self.wiring)
        buses.i2c[ADS1115] = Ads1115Model(chips["logic"], self.wiring)
        buses.spi = Mcp3208Model(chips["mirror"], self.wiring)

    def set(self, name, value):
        signal = self.board.signals[name]
        self.wiring.inputs[signal.channel] = (value - signal.offset) / signal.gain

    def run(self, *arguments):
        environment = self.buses.environment
        return subprocess.run(arguments, env=environment, capture_output=True, text=True)

    def probe(self, *flags):
        result = self.run(*DMDD, "probe", "--config", self.config, "--json", *flags)
        report = json.loads(result.stdout)
        assert result.returncode == (0 if report["ok"] else 1), result.stderr
        return report

    def guard(self, *flags):
        process = self.start("guard", *flags, env=self.buses.environment)
        self.wait_state("running")
        return process


@pytest.fixture
def bench(tmp_path):
    with EmulatedBuses() as buses, EmulatedBench(tmp_path, buses) as bench:
        yield bench


def test_probe_reads_every_chip(bench):
    bench.set("diode", -36.5)
    report = bench.probe()
    assert report["ok"]
    values = {name: row["value"] for name, row in report["signals"].items()}
    assert values == pytest.approx({**HEALTHY, "diode": -36.5}, abs=0.01)


def test_each_spi_frame_is_one_transfer_in_the_boards_mode_and_speed(bench):
    bench.probe()
    frames = [request for request in bench.buses.requests if request["call"] == "transfer"]
    assert [frame["data"] for frame in frames] == ["060000", "064000", "068000"]
    assert {(f["mode"], f["speed_hz"], f["bits"]) for f in frames} == {(3, 800_000, 8)}


def test_absent_chips_are_named(bench):
    del bench.buses.i2c[TMP411]
    bench.buses.spi.inject("all-zeros")
    signals = bench.probe()["signals"]
    assert signals["diode"]["detail"].startswith("/dev/i2c-1 address 0x4c: no acknowledge")
    assert "no MCP3208 is answering" in signals["vbias"]["detail"]
    assert signals["vbias"]["value"] is None
    assert signals["vdd"]["verdict"] == "ok"


def test_wrong_chips_are_named(bench):
    bench.buses.i2c[TMP411].inject("wrong-chip")
    bench.buses.i2c[ADS1115].inject("wrong-chip")
    signals = bench.probe()["signals"]
    assert signals["diode"]["detail"].startswith("wrong ID: the chip says 55 11")
    assert signals["vdd"]["detail"].startswith("wrong ID")


def test_an_address_that_a_kernel_driver_holds_is_never_forced(bench):
    bench.buses.held_by_kernel.add(TMP411)
    detail = bench.probe()["signals"]["diode"]["detail"]
    assert detail.startswith("/dev/i2c-1 address 0x4c: a kernel driver holds this address")
    assert 'driver = "hwmon"' in detail
    assert {r["call"] for r in bench.buses.requests if r.get("address") == TMP411} == {"claim"}


def test_plain_and_block_transfers_keep_their_bytes_and_respect_a_kernel_driver(bench):
    bench.buses.held_by_kernel.add(0x1D)
    bench.buses.interfere = lambda request: request["call"] != "claim" and {"reply": "a1b2c3"}
    script = """if True:
        from dmdd.hardware.linux import LinuxPorts
        device = LinuxPorts().i2c("/dev/i2c-1", 0x1B)
        device.write(b"\\xd3\\x02")
        device.write_register(0x54, b"\\x01\\x02\\x03")
        print(device.read(3).hex(), device.read_register(0x55, 3).hex())
        LinuxPorts().i2c("/dev/i2c-1", 0x1D).write(b"\\xd0")
    """
    result = bench.run(sys.executable, "-c", script)
    assert result.stdout == "a1b2c3 a1b2c3\n"
    assert "0x1d: a kernel driver holds this address" in result.stderr
    assert [r["data"] for r in bench.buses.requests if "data" in r] == ["d302", "010203"]


def test_stray_errors_are_counted_and_a_real_fault_still_parks(bench):
    strays = [{"errno": number} for number in (errno.EREMOTEIO, errno.ENXIO, errno.EIO)]
    answers = itertools.cycle([a for stray in strays for a in [*[None] * 30, stray]])
    bench.guard()
    before = bench.ask()["counters"]["read_errors"]["logic"]
    bench.buses.interfere = lambda request: next(answers)
    wait_for(lambda: bench.ask()["counters"]["read_errors"]["logic"] >= before + 6)
    assert bench.ask()["state"] == "running"
    assert bench.lit

    bench.set("vbias", 12)
    assert bench.wait_state("fault")["fault"]["name"] == "vbias_low"
    assert not bench.lit


@pytest.mark.parametrize("bus", ["i2c", "spi"])
def test_a_stalled_bus_parks_on_the_deadline_with_no_further_threads(bench, bus):
    rails = {"i2c": {"vdd", "vddi"}, "spi": {"voffset", "vbias", "vreset"}}
    stalled = []

    def stall(request):
        if bus == ("spi" if request["call"] == "transfer" else "i2c"):
            stalled.append(request)
            return {"stall": True}
        return None

    guard = bench.guard()
    threads = len(os.listdir(f"/proc/{guard.pid}/task"))
    bench.buses.interfere = stall
    assert bench.wait_state("fault")["fault"]["signal"] in rails.pop(bus)
    assert not bench.lit

    assert [set(bench.wait_cycles()["rails"])] == list(rails.values())  # the other bus goes on
    assert len(stalled) == 1
    assert len(os.listdir(f"/proc/{guard.pid}/task")) <= threads
    guard.terminate()
    assert guard.wait() == 0


def test_a_chip_that_goes_is_a_fault_with_its_cause_and_is_found_again(bench):
    bench.guard()
    converter = bench.buses.i2c.pop(ADS1115)
    assert "address 0x48: no acknowledge" in bench.wait_state("fault")["fault"]["message"]
    assert not bench.lit

    bench.buses.i2c[ADS1115] = converter
    wait_for(lambda: "vdd" in bench.ask()["rails"])
    bench.ask("clear")
    bench.wait_state("running")


def test_an_observing_guards_trace_replays_and_probe_keeps_off_its_buses(bench):
    trace = bench.folder / "trace.jsonl"
    guard = bench.guard("--observe", "--record-bus", trace)
    assert "left to the running guard" in bench.probe()["signals"]["diode"]["detail"]
    guard.terminate()
    assert guard.wait() == 0
    assert not bench.lit

    readings = replay(bench.board, trace)
    assert {name: readings[name][-1] for name in HEALTHY} == pytest.approx(HEALTHY, abs=0.01)
