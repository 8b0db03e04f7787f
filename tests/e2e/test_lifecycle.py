"""The guard as a process: starts, stops, kills and the commands that talk to it."""

import json
import os
import signal
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.bench import Bench
from tests.support.waiting import wait_for


def running(bench, command="guard", *flags, **options):
    process = bench.start(command, *flags, **options)
    bench.wait_state("running")
    return process


def killed(process):
    process.kill()
    process.wait()


@pytest.mark.parametrize("command", ["guard", "run"])
@pytest.mark.parametrize("signum", [signal.SIGTERM, signal.SIGINT, signal.SIGHUP])
def test_a_signal_ends_it_parked(bench, command, signum):
    process = running(bench, command)
    os.killpg(process.pid, signum)
    assert (process.wait(), bench.lit) == (0, False)
    assert "Traceback" not in bench.log.read_text()


def test_the_latch_and_its_first_cause_survive_kill_9(bench):
    guard = running(bench)
    bench.set_rail("vbias", 12)
    first = bench.wait_state("fault")["fault"]
    wait_for((bench.state / "guard/latch.json").exists)
    killed(guard)
    bench.set_healthy()
    bench.set_rail("vdd", 3)
    bench.start("guard")
    bench.wait_state("fault")
    assert (bench.wait_cycles()["fault"], bench.lit) == (first, False)
    wait_for(lambda: '"unclean": true' in bench.log.read_text(), "the report of the kill")


def test_a_latch_that_never_reached_the_disk_is_put_there_by_the_next_guard(bench):
    bench.state.write_text("in the way")
    guard = running(bench)
    bench.set_rail("vbias", 12)
    wait_for((bench.runtime / "latch.json").exists)
    killed(guard)
    bench.state.unlink()
    bench.start("guard")
    wait_for((bench.state / "guard/latch.json").exists, "the latch on the disk")
    assert "vbias_low" in (bench.state / "guard/latch.json").read_text()


def test_a_park_that_failed_is_never_reported_as_done(bench):
    guard = running(bench)
    bench.park_file.unlink()
    assert "park_unconfirmed" in [warning["name"] for warning in bench.ask("park")["warnings"]]
    guard.terminate()
    assert guard.wait() == 1
    log = bench.log.read_text()
    assert "dmdd: could not park park.0" in log and "the display is parked" not in log


def test_a_clear_survives_a_restart(bench):
    (bench.state / "guard").mkdir(parents=True)
    (bench.state / "guard/latch.json").write_text("{torn")
    guard = bench.start("guard")
    assert bench.wait_state("fault")["fault"]["name"] == "latch_unreadable"
    refused = bench.cli("resume")
    assert refused.returncode == 1 and "until `dmdd clear`" in refused.stderr
    bench.ask("clear")
    guard.terminate()
    guard.wait()
    assert running(bench) and bench.lit


def test_a_persons_park_holds_across_a_restart_until_resume(bench):
    guard = running(bench)
    assert bench.cli("park").stdout.startswith("hud-01: parked (requested")
    assert not bench.lit
    guard.terminate()
    guard.wait()
    bench.start("guard")
    wait_for(lambda: (bench.ask() or {}).get("holds") == ["requested"])
    assert bench.cli("resume").returncode == 0
    assert bench.wait_state("running") and bench.lit


@pytest.mark.parametrize("same_runtime", [True, False])
def test_a_second_guard_is_refused_and_touches_nothing(bench, same_runtime, monkeypatch):
    running(bench)
    if not same_runtime:
        monkeypatch.setenv("DMDD_PATHS__RUNTIME", str(bench.folder / "elsewhere"))
    second = bench.cli("run")
    assert second.returncode == 1 and "another" in second.stderr
    assert bench.lit and bench.ask()["state"] == "running"


def test_the_stop_hook_parks_although_the_board_file_has_been_broken(bench):
    killed(running(bench))
    assert bench.lit
    bench.config.write_text(bench.config.read_text().replace("[[park]]", "[[prak]]"))
    assert bench.cli("safe-stop").returncode == 0
    assert not bench.lit


