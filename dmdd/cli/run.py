"""`dmdd run`"""

import os
import signal
from pathlib import Path

import click

from dmdd.cli._options import config_option, observe_option, record_bus_option
from dmdd.cli.guard import STOP_SIGNALS

IDLE_S = 3600.0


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

    wakeups = {*STOP_SIGNALS, signal.SIGCHLD}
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
    try:
        if not os.read(started, 1):
            guard.wait()
        while guard.poll() is None:
            wait_s = service.poll()
            woken = signal.sigtimedwait(wakeups, IDLE_S if wait_s is None else wait_s)
            if woken and woken.si_signo != signal.SIGCHLD:
                break
    finally:
        end(guard)
        if guard.returncode < 0:
            spawn("safe-stop", "--config", config).wait()
        service.stop()
    if guard.returncode < 0:
        click.echo(f"dmdd: the guard was killed by signal {-guard.returncode}", err=True)
    raise SystemExit(guard.returncode if guard.returncode >= 0 else 1)
