"""Whatever goes wrong around the guard, a healthy board runs on and a failed one parks."""

import contextlib
import fcntl
import os
import resource
import signal
import socket
import subprocess
import sys
import threading

import pytest

from tests.support.bench import Bench
from tests.support.servers.mosquitto import Mosquitto, Subscriber
from tests.support.waiting import wait_for

TEN_YEARS_S = 10 * 365 * 86_400


def holds_up(bench, rounds=1):
    for _ in range(rounds):
        bench.wait_state("running")
        assert bench.wait_cycles(40)["state"] == "running" and bench.lit
        bench.set_rail("vbias", 12)
        wait_for(lambda: not bench.lit, "the park")
        assert bench.ask()["fault"]["name"] == "vbias_low"
        bench.set_healthy()
        bench.wait_cycles(3)
        bench.ask("clear")


def read_if_there(path):
    with contextlib.suppress(FileNotFoundError):
        return path.read_text()
    return ""


def warned(bench):
    return {warning["name"]: warning["message"] for warning in bench.ask()["warnings"]}


def test_the_log_on_a_full_pipe(bench):
    unread, full = os.pipe()
    os.write(full, bytes(fcntl.fcntl(full, fcntl.F_SETPIPE_SZ, 4096)))
    daemon = bench.start("run", stderr=full)
    holds_up(bench, rounds=2)
    daemon.terminate()
    assert (daemon.wait(), bench.lit) == (0, False)
    os.close(unread)
    os.close(full)


@pytest.mark.parametrize(
    ("mount", "cause"),
    [
        ('mount -t tmpfs -o ro none "$0"', "Read-only file system"),
        ('mount -t tmpfs -o size=4k none "$0" && echo > "$0/all"', "No space left on device"),
    ],
)
def test_a_disk_that_is_read_only_or_full(bench, mount, cause):
    bench.state.mkdir()
    namespace = ["unshare", "--mount", *(["--map-root-user"] if os.geteuid() else [])]
    daemon = bench.start(
        "run", prefix=[*namespace, "sh", "-c", f'{mount} && exec "$@"', bench.state]
    )
    holds_up(bench)
    assert cause in warned(bench)["storage"]
    wait_for(lambda: 'dmdd_faults_total{fault="vbias_low"} 1' in bench.metrics(), "/metrics")
    daemon.terminate()
    assert daemon.wait() == 0


def test_a_latch_that_could_not_be_saved_is_saved_later(bench):
    bench.state.write_text("in the way")
    bench.start("guard")
    bench.wait_state("running")
    bench.set_rail("vbias", 12)
    wait_for(lambda: "the latch" in warned(bench).get("storage", ""))
    bench.state.unlink()
    bench.ask("park")  # any event brings the next try forward
    wait_for(lambda: not warned(bench))
    assert "vbias_low" in (bench.state / "guard/latch.json").read_text()


def test_a_disk_that_hangs(bench):
    (bench.state / "guard").mkdir(parents=True)
    os.mkfifo(bench.state / "guard/.park-plan.json.new")  # opening it waits for ever
    guard = bench.start("guard")
    holds_up(bench)
    bench.wait_state("running")
    bench.set_rail("vdd", 1)
    wait_for(lambda: "vdd_low" in read_if_there(bench.runtime / "latch.json"), "the latch")
    wait_for(lambda: "no answer" in warned(bench).get("storage", ""), "the warning")
    guard.terminate()
    assert (guard.wait(), bench.lit) == (0, False)


def test_a_frozen_broker(tmp_path):
    with (
        Mosquitto(tmp_path) as broker,
        Bench(tmp_path, extra_toml=f'[mqtt]\nurl = "{broker.url}"') as bench,
        Subscriber(broker.port) as fleet,
    ):
        bench.start("run")
        fleet.wait("events", kind="start")
        broker.freeze()
        holds_up(bench)
        broker.thaw()
        assert fleet.wait("events", kind="fault")["detail"]["fault"]["name"] == "vbias_low"


def test_500_idle_http_clients(bench):
    _, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(hard, 4096), hard))
    bench.start("run")
    wait_for(bench.metrics, "/metrics")
    with contextlib.ExitStack() as idle:
        for _ in range(500):
            idle.enter_context(socket.create_connection(("127.0.0.1", bench.port)))
        holds_up(bench)
        wait_for(lambda: 'dmdd_faults_total{fault="vbias_low"} 1' in bench.metrics(), "/metrics")


@pytest.mark.parametrize("name", ["control.sock", "feed.sock"])
@pytest.mark.parametrize("words", [b"", b"status\n" * 10_000], ids=["never reads", "floods"])
def test_a_client_that_floods_or_never_reads(bench, name, words):
    bench.start("guard")
    bench.wait_state("running")
    done = threading.Event()

    def pester():
        while not done.is_set():
            with contextlib.suppress(OSError), bench.connect(name) as client:
                client.sendall(words)
                done.wait(0 if words else None)

    clients = [threading.Thread(target=pester) for _ in range(4)]
    for client in clients:
        client.start()
    try:
        holds_up(bench)
    finally:
        done.set()
        for client in clients:
            client.join()


@pytest.mark.parametrize("signum", [signal.SIGKILL, signal.SIGSTOP])
def test_a_service_that_is_killed_or_frozen_loses_no_event(tmp_path, signum):
    with (
        Mosquitto(tmp_path) as broker,
        Bench(tmp_path, extra_toml=f'[mqtt]\nurl = "{broker.url}"') as bench,
        Subscriber(broker.port) as fleet,
    ):
        daemon = bench.start("run")
        fleet.wait("events", kind="start")
        service = bench.child(daemon, "serve")
        os.kill(service, signum)
        holds_up(bench)
        if signum == signal.SIGSTOP:
            os.kill(service, signal.SIGCONT)
        assert fleet.wait("events", kind="fault")["detail"]["fault"]["name"] == "vbias_low"


def test_a_guard_that_was_itself_stopped_reads_again_before_it_judges(tmp_path):
    with Bench(tmp_path, safety={"rail_timeout_ms": 1000}) as bench:
        guard = bench.start("guard")
        bench.wait_state("running")
        guard.send_signal(signal.SIGSTOP)
        with pytest.raises(subprocess.TimeoutExpired):
            guard.wait(1.5)
        guard.send_signal(signal.SIGCONT)
        holds_up(bench)


@pytest.mark.parametrize("step_s", [TEN_YEARS_S, -TEN_YEARS_S])
def test_a_step_of_the_wall_clock(bench, step_s):
    stepped = (
        "import signal, time; from dmdd.cli.main import main; wall = time.time;"
        f"step = lambda *_: setattr(time, 'time', lambda: wall() + {step_s});"
        "import os, threading; threading.Thread(target=lambda: step(os.read(0, 1))).start(); main()"
    )
    guard = bench.start("guard", program=[sys.executable, "-c", stepped], stdin=subprocess.PIPE)
    bench.wait_state("running")
    bench.set_rail("vbias", 12)
    before = bench.wait_state("fault")["fault"]["time"]
    guard.stdin.close()
    true_time = pytest.approx(before + step_s, abs=4)
    wait_for(lambda: bench.ask("resume")["fault"]["time"] == true_time, "the fault's true time")
    bench.set_healthy()
    bench.wait_cycles(3)
    bench.ask("clear")
    holds_up(bench)
