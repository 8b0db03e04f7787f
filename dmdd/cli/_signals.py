"""What `guard` and `run` do first, so that the way they were started cannot harm the display."""

import signal

# Each of these would otherwise end the process with no park.
_ENDING = ("SIGTERM", "SIGINT", "SIGHUP", "SIGQUIT", "SIGUSR1", "SIGUSR2", "SIGALRM")


def hold_stop_signals() -> set[signal.Signals]:
    """Block the signals that stop the daemon, and return them for the main thread to wait on."""
    stop_signals = {signal.Signals[name] for name in _ENDING}
    if signal.getsignal(signal.SIGHUP) is signal.SIG_IGN:  # under nohup
        stop_signals.remove(signal.SIGHUP)
    signal.pthread_sigmask(signal.SIG_BLOCK, stop_signals)
    # Ctrl-Z, or a log line from a background job, would leave the display lit and unwatched.
    for number in (signal.SIGTSTP, signal.SIGTTOU):
        signal.signal(number, signal.SIG_IGN)
    return stop_signals
