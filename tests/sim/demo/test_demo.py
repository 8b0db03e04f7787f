"""`dmdd demo` as a real process, and its view."""

import contextlib
import fcntl
import json
import os
import pty
import re
import signal
import socket
import struct
import subprocess
import sys
import termios
import threading
import urllib.request
from pathlib import Path

import pytest
from click.testing import CliRunner
from rich.console import Console

from dmdd.cli._terminal import STATE_STYLES
from dmdd.cli.main import cli
from dmdd.dmd.profile import builtin_names
from dmdd.sim.demo import hud, stage
from dmdd.sim.demo.scene import Scene
from dmdd.sim.demo.view import View
from dmdd.sim.stepped import Simulation
from tests.sim.boards import demo
from tests.support.waiting import free_port, wait_for

# The same demo with its pauses cut, and with time-outs that a loaded machine can keep.
HURRIED = """
import sys
from dmdd.board import examples
from dmdd.cli.main import main
true_table = examples.demo_table
def patient_table(dmd):
    table = true_table(dmd)
    table["safety"] |= {"temperature_timeout_ms": 10_000, "startup_timeout_ms": 60_000}
    table["safety"] |= {"dwell_s": 0.2}
    return table
examples.demo_table = patient_table
sys.modules.update(dict.fromkeys(sys.argv.pop(1).split()))
from dmdd.sim.demo import script, stage
stage.RAIL_TIMEOUT_MS = 5000
script.GLANCE_S, script.LOOK_S, script.WARMING_S, script.COOLING_S = 0.6, 0.3, 0.5, 0.2
script.PATIENCE_S = 120
main()
"""


class Demo:
    def __init__(self, folder, *flags, without="", terminal=False, **environment):
        self.folder, self.text = folder, ""
        self.screen, output = pty.openpty() if terminal else os.pipe()
        if terminal:
            fcntl.ioctl(output, termios.TIOCSWINSZ, struct.pack("4H", 24, 200, 0, 0))
        self.process = subprocess.Popen(
            [sys.executable, "-c", HURRIED, without, "demo", *flags],
            stdin=output if terminal else subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            env={**os.environ, "TMPDIR": str(folder), "TERM": "xterm", **environment},
            start_new_session=True,
            preexec_fn=(lambda: fcntl.ioctl(0, termios.TIOCSCTTY, 0)) if terminal else None,
        )
        os.close(output)
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    def _read(self):
        with contextlib.suppress(OSError):
            while chunk := os.read(self.screen, 65536):
                self.text += chunk.decode(errors="replace")

    def find(self, pattern):
        wait_for(lambda: re.search(pattern, self.text) or not self._reader.is_alive(), pattern, 200)
        found = re.search(pattern, self.text)
        assert found, self.text[-3000:]
        return found

    def ends_cleanly(self):
        assert self.process.wait(200) == 0, self.text[-3000:]
        self._reader.join(60)
        assert "Traceback" not in self.text
        assert list(self.folder.iterdir()) == []
        with pytest.raises(ProcessLookupError):
            os.killpg(self.process.pid, 0)


@pytest.fixture
def start(tmp_path):
    started = []

    def start(*flags, **options):
        started.append(Demo(tmp_path, *flags, **options))
        return started[-1]

    yield start
    for each in started:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(each.process.pid, signal.SIGKILL)
        each.process.wait()
        os.close(each.screen)


def run(*arguments):
    return CliRunner().invoke(cli, arguments)


def fetch(url):
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with opener.open(url, timeout=60) as response:
        return response.read().decode()


def test_without_a_terminal_or_the_extra_it_plays_the_script_and_ends(start, tmp_path_factory):
    real_state = tmp_path_factory.mktemp("real") / "state"
    demo = start(without="amqtt greenlet", DMDD_PATHS__STATE=str(real_state))
    demo.ends_cleanly()
    story = [
        r"MQTT broker  none, as the demo extra is not installed",
        r"landed duty is \d+\.\d%",
        r"the engine cranks",
        r"running → parked",
        r"it came back by itself",
        r"running → derated",
        r"vbias is \S+ V, outside 17.5 to 18.5 V",
        r"fault → parked",
        r"starting → running",
        r"the display has recovered",
    ]
    assert re.search(".*".join(story), demo.text, re.S), demo.text
    assert float(demo.find(r"Mirrors parked (\S+) ms")[1]) > 0
    assert "\x1b" not in demo.text
    assert not real_state.exists()


