"""A real guard on plain files, through what a car does to it every day."""

import contextlib
import json
import os
import shutil
import signal

import pytest

from tests.support.bench import Bench
from tests.support.waiting import wait_for

TABLES = """
[conditions.supply]
driver = "signal"
chip = "board"
channel = "in9"
gain = 11.0
min_volts = 8.5

[conditions.ignition]
driver = "file"
path = "kl15"
met = "on"
starts_drive = true
"""
RECOVERY = "[recovery]\nretries = 1\nretry_after_s = 0.05\nlock_after_drives = 2\n"
QUICK = {"rail_timeout_ms": 1500, "startup_timeout_ms": 2000, "temperature_timeout_ms": 1500}


class Vehicle(Bench):
    def __init__(self, folder, tables=TABLES, **safety):
        super().__init__(folder, extra_toml=tables, safety=safety)
        self.set_supply(13.5)
        self.set_key("ON")

    def set_supply(self, volts):
        self.write("in9", round(volts / 11 * 1000))

    def set_key(self, text):
        (self.folder / "kl15").write_text(f"{text}\n")

    def sag(self, share):
        for name, rail in self.profile.rails.items():
            self.set_rail(name, rail.nominal_volts * share)

    @contextlib.contextmanager
    def at_once(self):
        """However late a loaded machine lets the test write its files."""
        guard = self.processes[-1]
        guard.send_signal(signal.SIGSTOP)
        os.waitpid(guard.pid, os.WUNTRACED)
        yield
        guard.send_signal(signal.SIGCONT)

    def wait_holds(self, *holds):
        return wait_for(lambda: (s := self.ask()) and s["holds"] == list(holds) and s, str(holds))

    def events(self, kind):
        path = self.state / "guard/events.jsonl"
        lines = path.read_text().split("\n")[1:-1] if path.exists() else []
        return [event for event in map(json.loads, lines) if event["kind"] == kind]

    def kept(self):
        return json.loads((self.runtime / "drive.json").read_text())["kept"]

    def restart(self, end=signal.SIGKILL, boot=False, meanwhile=lambda: None):
        self.processes[-1].send_signal(end)
        self.processes[-1].wait()
        if boot:
            shutil.rmtree(self.runtime)
        meanwhile()
        self.start("guard")

    def run(self):
        self.start("guard")
        self.wait_state("running")
        return self

    def latch(self):
        """Break a rail of the running display until it latches."""
        self.wait_state("running")
        count = len(self.events("fault"))
        self.set_rail("vbias", 16.0)
        wait_for(lambda: not self.lit, "the park")
        self.set_healthy()
        wait_for(lambda: len(self.events("fault")) > count, "the latch")


def test_a_crank_and_a_key_off_latch_nothing_and_a_real_fault_does(tmp_path):
    with Vehicle(tmp_path).run() as car:
        with car.at_once():
            car.sag(0.9)
            car.set_supply(5.0)
        assert car.wait_holds("supply")["conditions"] == {"supply": False, "ignition": True}
        car.set_healthy()
        car.set_supply(13.5)
        car.wait_state("running")
        assert car.events("fault") == []

        with car.at_once():  # the display's supply goes before the computer's
            car.set_supply(0.0)
            car.sag(0.0)
        car.set_key("off")
        assert car.wait_holds("supply", "ignition")["fault"] is None
        car.restart(meanwhile=lambda: (car.set_healthy(), car.set_supply(13.5), car.set_key("on")))
        car.wait_state("running")
        assert not (car.state / "guard/drive.json").exists()  # healthy drives wear no flash

        car.wait_cycles(100)
        car.latch()
        assert (car.ask()["fault"]["name"], car.lit) == ("vbias_low", False)
        wait_for(lambda: list(car.state.glob("guard/black-box/0*")))
        assert json.loads(car.cli("replay", "--json").stdout)["fault_at_s"] == pytest.approx(
            0, abs=0.05
        )


