"""dmdd and collectd on the same five values in tmpfs, watched from outside."""

import contextlib
import ctypes
import os
import re
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from tests.support.bench import DMDD, Bench
from tests.support.tools import ROOT, tool
from tests.support.waiting import free_port, wait_for

PERIODS_MS = (2, 5, 10)
UNIT = (ROOT / "systemd/dmdd-guard.service").read_text()
GUARD_PRIORITY = int(re.search(r"LimitRTPRIO=(\d+)", UNIT)[1])
SERVICE_NICE = re.search(r"Nice=(\d+)", (ROOT / "systemd/dmdd-serve.service").read_text())[1]
# The product's own time-outs, in place of those of the tests.
DEFAULTS = {"rail_timeout_ms": 100, "temperature_timeout_ms": 1000, "rest_ms": 500}
IN_ACCESS, IN_MODIFY = 1, 2

VOLTS = {"vdd": 1.8, "vddi": 1.8, "voffset": 10, "vbias": 18, "vreset": -14}
COLLECTD_TABLE = """
  <Table "{path}">
    Instance "board"
    Separator " "
    <Result>
      Type voltage
      InstancesFrom 0
      ValuesFrom 1
    </Result>
  </Table>
"""
COLLECTD_CONFIG = """
Hostname "hud"
BaseDir "{folder}"
PluginDir "{root}/usr/lib/collectd"
TypesDB "{root}/usr/share/collectd/types.db"
Interval {period_s}
LoadPlugin logfile
<Plugin logfile>
  File STDOUT
  LogLevel warning
</Plugin>
LoadPlugin table
<Plugin table>
{tables}
</Plugin>
LoadPlugin threshold
<Plugin threshold>
  <Type "voltage">
    Instance "vbias"
    FailureMin 17.5
    FailureMax 18.5
    Interesting false
  </Type>
</Plugin>
LoadPlugin write_prometheus
<Plugin write_prometheus>
  Host "127.0.0.1"
  Port "{port}"
</Plugin>
"""


def can_be_realtime():
    return subprocess.run(["chrt", "-f", "1", "true"], capture_output=True).returncode == 0


REALTIME = ["chrt", "-f", str(GUARD_PRIORITY)] if can_be_realtime() else []
SCHEDULING = f"SCHED_FIFO {GUARD_PRIORITY}" if REALTIME else "normal (real time needs root)"


@contextlib.contextmanager
def punctual():
    """The observer must not be the one that is late."""
    if REALTIME:
        os.sched_setscheduler(0, os.SCHED_FIFO | os.SCHED_RESET_ON_FORK, os.sched_param(90))
    try:
        yield
    finally:
        if REALTIME:
            os.sched_setscheduler(0, os.SCHED_OTHER, os.sched_param(0))


def scratch():
    return tempfile.TemporaryDirectory(dir="/dev/shm")


def watch(path, events):
    """A descriptor that becomes readable on one of inotify's events."""
    libc = ctypes.CDLL(None)
    descriptor = libc.inotify_init1(os.O_NONBLOCK | os.O_CLOEXEC)
    assert libc.inotify_add_watch(descriptor, os.fsencode(path), events) > 0
    return descriptor


def cpu_s(pid):
    """The kernel's CPU clock of a whole process."""
    clock = ctypes.c_int()
    assert ctypes.CDLL(None).clock_getcpuclockid(pid, ctypes.byref(clock)) == 0
    return time.clock_gettime(clock.value)


def resident_mb(pid):
    kibibytes = re.search(r"VmRSS:\s+(\d+)", Path(f"/proc/{pid}/status").read_text())[1]
    return int(kibibytes) * 1024 / 1e6


def metric(bench, name):
    """The sum over a metric's series."""
    return sum(map(float, re.findall(rf"^{name}\S* (\S+)$", bench.metrics(), re.MULTILINE)))


@contextlib.contextmanager
def dmdd(period_ms, extra_toml="", program=DMDD, **safety):
    """Both processes, scheduled as their units are."""
    safety = {**DEFAULTS, "rail_period_ms": period_ms, **safety}
    with scratch() as folder, Bench(folder, extra_toml=extra_toml, safety=safety) as bench:
        bench.guard = bench.start("guard", prefix=REALTIME, program=program)
        bench.service = bench.start("serve", prefix=["nice", "-n", SERVICE_NICE])
        wait_for(lambda: 'dmdd_state{state="running"} 1' in bench.metrics(), "dmdd to run")
        yield bench


class Collectd:
    """It reads the five values from one file, its cheapest way, or from five as dmdd does."""

    def __init__(self, period_ms, one_file=True):
        self._scratch = scratch()
        folder, self.port = Path(self._scratch.name), free_port()
        self._rails = os.open(folder / "rails", os.O_WRONLY | os.O_CREAT)
        self._rows = {name: f"{name} {volts:.2f}\n" for name, volts in VOLTS.items()}
        self.set_vbias(18)
        for name, row in self._rows.items():
            (folder / name).write_text(row)
        files = ["rails"] if one_file else VOLTS
        tables = "".join(COLLECTD_TABLE.format(path=folder / name) for name in files)
        root = ROOT / ".tools/root" if (ROOT / ".tools/root/usr/lib/collectd").exists() else ""
        (folder / "conf").write_text(
            COLLECTD_CONFIG.format(
                folder=folder, tables=tables, root=root, period_s=period_ms / 1000, port=self.port
            )
        )
        command = [*REALTIME, tool("collectd"), "-f", "-C", folder / "conf"]
        self.process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
        self.log = self.process.stdout.fileno()
        os.set_blocking(self.log, False)

    def set_vbias(self, volts):
        self._rows["vbias"] = f"vbias {volts:.2f}\n"
        os.pwrite(self._rails, "".join(self._rows.values()).encode(), 0)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.send_signal(signal.SIGKILL)
        self.process.communicate()
        os.close(self._rails)
        self._scratch.cleanup()


@contextlib.contextmanager
def helper(module, *arguments):
    """Another module of this folder, as a process."""
    process = subprocess.Popen(
        [sys.executable, "-m", f"benchmarks.guard.{module}", *arguments], cwd=ROOT
    )
    try:
        yield process
        assert process.poll() is None, f"{module} has died"
    finally:
        process.kill()
        process.wait()


def print_table(*rows):
    for row in (rows[0], ["---"] * len(rows[0]), *rows[1:]):
        print("|", " | ".join(map(str, row)), "|", flush=True)
