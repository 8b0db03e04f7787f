"""A board made of plain files in a scratch folder, for running the real processes."""

import contextlib
import json
import os
import signal
import socket
import subprocess
import sys
from pathlib import Path

from dmdd.dmd.profile import load_profile
from dmdd.errors import DmddError
from dmdd.guard.control import ask
from dmdd.system.unix_socket import socket_address
from tests.support.waiting import free_port, http_get, wait_for

DMDD = [sys.executable, "-m", "dmdd"]
# A loaded test machine can starve a thread for longer than a car's time-outs allow.
PATIENT = {"rail_timeout_ms": 5000, "temperature_timeout_ms": 10_000, "rest_ms": 50}


def divider(rail):
    """Gain and offset, as on a board with a 3.3 V converter."""
    if rail.kind == "logic":
        return 1.0, 0.0
    return 11.0, -33.0 if rail.nominal_volts < 0 else 0.0


class Bench:
    """Use it in a `with` block, which ends every process that it started."""

    def __init__(self, folder, dmd="DLP3940S-Q1", extra_toml="", safety=None, device="hud-01"):
        self.folder = Path(folder)
        self.profile = load_profile(dmd)
        self.hwmon = self.folder / "hwmon" / "hwmon3"
        self.park_file = self.folder / "proj_on"
        self.config = self.folder / "board.toml"
        self.state = self.folder / "state"
        self.runtime = self.folder / "run"
        self.log = self.folder / "log.jsonl"
        self.port = free_port()
        self.processes = []
        self.channels = {rail: f"in{n}" for n, rail in enumerate(self.profile.rails)}
        self.hwmon.mkdir(parents=True)
        self.park_file.write_text("0")
        self.set_healthy()

        light = "screen_lumens = 50" if "3021" in dmd else "incident_watts = 2.0"
        point = "ceramic" if "230" in dmd else "diode"
        signals = [f'{point} = {{ chip = "board", channel = "temp2" }}']
        for name, rail in self.profile.rails.items():
            gain, offset = divider(rail)
            signals.append(
                f'{name} = {{ chip = "board", channel = "{self.channels[name]}", '
                f"gain = {gain}, offset = {offset} }}"
            )
        timing = {"rail_period_ms": 5, **PATIENT, **(safety or {})}
        self.config.write_text(
            "\n".join(
                [
                    f'[device]\nid = {json.dumps(device)}\ndmd = "{dmd}"\n[light]\n{light}',
                    f'[chips.board]\ndriver = "hwmon"\npath = "{self.hwmon.parent}/hwmon*"',
                    "[signals]",
                    *signals,
                    f'[[park]]\ndriver = "file"\npath = "{self.park_file}"\nrun = "1"\npark = "0"',
                    "[safety]",
                    *(f"{key} = {json.dumps(value)}" for key, value in timing.items()),
                    f'[http]\nlisten = "127.0.0.1:{self.port}"',
                    f'[paths]\nstate = "{self.state}"\nruntime = "{self.runtime}"',
                    extra_toml,
                ]
            )
        )

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in self.processes:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()

    def write(self, channel, text):
        """One write of one width, so that no reader sees a half-written number."""
        descriptor = os.open(self.hwmon / f"{channel}_input", os.O_WRONLY | os.O_CREAT)
        os.write(descriptor, f"{text:<11}\n".encode())
        os.close(descriptor)

    def set_rail(self, name, volts):
        gain, offset = divider(self.profile.rails[name])
        self.write(self.channels[name], round((volts - offset) / gain * 1000))

    def set_celsius(self, celsius):
        self.write("temp2", round(celsius * 1000))

    def set_healthy(self):
        self.set_celsius(30)
        for name, rail in self.profile.rails.items():
            self.set_rail(name, rail.nominal_volts)

    def start(self, command, *flags, prefix=(), program=DMDD, **options):
        """Start `dmdd COMMAND` in a process group of its own. Its log goes to `self.log`."""
        with self.log.open("ab") as log:
            process = subprocess.Popen(
                [*prefix, *program, command, "--config", self.config, *flags],
                start_new_session=True,
                **{"stderr": log, **options},
            )
        self.processes.append(process)
        return process

    def child(self, parent, command):
        """The process id of the `dmdd COMMAND` that `dmdd run` started."""

        def find():
            children = Path(f"/proc/{parent.pid}/task/{parent.pid}/children").read_text().split()
            words = {pid: Path(f"/proc/{pid}/cmdline").read_text().split("\0") for pid in children}
            return next((int(pid) for pid in children if command in words[pid]), None)

        return wait_for(find, f"dmdd {command}")

    def connect(self, name):
        """A client on one of the guard's sockets."""
        client = socket.socket(socket.AF_UNIX)
        with socket_address(self.runtime / name) as address:
            client.connect(address)
        client.settimeout(60)
        return client

    def cli(self, command, *flags):
        arguments = [*DMDD, command, "--config", self.config, *flags]
        return subprocess.run(arguments, capture_output=True, text=True, timeout=120)

    def ask(self, command="status"):
        """The guard's status after a command, or None if no guard answers."""
        try:
            return ask(self.runtime / "control.sock", command)
        except DmddError:
            return None

    def wait_state(self, state):
        def reached():
            status = self.ask()
            return status if status and status["state"] == state else None

        try:
            return wait_for(reached, f"the state {state}")
        except AssertionError as error:
            log = self.log.read_text() if self.log.exists() else ""
            raise AssertionError(f"{error}; the status is {self.ask()}\n{log}") from None

    def wait_cycles(self, count=20):
        """Let the guard take this many more readings, and return its status then."""
        target = self.ask()["counters"]["cycles"] + count
        return wait_for(lambda: (s := self.ask())["counters"]["cycles"] >= target and s)

    @property
    def lit(self):
        return self.park_file.read_text().strip() == "1"

    def metrics(self):
        """The text of /metrics, or "" if the service does not answer."""
        try:
            return http_get(f"http://127.0.0.1:{self.port}/metrics", timeout_s=10).decode()
        except OSError:
            return ""