def test_a_converter_that_is_unpowered_in_suspend_is_waited_for(tmp_path):
    with Vehicle(tmp_path, "", **QUICK).run() as car:
        car.ask("suspend")
        car.hwmon.rename(tmp_path / "away")
        wait_for(lambda: "vbias_lost" in str(car.ask()["warnings"]))
        car.restart()
        car.wait_holds("suspend", "waiting")
        assert car.ask("wake")["state"] == "parked"
        (tmp_path / "away").rename(car.hwmon)
        assert car.wait_state("running")["warnings"] == []
        car.ask("suspend")
        car.restart(signal.SIGTERM, boot=True)
        car.wait_state("running")


def test_check_and_status_name_the_ignition_file_that_keeps_the_display_parked(tmp_path):
    with Vehicle(tmp_path, **QUICK) as car:
        (tmp_path / "kl15").unlink()
        car.start("guard")
        assert "kl15 reads 'on'" in car.cli("check").stdout
        wait_for(lambda: (s := car.ask()) and "has no kl15" in str(s["warnings"]))
        car.set_key("on")
        assert car.wait_state("running")["warnings"] == []


def test_a_driver_that_appears_after_the_deadline_and_at_minus_39_9_starts(tmp_path):
    with Vehicle(tmp_path, "", **QUICK) as car:
        car.set_celsius(-39.9)
        car.hwmon.rename(tmp_path / "away")
        car.start("guard")
        status = wait_for(lambda: (s := car.ask()) and s["warnings"] and s)
        assert (status["state"], status["holds"]) == ("parked", ["waiting"])
        (tmp_path / "away").rename(car.hwmon)
        car.wait_state("running")
        car.set_celsius(-41.5)
        car.wait_holds("cold")


def test_a_kill_inside_the_wait_loses_no_latch(tmp_path):
    with Vehicle(tmp_path).run() as car:
        car.set_rail("vbias", 16.0)
        wait_for(lambda: car.kept()["suspect"])
        car.restart(meanwhile=car.set_healthy)
        assert (car.wait_state("fault")["fault"]["name"], car.lit) == ("vbias_low", False)


def test_retries_and_drives_are_counted_across_restarts_and_boots(tmp_path):
    with Vehicle(tmp_path, TABLES + RECOVERY).run() as car:
        car.latch()
        car.wait_state("running")
        car.restart()
        car.latch()
        car.restart()  # with the ignition on, this is no new drive
        wait_for(lambda: (s := car.ask()) and s["holds"] == [])
        assert (car.wait_cycles(60)["state"], len(car.events("drive"))) == ("fault", 1)

        car.set_key("off")
        car.wait_holds("ignition")
        car.wait_cycles(100)  # or the key would excuse the next fault
        car.set_key("on")
        car.latch()
        car.latch()
        car.restart(boot=True)
        status = wait_for(lambda: (s := car.ask()) and s["recovery"]["locked"] and s)
        assert (status["state"], status["recovery"]["latched_drives"]) == ("fault", 2)
        assert [warning["name"] for warning in status["warnings"]] == ["recovery_locked"]
        car.ask("clear")
        assert car.wait_state("running")["recovery"]["retries_left"] == 1


def test_a_guard_that_keeps_crashing_leaves_the_display_parked(tmp_path):
    with Vehicle(tmp_path, "").run() as car:
        car.restart(signal.SIGTERM)
        for _ in range(4):
            car.wait_state("running")
            car.restart()
        assert (car.wait_state("fault")["fault"]["name"], car.lit) == ("guard_crashes", False)


def test_latch_boot_frees_a_damaged_latch_at_the_next_boot_and_not_before(tmp_path):
    with Vehicle(tmp_path, "", latch="boot").run() as car:
        latch = car.state / "guard/latch.json"
        car.restart(signal.SIGTERM, meanwhile=lambda: latch.write_text('{"version": 99}'))
        assert car.wait_state("fault")["fault"]["name"] == "latch_unreadable"
        car.restart(boot=True)
        car.wait_state("running")
        assert latch.with_name("latch.json.corrupt-1").read_text() == '{"version": 99}'
