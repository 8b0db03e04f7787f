"""`dmdd run`"""

import json
import os
import select
import signal
from pathlib import Path

import click

from dmdd.cli._options import config_option, observe_option, record_bus_option
from dmdd.cli._signals import hold_stop_signals

IDLE_S = 3600.0
# How long a request to stop waits for a guard that is still starting.
START_WAIT_S = 2.0


@click.command("run")
@config_option
@observe_option
@record_bus_option
def command(config: Path, observe: bool, record_bus: Path | None) -> None:
    """Run the guard and the service, without systemd.

    The service is restarted if it dies. If the guard dies, the display is parked and this ends.

    \b
    Example:
      dmdd run --config board.toml
    """
    from dmdd.cli._children import ServiceProcess, end, spawn

    stop_signals = hold_stop_signals()
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)  # if it came ignored, no death would be seen
    wakeups = {*stop_signals, signal.SIGCHLD}
    signal.pthread_sigmask(signal.SIG_BLOCK, wakeups)
    flags: list[str | Path] = ["--observe"] if observe else []
    flags += ["--record-bus", record_bus] if record_bus else []
    # The service waits for the guard, so that a bad board file is reported once.
    started, starting = os.pipe()
    guard = spawn(
        "guard", "--config", config, *flags, "--ready-fd", str(starting), pass_fds=[starting]
    )
    os.close(starting)
    service = ServiceProcess(config)
    folders: dict[str, str] = {}
    try:
        folders = _wait_for_start(started, stop_signals)
        while guard.poll() is None:
            wait_s = service.poll() if folders else None
            woken = signal.sigtimedwait(wakeups, IDLE_S if wait_s is None else wait_s)
            if woken and woken.si_signo != signal.SIGCHLD:
                break
    finally:
        end(guard)
        if guard.returncode < 0:
            # The board file may be broken or gone by now, and with it the way to the hook's plan.
            paths = {f"DMDD_PATHS__{key.upper()}": folder for key, folder in folders.items()}
            spawn("safe-stop", "--config", config, env=os.environ | paths).wait()
        service.stop()
    if guard.returncode < 0:
        click.echo(f"dmdd: the guard was killed by signal {-guard.returncode}", err=True)
    raise SystemExit(guard.returncode if guard.returncode >= 0 else 1)


def _wait_for_start(descriptor: int, stop_signals: set[signal.Signals]) -> dict[str, str]:
    """The guard's `[paths]`. Empty if it ended, or if it hangs and a stop is asked for."""
    with open(descriptor, "rb") as pipe:
        while not select.select([pipe], [], [], START_WAIT_S)[0]:
            if signal.sigpending() & stop_signals:
                return {}
        folders: dict[str, str] = json.loads(pipe.readline() or "{}")
    return folders
