"""`dmdd probe` on plain files. test_umockdev.py has it on buses."""

import errno
import json
import os
import threading

import pytest
from click.testing import CliRunner

from dmdd.board.load import load_board
from dmdd.cli.main import cli
from dmdd.hardware.chip import ChipStatus
from dmdd.hardware.linux import LinuxPorts
from dmdd.system.clock import FakeClock
from dmdd.tools.probe.reading import Sample, take_sample
from dmdd.tools.probe.verdicts import judge
from tests.support.bench import Bench
from tests.support.hardware.traces import replay

TMP411 = '[chips.sensor]\ndriver = "tmp411"\nbus = "{}"\n[signals.ambient]\nchannel = "local"'
MCP3208 = (
    '[chips.sensor]\ndriver = "mcp3208"\ndevice = "{}"\nreference_volts = 3.3\n'
    '[signals.ambient]\nchannel = "ch0"'
)


def with_sensor(folder, table, node):
    return Bench(folder, extra_toml=f'{table.format(node)}\nchip = "sensor"')


def probe(bench, *flags):
    arguments = ["probe", "--config", str(bench.config), *map(str, flags)]
    return CliRunner().invoke(cli, arguments, catch_exceptions=False)


def report(bench):
    result = probe(bench, "--json")
    found = json.loads(result.stdout)
    assert result.exit_code == (0 if found["ok"] else 1)
    return found


def test_conditions_are_shown_and_only_an_unreadable_one_is_a_finding(tmp_path):
    tables = (
        '[conditions.supply]\ndriver = "signal"\nchip = "board"\nchannel = "in9"\ngain = 10\n'
        'min_volts = 8.5\n[conditions.ignition]\ndriver = "file"\npath = "kl15"'
    )
    bench = Bench(tmp_path, extra_toml=tables)
    bench.write("in9", 1350)
    found = report(bench)
    assert (found["ok"], found["conditions"]["ignition"]["verdict"]) == (False, "error")
    (tmp_path / "kl15").write_text("0")
    found = report(bench)
    assert (found["ok"], found["conditions"]["ignition"]["verdict"]) == (True, "unmet")
    assert "supply board in9 13.500 V from 8.5 ok" in " ".join(probe(bench).stdout.split())


def test_a_healthy_board_is_shown_beside_its_limits_and_nothing_is_touched(bench):
    bench.park_file.write_text("1")
    before = {path: path.stat().st_mtime_ns for path in bench.folder.rglob("*")}
    result = probe(bench)
    assert result.exit_code == 0
    assert "vbias board in3 17.996 V 17.5 to 18.5 ok" in " ".join(result.stdout.split())
    assert report(bench)["signals"]["vdd"] == {
        "source": "board in0",
        "verdict": "ok",
        "value": 1.8,
        "unit": "volts",
        "min": 1.71,
        "max": 1.95,
        "detail": None,
    }
    assert {path: path.stat().st_mtime_ns for path in bench.folder.rglob("*")} == before


@pytest.mark.parametrize(
    ("rail", "volts", "verdict"),
    [("vbias", 12, "low"), ("vbias", 0, "low"), ("vdd", 0, "low"), ("vreset", -13, "high")],
)
def test_a_rail_out_of_range_is_a_finding(bench, rail, volts, verdict):
    bench.set_rail(rail, volts)
    found = report(bench)
    assert (found["ok"], found["signals"][rail]["verdict"]) == (False, verdict)


def test_rails_too_far_apart_are_a_finding(bench):
    bench.set_rail("voffset", 6)
    assert report(bench)["differences"]["vbias_voffset"]["verdict"] == "high"


def test_a_parked_displays_rails_are_off_and_no_finding(bench):
    for rail in ("voffset", "vbias", "vreset"):
        bench.set_rail(rail, 0)
    found = report(bench)
    assert (found["ok"], found["signals"]["vbias"]["verdict"]) == (True, "off")
    assert "Probe again with it running" in probe(bench).stdout


@pytest.mark.parametrize(
    ("celsius", "verdict", "ok"), [(-41, "low", False), (95, "warning", True), (110, "high", False)]
)
def test_the_temperature_is_judged_as_the_guard_would(bench, celsius, verdict, ok):
    bench.set_celsius(celsius)
    found = report(bench)
    assert (found["ok"], found["signals"]["diode"]["verdict"]) == (ok, verdict)


@pytest.mark.parametrize(
    ("table", "node", "diagnosis"),
    [
        (TMP411, "absent", "address 0x4c: no such bus"),
        (TMP411, "proj_on", "address 0x4c: that is not an I2C bus"),
        (MCP3208, "absent", "absent: no such device"),
        (MCP3208, "proj_on", "proj_on: that is not an SPI device"),
    ],
)
def test_a_wrong_node_is_diagnosed_and_the_rest_is_still_read(tmp_path, table, node, diagnosis):
    found = report(with_sensor(tmp_path, table, tmp_path / node))
    assert diagnosis in found["signals"]["ambient"]["detail"]
    assert found["signals"]["ambient"]["value"] is None
    assert found["signals"]["vbias"]["verdict"] == "ok"


