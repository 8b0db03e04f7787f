"""Playing a trace to the drivers. On each port, they must ask for just what was recorded."""

from collections import defaultdict
from pathlib import Path
from typing import NoReturn

from dmdd.hardware.linux import LinuxPorts
from dmdd.hardware.ports import PortError
from dmdd.hardware.trace.format import Transfer, read_trace
from dmdd.hardware.trace.taps import Action, TappedPorts
from dmdd.system.clock import FakeClock


class TraceMismatchError(Exception):
    """A driver asked for something else. Not an `OSError`, so that no driver rides it out."""


class TraceEndedError(TraceMismatchError):
    """The trace holds no more for this port."""


class _NoLines(LinuxPorts):
    """Bus ports open on first use, which replay never makes. Lines would open at once."""

    def _refuse(self, *_: object, **__: object) -> NoReturn:
        raise PortError("a trace holds no lines or pins")

    gpio_input = gpio_line = file_line = _refuse


class ReplayPorts(TappedPorts):
    """Open the drivers with `clock`: it follows the recorded times, so no replay waits."""

    def __init__(self, path: Path) -> None:
        super().__init__(_NoLines(), self._replay)
        self.clock = FakeClock()
        self.transfers: dict[str, list[Transfer]] = defaultdict(list)
        for transfer in read_trace(path):
            self.transfers[transfer.port].append(transfer)
        self.played = dict.fromkeys(self.transfers, 0)

    def upcoming(self) -> Transfer | None:
        """The earliest transfer that has not been played."""
        heads = (self.transfers[port][count : count + 1] for port, count in self.played.items())
        return min((head[0] for head in heads if head), key=lambda t: t.at_s, default=None)

    def _replay(self, port: str, call: str, action: Action) -> bytes:
        if port not in self.played:
            raise TraceMismatchError(f"the trace has no port {port}, only {list(self.played)}")
        if self.played[port] == len(self.transfers[port]):
            raise TraceEndedError(f"{port}: the trace ends before `{call}`")
        recorded = self.transfers[port][self.played[port]]
        if recorded.call != call:
            raise TraceMismatchError(
                f"{port} at {recorded.at_s} s: the driver sent `{call}`, not `{recorded.call}`"
            )
        self.played[port] += 1
        self.clock.now_s = recorded.at_s
        if isinstance(recorded.outcome, OSError):
            raise recorded.outcome
        return recorded.outcome
