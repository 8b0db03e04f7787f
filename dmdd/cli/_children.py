"""The guard and the service as child processes, where there is no systemd to run them."""

import contextlib
import ctypes
import os
import signal
import subprocess
import sys
import time
from pathlib import Path
from typing import IO, Any

PR_SET_PDEATHSIG = 1
RESTART_DELAYS_S = (0.2, 1.0, 2.0, 5.0)
STEADY_S = 30.0  # a service that has run this long starts from the first delay again
STOP_WAIT_S = 10.0


def spawn(*arguments: str | Path, **options: Any) -> subprocess.Popen[bytes]:
    """Start `dmdd ARGUMENTS`. It gets SIGTERM when the calling thread dies, however it dies."""
    prctl = ctypes.CDLL(None).prctl

    def prepare() -> None:
        prctl(PR_SET_PDEATHSIG, signal.SIGTERM)
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to pass on
        signal.pthread_sigmask(signal.SIG_SETMASK, ())

    return subprocess.Popen(
        [sys.executable, "-P", "-m", "dmdd", *arguments], preexec_fn=prepare, **options
    )


def end(process: subprocess.Popen[bytes]) -> None:
    process.terminate()
    process.send_signal(signal.SIGCONT)
    try:
        process.wait(STOP_WAIT_S)
    except subprocess.TimeoutExpired:
        process.kill()
        process.wait()


class ServiceProcess:
    """Keeps `dmdd serve` running."""

    def __init__(self, config: Path, stderr: IO[bytes] | int | None = None) -> None:
        self.process: subprocess.Popen[bytes] | None = None
        self._config = config
        self._stderr = stderr
        self._deaths = 0
        self._started_s = self._due_s = 0.0

    def poll(self) -> float | None:
        """Start the service if it is time. Return how long until it is, or None while it runs."""
        now_s = time.monotonic()
        if self.process is not None:
            if self.process.poll() is None:
                return None
            self.process = None
            self._deaths = 0 if now_s - self._started_s > STEADY_S else self._deaths
            self._due_s = now_s + RESTART_DELAYS_S[min(self._deaths, len(RESTART_DELAYS_S) - 1)]
            self._deaths += 1
        if now_s < self._due_s:
            return self._due_s - now_s
        # Readiness and the watchdog are the guard's to report.
        environment = {name: text for name, text in os.environ.items() if name != "NOTIFY_SOCKET"}
        try:
            self.process = spawn(
                "serve", "--config", self._config, env=environment, stderr=self._stderr
            )
        except OSError as error:  # out of memory or of processes, which is no reason to park
            with contextlib.suppress(OSError):
                print(f"dmdd: cannot start the service: {error}", file=sys.stderr)
            self._due_s = now_s + RESTART_DELAYS_S[-1]
            return RESTART_DELAYS_S[-1]
        self._started_s = now_s
        if os.sched_getscheduler(0) != os.SCHED_OTHER:  # as under `chrt dmdd run`
            os.sched_setscheduler(self.process.pid, os.SCHED_OTHER, os.sched_param(0))
        return None

    def stop(self) -> None:
        if self.process is not None:
            end(self.process)
