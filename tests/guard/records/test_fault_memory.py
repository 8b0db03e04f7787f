"""The fault memory between the guard's events and the disk, and `dmdd faults` with no guard."""

import json
import shutil
import threading
import time

import pytest
from click.testing import CliRunner

from dmdd.board.load import load_board, parse_board
from dmdd.cli.main import cli
from dmdd.errors import InputError
from dmdd.guard.records.events import Events
from dmdd.guard.records.fault_memory import FaultMemory
from tests.support.boards import HWMON_BOARD, board_table
from tests.support.servers.fake_guard import FAULT, running_status
from tests.support.tools import ROOT

SAMPLES = ROOT / "tests/samples"
TABLES = "[codes]\nvbias_low = 0x9A3116\n[fault_memory]\nage_after_drives = 2\n"


class Unit:
    def __init__(self, folder):
        self.config = folder / "board.toml"
        self.config.write_text(HWMON_BOARD + TABLES)
        self.file = folder / "state/guard/faults.json"
        self.file.parent.mkdir(parents=True)
        self.status, self.said = running_status(), []

    def start(self):
        lock = threading.RLock()
        events = Events(lock, time)
        events.on_event = self.said.append
        self.memory = FaultMemory(load_board(self.config), lock, events, lambda: self.status)
        self.memory.load()
        return self

    def hear(self, kind, **detail):
        self.memory.hear({"kind": kind, "message": kind, "detail": detail})

    def drive(self):
        self.hear("drive")
        self.hear("state", state="running", previous="starting")

    def fault_that_heals(self):
        self.hear("fault", fault=FAULT)
        self.hear("state", state="fault", previous="running")
        self.hear("state", state="parked", previous="fault")
        self.hear("state", state="running", previous="starting")

    def cli(self, *flags):
        return CliRunner().invoke(cli, ["faults", "--config", str(self.config), *flags])

    def stored(self):
        if self.memory.needs_saving():
            self.memory.save()
        return json.loads(self.cli("--json").stdout)["faults"]


@pytest.fixture
def unit(tmp_path):
    return Unit(tmp_path)


def test_an_entry_ages_out_over_drives_that_each_end_in_a_power_cut(unit):
    unit.start().fault_that_heals()
    statuses = []
    for _ in range(4):
        statuses += [fault["status"] for fault in unit.stored()]
        unit.start().drive()
    assert statuses == [0x2E, 0x2C, 0x28]


def test_a_message_that_is_not_utf_8_is_stored_all_the_same(unit):
    unit.start().hear("fault", fault=FAULT | {"message": "cannot read /sys/caf\udce9"})
    assert unit.stored()[0]["message"] == "cannot read /sys/caf?"


def test_a_healthy_unit_never_writes(unit):
    unit.start().drive()
    assert not unit.memory.needs_saving()


def test_the_snapshot_is_of_the_park_and_not_of_the_verdict(unit):
    unit.start().hear("suspected", name="vbias_low")
    unit.status = unit.status | {"rails": dict.fromkeys(unit.status["rails"], 0.0)}
    unit.hear("fault", fault=FAULT)
    snapshot = unit.stored()[0]["snapshot"]
    assert (snapshot["vbias"], snapshot["voffset"], snapshot["array_celsius"]) == (12, 10, 61.5)


def test_an_absolute_limit_stands_until_its_warning_ends_and_never_ages_out(unit):
    unit.start().hear("warning", name="storage_high")
    unit.hear("warning", name="diode_lost")
    unit.drive()
    assert [(f["name"], f["status"]) for f in unit.memory.listing()] == [("storage_high", 0xAF)]
    unit.hear("warning_cleared", name="storage_high")
    for _ in range(5):
        unit.drive()
    assert [(fault["status"], fault["lasting"]) for fault in unit.stored()] == [(0x28, True)]


def test_a_fault_from_before_the_date_was_known_gets_its_true_time(unit, monkeypatch):
    true_time, wall = time.time(), time.time
    monkeypatch.setattr(time, "time", lambda: 12.0)
    unit.start().fault_that_heals()
    assert unit.stored()[0]["first_time"] == 12
    assert "the clock was not set" in unit.cli().stdout
    monkeypatch.setattr(time, "time", wall)
    assert true_time - 1 <= unit.stored()[0]["first_time"] <= time.time()


def test_a_file_that_cannot_be_read_yet_is_not_written_over(unit):
    unit.start().fault_that_heals()
    unit.stored()
    aside = unit.file.rename(unit.file.with_name("aside"))
    unit.file.mkdir()
    unit.start().drive()
    unit.fault_that_heals()
    with pytest.raises(IsADirectoryError):
        unit.memory.save()
    unit.file.rmdir()
    aside.rename(unit.file)
    assert unit.stored()[0]["count"] == 2


@pytest.mark.parametrize("content", [b"", bytes(64), b'{"version": 2, "entries": []}'])
def test_a_damaged_file_is_named_and_then_kept_aside(unit, content):
    unit.file.write_bytes(content)
    refused = unit.cli()
    assert (refused.exit_code, "damaged, or too new" in refused.stderr) == (1, True)
    assert unit.start().stored() == []
    assert "faults.json.corrupt-1" in unit.said[0].message
    assert unit.file.with_name("faults.json.corrupt-1").read_bytes() == content


def test_a_version_1_memory_opens(unit):
    shutil.copy(SAMPLES / "faults-v1/faults.json", unit.file)
    faults = json.loads(unit.cli("--json").stdout)["faults"]
    assert [(f["name"], f["code"], f["count"]) for f in faults] == [
        ("vdd_low", None, 1),
        ("vbias_low", 0x9A3116, 2),
    ]
    assert faults[1]["snapshot"]["vbias"] == 12.001


def test_a_latch_from_before_there_was_a_memory_shows_in_it(unit):
    shutil.copy(SAMPLES / "latch-v1/latch.json", unit.file.parent)
    shown = unit.cli()
    assert shown.exit_code == 1
    for text in ("0x9A3116", "0xAF: test failed", "2026-12-20 08:26:35 UTC", "vbias 12.001"):
        assert text in shown.stdout
    assert not unit.file.exists()


def test_a_broken_board_file_costs_only_the_codes(unit):
    shutil.copy(SAMPLES / "latch-v1/latch.json", unit.file.parent)
    unit.config.write_text(HWMON_BOARD + TABLES.replace("vbias_low", "vbais_low"))
    shown = unit.cli("--json")
    assert json.loads(shown.stdout)["faults"][0]["code"] is None
    assert (
        "codes.vbais_low: this board has no such fault; did you mean 'vbias_low'?" in shown.stderr
    )


@pytest.mark.parametrize("code", [-1, 0x1000000, True, 1.5, "B1A31", [1]])
def test_a_code_is_three_bytes(code):
    with pytest.raises(InputError, match=r"codes\.vbias_low.*three-byte"):
        parse_board(board_table(codes={"vbias_low": code}))


@pytest.mark.parametrize("code", [0x9A3116, "0x9a3116", "0X9A3116", "10105110"])
def test_a_code_may_have_its_quotes(code):
    assert parse_board(board_table(codes={"vbias_low": code})).codes == {"vbias_low": 10105110}
