"""However it is started, and whatever it finds there, the daemon leaves no display unwatched."""

import os
import signal
import subprocess
import sys

import pytest

from tests.e2e.test_interference import holds_up, warned
from tests.support.bench import DMDD, Bench
from tests.support.waiting import wait_for


def patched(code):
    return [sys.executable, "-c", f"{code}; from dmdd.cli.main import main; main()"]


def test_a_stray_signal_ends_the_guard_parked(bench):
    guard = bench.start("guard")
    bench.wait_state("running")
    guard.send_signal(signal.SIGUSR1)
    assert (guard.wait(), bench.lit) == (0, False)


def test_nohup_is_honoured(bench):
    daemon = bench.start("run", prefix=["nohup"], stdout=subprocess.DEVNULL)
    bench.wait_state("running")
    os.killpg(daemon.pid, signal.SIGHUP)
    holds_up(bench)


def test_ctrl_z_does_not_freeze_the_guard(bench):
    # In this session, as a shell's job is: the kernel never suspends an orphaned group.
    guard = subprocess.Popen([*DMDD, "guard", "--config", bench.config], process_group=0)
    bench.processes.append(guard)
    bench.wait_state("running")
    guard.send_signal(signal.SIGTSTP)
    holds_up(bench)


@pytest.mark.parametrize("command", ["guard", "run"])
def test_closed_standard_streams_send_no_log_to_a_park_output(tmp_path, command):
    (tmp_path / "second").write_text("0")
    with Bench(tmp_path, extra_toml='[[park]]\ndriver = "file"\npath = "second"') as bench:
        daemon = bench.start(command, prefix=["sh", "-c", 'exec "$@" <&- >&- 2>&-', "sh"])
        holds_up(bench)
        daemon.terminate()
        assert (daemon.wait(), (tmp_path / "second").read_text()) == (0, "0")


def test_a_service_that_cannot_be_started_does_not_park(bench):
    no_fork = (
        "import os; from dmdd.cli import _children as c; spawn = c.spawn;"
        "c.spawn = lambda *a, **k: os.close(-1) if a[0] == 'serve' else spawn(*a, **k)"
    )
    bench.start("run", program=patched(no_fork))
    holds_up(bench)
    assert "cannot start the service" in bench.log.read_text()


def test_a_journal_that_hangs_holds_up_neither_the_latch_nor_the_stop(bench):
    (bench.state / "guard").mkdir(parents=True)
    os.mkfifo(bench.state / "guard/events.jsonl")  # opening it waits for ever
    guard = bench.start(
        "guard", program=patched("import dmdd.guard.records.scribes as s; s.HUNG_S = 0.1")
    )
    bench.wait_state("running")
    wait_for(lambda: "no answer" in warned(bench).get("storage", ""), "the warning")
    bench.set_rail("vbias", 12)
    wait_for((bench.runtime / "latch.json").exists, "the latch")
    guard.terminate()
    assert (guard.wait(), bench.lit) == (0, False)


def test_run_can_be_stopped_while_its_guard_hangs_on_the_latch(bench):
    (bench.state / "guard").mkdir(parents=True)
    os.mkfifo(bench.state / "guard/latch.json")
    bench.park_file.write_text("1")
    daemon = bench.start(
        "run", program=patched("import dmdd.cli._children as c; c.STOP_WAIT_S = 0.1")
    )
    wait_for(lambda: not bench.lit, "the outputs to be opened")
    daemon.terminate()
    assert (daemon.wait(60), bench.lit) == (1, False)