def test_no_permission_is_diagnosed(tmp_path, monkeypatch):
    bench, real_open = with_sensor(tmp_path, TMP411, tmp_path / "i2c-1"), os.open

    def as_another_user(path, *arguments):  # root is never refused
        if str(path).endswith(("i2c-1", "in0_input")):
            raise OSError(errno.EACCES, "Permission denied")
        return real_open(path, *arguments)

    monkeypatch.setattr(os, "open", as_another_user)
    monkeypatch.setattr(os, "access", lambda path, mode: False)
    found = report(bench)
    assert "i2c-1 address 0x4c: no permission" in found["signals"]["ambient"]["detail"]
    assert "in0_input: no permission" in found["signals"]["vdd"]["detail"]
    assert "no permission to write" in found["outputs"]["park.0"]["detail"]


def test_outputs_that_the_guard_could_not_claim_are_findings(tmp_path):
    tables = f"""
        [heartbeat]\ndriver = "gpio"\nchip = "/dev/gpiochip99"\nline = 3
        [brightness]\ndriver = "backlight"\npath = "{tmp_path}/[bold]light"
        [fan]\npath = "{tmp_path}/hwmon/hwmon*"
    """
    bench = Bench(tmp_path, extra_toml=tables)
    bench.park_file.unlink()
    outputs = report(bench)["outputs"]
    assert {name: row["verdict"] for name, row in outputs.items()} == dict.fromkeys(
        ["park.0", "heartbeat", "brightness", "fan"], "error"
    )
    assert "/[bold]light does not exist" in probe(bench).stdout
    assert not bench.park_file.exists()


def test_a_board_that_check_refuses_for_its_timing_can_still_be_probed(tmp_path):
    found = report(Bench(tmp_path, safety={"rail_period_ms": 90, "rail_timeout_ms": 100}))
    assert found["signals"]["vdd"]["verdict"] == "ok"
    assert not found["ok"]
    assert "rail_period_ms" in found["problems"][0]


def test_a_stalled_bus_is_named_and_does_not_hang_the_probe(tmp_path):
    release = threading.Event()

    class Stalling(LinuxPorts):
        def i2c(self, bus, address):
            return self

        def read_register(self, register, length):
            release.wait()
            raise OSError(errno.ETIMEDOUT, "too late")

    board, ports = load_board(with_sensor(tmp_path, TMP411, "/dev/i2c-1").config), Stalling()
    sample = take_sample(board, ports, FakeClock(), stall_s=2)
    release.set()
    ports.close()
    assert "/dev/i2c-1: no answer in 2 s" in str(sample.signals["ambient"])
    assert sample.signals["vdd"] == 1.8


@pytest.mark.parametrize(("vbias", "verdict"), [(18, "fault"), (0, "off")])
def test_flags_and_pins_are_judged_too(tmp_path, vbias, verdict):
    board = load_board(Bench(tmp_path, extra_toml="[pins.pmic]\nchip = 0\nline = 4").config)
    sample = Sample(
        dict.fromkeys(board.signals, 0.0) | {"vbias": vbias},
        {"board": ChipStatus(faults=["supply_low"], warnings=["hot"])},
        {"pmic": True},
    )
    rows = judge(board, sample)
    flags = rows["chips"]["board"]
    assert (flags.verdict, flags.detail) == ("fault", "supply_low, hot")
    assert rows["pins"]["pin_pmic"].verdict == verdict


@pytest.mark.parametrize(
    ("vbias", "number", "verdict"),
    [(0, errno.EREMOTEIO, "off"), (18, errno.EREMOTEIO, "error"), (0, errno.EACCES, "error")],
)
def test_a_chip_without_power_is_excused_only_while_parked(tmp_path, vbias, number, verdict):
    table = TMP411.replace("\nbus", "\nsilent_when_parked = true\nbus")
    board = load_board(with_sensor(tmp_path, table, "/dev/i2c-1").config)
    signals = dict.fromkeys(board.signals, 0.0) | {"vbias": vbias, "ambient": OSError(number, "")}
    assert judge(board, Sample(signals))["signals"]["ambient"].verdict == verdict


def test_kernel_drivers_can_be_probed_beside_a_running_guard(bench):
    bench.start("guard")
    bench.wait_state("running")
    assert report(bench)["ok"]
    assert bench.lit


def test_a_probe_can_be_recorded_and_replayed(bench):
    trace = bench.folder / "trace.jsonl"
    assert probe(bench, "--record-bus", trace).exit_code == 0
    bench.set_rail("vdd", 0)
    assert replay(load_board(bench.config), trace)["vdd"] == [1.8]
