"""The fault memory and `status --follow`, with the real processes."""

import json
import queue
import re
import signal
import subprocess
import threading

from dmdd.guard.control import ask_faults
from tests.support.bench import Bench
from tests.support.servers.mosquitto import Subscriber
from tests.support.vehicle import mqtt_table
from tests.support.waiting import wait_for

CODES = "[codes]\nvbias_low = 0x9A3116\n"


def faults(bench):
    done = bench.cli("faults", "--json")
    return done.returncode, json.loads(done.stdout)["faults"]


def trip(bench):
    bench.wait_state("running")
    bench.set_rail("vbias", 12)
    bench.wait_state("fault")
    bench.set_healthy()


def test_a_fault_is_remembered_through_a_kill_and_a_clear_until_the_history_goes(tmp_path):
    with Bench(tmp_path, extra_toml=CODES) as bench:
        guard = bench.start("guard")
        trip(bench)
        wait_for((bench.state / "guard/faults.json").exists, "the memory's file")
        status, (fault,) = live = faults(bench)
        assert (status, fault["code"], fault["count"], fault["status"]) == (1, 0x9A3116, 1, 0xAF)
        assert (fault["snapshot"]["vbias"], fault["snapshot"]["diode"]) == (12.001, 30)
        guard.kill()
        guard.wait()
        assert faults(bench) == live

        guard = bench.start("guard")
        bench.wait_state("fault")
        bench.ask("clear")
        trip(bench)
        bench.ask("clear")
        bench.wait_state("running")
        status, (again,) = faults(bench)
        assert (status, again["count"], again["status"]) == (0, 2, 0x2E)
        assert fault["first_time"] == again["first_time"] < again["last_time"]

        assert bench.cli("clear", "--history").returncode == 0
        guard.terminate()
        guard.wait()
        assert faults(bench) == (0, [])


def test_a_fault_that_a_retry_heals_is_confirmed_and_ages_out_with_the_key(tmp_path):
    key = tmp_path / "kl15"
    key.write_text("1")
    tables = (
        f'[conditions.ignition]\ndriver = "file"\npath = "{key}"\nmet = "1"\nstarts_drive = true\n'
        "[recovery]\nretry_after_s = 1\n[fault_memory]\nage_after_drives = 2\n"
    )

    def statuses():
        bench.wait_state("running")
        return [fault["status"] for fault in ask_faults(bench.runtime / "control.sock")]

    with Bench(tmp_path, extra_toml=tables) as bench:
        bench.start("guard")
        trip(bench)
        seen = [statuses()]
        assert re.search(r"ignition +met", bench.cli("status").stdout)
        for _ in range(3):
            key.write_text("0")
            wait_for(lambda: bench.ask()["conditions"] == {"ignition": False}, "the key")
            key.write_text("1")
            seen.append(statuses())
    assert seen == [[0x2E], [0x2C], [0x28], []]


def test_it_reaches_the_broker_at_once_and_is_on_metrics(tmp_path, broker):
    tables = f"{CODES}{mqtt_table(broker.url)}"
    with Bench(tmp_path / "hud", extra_toml=tables) as bench, Subscriber(broker.port) as fleet:
        bench.start("run")
        fleet.wait("life", fault_memory=[])
        trip(bench)
        fleet.wait("life", fault_memory=faults(bench)[1])
        assert 'dmdd_fault_memory_status{code="0x9A3116",fault="vbias_low"} 175' in bench.metrics()
        assert not any("fault_memory" in report for report in fleet.payloads("telemetry"))
        bench.ask("clear-history")
        wait_for(lambda: fleet.payloads("life")[-1]["fault_memory"] == [], "the empty memory")


def test_follow_reports_each_change_and_outlives_the_guard(bench):
    follower = bench.start("status", "--follow", "--json", stdout=subprocess.PIPE)
    lines = queue.SimpleQueue()
    reader = threading.Thread(target=lambda: [*map(lines.put, follower.stdout)], daemon=True)
    reader.start()

    def until(state):
        while (line := json.loads(lines.get(timeout=60)))["state"] != state:
            pass
        return line

    absent = until(None)
    guard = bench.start("guard")
    running = until("running")
    assert absent.keys() == running.keys() == {*bench.ask(), "guard_up"}
    assert (absent["guard_up"], running["guard_up"]) == (False, True)
    guard.send_signal(signal.SIGSTOP)
    assert until(None)["device"] == "hud-01"
    guard.send_signal(signal.SIGCONT)
    until("running")
    bench.set_rail("vbias", 12)
    assert until("fault")["fault"]["name"] == "vbias_low"
    guard.kill()
    until(None)
    bench.start("guard")
    until("fault")
    follower.send_signal(signal.SIGINT)
    assert follower.wait(60) == 0
    reader.join()
    follower.stdout.close()