def test_it_serves_metrics_and_takes_commands_until_ctrl_c(start):
    demo = start("--dmd", "dlp4620s-q1", "--fault", "pmic-watchdog-1", "--stay")
    demo.find("(?s)pmic reports watchdog_1.*has recovered")
    config = demo.find(r"dmdd status --config (\S+)")[1]
    metrics = demo.find(r"Metrics (\S+)")[1]
    wait_for(lambda: re.search(r"^dmdd_landed_duty_ratio 0\.[01]", fetch(metrics), re.M))
    assert 'dmdd_faults_total{fault="pmic_watchdog_1"} 1' in fetch(metrics)
    demo.find("the fleet's archive has: pmic reports watchdog_1")
    archive, box = demo.find(r"(?s)events --archive (\S+).*dmdd replay (\S+)\n").groups()
    assert "pmic_watchdog_1" in run("fleet", "events", "--archive", archive).output
    assert json.loads(run("replay", box, "--json").output)["same_verdict"]
    assert "parked" in run("park", "--config", config).output
    assert json.loads(run("status", "--config", config, "--json").output)["dmd"] == "DLP4620S-Q1"
    os.killpg(demo.process.pid, signal.SIGINT)
    demo.ends_cleanly()


def test_on_a_terminal_it_draws_publishes_and_takes_keys(start):
    demo = start("--fault", "vdd-stays-off", terminal=True)
    demo.find(r"messages on dmdd/v1/#")
    demo.find(r"(?s)vddi and vdd are \S+ V apart.*f fault")
    demo.text = ""
    os.write(demo.screen, b"p")
    demo.find("PARKED")
    os.write(demo.screen, b"q")
    demo.ends_cleanly()
    assert "\x1b[?25h" in demo.text  # the cursor is back


def test_a_demo_that_is_killed_takes_its_service_with_it(start):
    demo = start("--stay")
    demo.find("landed duty")
    pid = demo.process.pid
    (service,) = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
    demo.process.kill()

    def has_ended():
        with contextlib.suppress(OSError):
            return Path(f"/proc/{service}/stat").read_text().split()[2] == "Z"
        return True

    assert wait_for(has_ended)


def test_a_port_that_is_busy_or_claimed_by_another_demo_is_passed_over():
    usual = free_port()
    with stage._reserved_port(usual) as first, stage._reserved_port(usual) as second:
        assert first == usual != second
    with socket.create_server(("127.0.0.1", usual)), stage._reserved_port(usual) as port:
        assert port != usual


@pytest.mark.parametrize("dmd", builtin_names())
def test_the_staged_board_file_is_that_dmds_demo_board(dmd):
    with stage.staged(dmd, with_broker=True) as staged:
        for table in ("chips", "signals", "park", "pins", "light", "brightness"):
            assert getattr(staged.board, table) == getattr(demo(dmd), table)
    assert not staged.board_file.parent.exists()


def test_the_faults_are_listed_with_what_to_expect():
    listing = run("demo", "--list-faults").output
    assert re.search(r"vbias-collapse +vbias falls to 0 V +latch vbias_low", listing)
    faults = json.loads(run("demo", "--dmd", "DLP3021-Q1", "--list-faults", "--json").output)
    assert {"vcc-low", "overheat"} <= {fault["name"] for fault in faults["faults"]}


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--fault", "vbias-colapse"), "did you mean 'vbias-collapse'"),
        (("--dmd", "DLP3490S-Q1"), "did you mean 'DLP3940S-Q1'"),
        (("--json",), "--list-faults"),
    ],
)
def test_bad_input_is_refused_before_anything_starts(flags, message):
    result = run("demo", *flags)
    assert result.exit_code == 2
    assert message in result.output


def screen(scene, width, height):
    console = Console(width=width, height=height, markup=False)
    with console.capture() as capture:
        console.print(View(scene, STATE_STYLES))
    return capture.get().splitlines()


@pytest.mark.parametrize("dmd", builtin_names())
def test_the_view_fits_80_by_24_with_nothing_cut(dmd):
    board = demo(dmd)
    with Simulation(board) as simulation:
        simulation.start()
        status = simulation.guard.status()
    chips = [chip.driver for chip in board.chips.values()]
    urls = ("http://127.0.0.1:45678", "mqtt://127.0.0.1:45679")
    scene = Scene(dmd, chips, *urls, "/tmp/dmdd-demo-abcdefgh/board.toml", status=status)
    scene.frame, scene.light_ratio, scene.landed_duty_ratio = hud.draw(0), 1.0, 0.123
    for number in range(30):
        scene.note("warning", f"[red]event {number}")
    lines = screen(scene, 80, 24)
    text = "\n".join(lines)
    assert len(lines) < 24
    assert max(map(len, lines)) == 80
    assert "…" not in text
    for expected in ("RUNNING", "V_BIAS", "Array", "12.3 %", "█", "[red]event 29", "/metrics"):
        assert expected in text
    assert max(map(len, screen(scene, 50, 20))) == 50