def test_a_version_1_park_plan_is_followed(bench):
    plan = (Path(__file__).parents[1] / "samples/park-plan-v1/park-plan.json").read_text()
    bench.runtime.mkdir()
    (bench.runtime / "park-plan.json").write_text(
        plan.replace("/sys/class/leds", str(bench.folder))
    )
    bench.park_file.unlink()
    bench.park_file.mkdir()
    (bench.park_file / "brightness").write_text("1")
    assert bench.cli("safe-stop").returncode == 0
    assert (bench.park_file / "brightness").read_text().strip() == "0"


def test_run_parks_for_a_killed_guard_although_the_board_file_is_gone(bench):
    supervisor = running(bench, "run")
    bench.child(supervisor, "serve")
    bench.config.unlink()
    os.kill(bench.child(supervisor, "guard"), signal.SIGKILL)
    assert (supervisor.wait(), bench.lit) == (1, False)


def test_a_guard_does_not_outlive_a_run_that_was_killed(bench):
    killed(running(bench, "run"))
    wait_for(lambda: not bench.lit and bench.ask() is None, "the guard to park and stop")


def test_an_observer_leaves_the_output_and_the_latch_alone(bench):
    bench.park_file.write_text("untouched")
    guard = running(bench, "guard", "--observe")
    bench.set_rail("vbias", 12)
    bench.wait_state("fault")
    assert "observing only" in bench.cli("status").stdout
    guard.terminate()
    guard.wait()
    assert bench.cli("safe-stop").returncode == 0
    assert bench.park_file.read_text() == "untouched"
    assert not (bench.state / "guard/latch.json").exists()


@pytest.mark.parametrize("command", ["run", "guard", "check"])
def test_a_bad_board_file_is_one_message_and_status_2(bench, command):
    bench.config.write_text(bench.config.read_text().replace("gain", "gian", 1))
    refused = bench.cli(command)
    assert refused.returncode == 2
    assert refused.stderr.count("did you mean 'gain'") == 1 and "Traceback" not in refused.stderr


def test_commands_say_when_no_guard_is_running(bench):
    answer = bench.cli("status")
    assert answer.returncode == 1 and "no guard is running" in answer.stderr


def test_check_and_status_name_a_rail_that_is_not_watched(bench):
    bench.config.write_text(bench.config.read_text().replace("vreset = ", "# "))
    assert "vreset is not mapped, so it is not watched" in bench.cli("check").stdout
    assert json.loads(bench.cli("check", "--json").stdout)["unwatched_rails"] == ["vreset"]
    running(bench)
    assert "vreset not mapped not watched" in " ".join(bench.cli("status").stdout.split())


def test_systemd_hears_ready_without_a_broker_and_then_the_watchdog(tmp_path):
    with (
        Bench(tmp_path, extra_toml='[mqtt]\nurl = "mqtt://127.0.0.1:1"') as bench,
        socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager,
    ):
        manager.bind(f"\0dmdd-test-{os.getpid()}")
        manager.settimeout(60)
        unit = {"NOTIFY_SOCKET": f"@dmdd-test-{os.getpid()}", "WATCHDOG_USEC": "200000"}
        bench.start("guard", env={**os.environ, **unit})
        heard = [manager.recv(100) for _ in range(8)]
    assert b"READY=1" in heard and heard.count(b"WATCHDOG=1") == 7


@pytest.mark.parametrize("method", ["read", "holds"])  # a request to stop needs `holds` too
def test_a_bug_in_a_poller_parks_and_ends_the_guard(bench, method):
    sabotage = (
        f"from dmdd.safety.core import Core; from dmdd.cli.main import main; f = Core.{method};"
        f"Core.{method} = lambda s, *a: 1 / 0 if s.state == 'running' else f(s, *a); main()"
    )
    command = [sys.executable, "-c", sabotage, "guard", "--config", bench.config]
    ended = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert (ended.returncode, bench.lit) == (1, False)
    assert "ZeroDivisionError" in ended.stderr


def test_the_guard_loads_no_network_or_array_code(bench):
    maps = Path(f"/proc/{running(bench).pid}/maps").read_text()
    assert [name for name in ("numpy", "aiohttp", "PIL", "_sqlite") if name in maps] == []
