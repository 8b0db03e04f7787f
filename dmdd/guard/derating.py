"""The brightness cap and the fan. They have their own thread, so a slow one delays no park."""

from collections.abc import Callable, Mapping

from dmdd.board.model import Board
from dmdd.guard.polling import Job, StatusJob
from dmdd.hardware.outputs import ControllerCap, Derater
from dmdd.hardware.ports import Ports

# Another program may turn the brightness up again at any time.
REAPPLY_S = 0.5


class _ControllerDerater:
    def __init__(self, settings: ControllerCap, job: StatusJob) -> None:
        self._settings = settings
        self._job = job

    def apply(self, derated: bool) -> None:
        percent = self._settings.cap_percent if derated else self._settings.normal_percent
        self._job.want_dimming(percent / 100)


def open_deraters(
    board: Board, ports: Ports, controllers: Mapping[str, StatusJob]
) -> dict[str, Derater]:
    deraters: dict[str, Derater] = {}
    if isinstance(board.brightness, ControllerCap):
        job = controllers[board.brightness.chip]
        deraters["brightness"] = _ControllerDerater(board.brightness, job)
    elif board.brightness:
        deraters["brightness"] = board.brightness.open(ports)
    if board.fan:
        deraters["fan"] = board.fan.open(ports)
    return deraters


class DeratingJob(Job):
    def __init__(
        self,
        deraters: Mapping[str, Derater],
        start_s: float,
        warn: Callable[[str, str | None], None],
    ) -> None:
        super().__init__(REAPPLY_S, start_s)
        self._deraters = deraters
        self._warn = warn
        self.derated = False
        self._to_restore: set[str] = set()

    def want(self, derated: bool) -> None:
        if derated != self.derated:
            self.derated = derated
            self.hurry()

    def work(self) -> None:
        derated = self.derated
        if derated:
            self._to_restore.update(self._deraters)
        for name in sorted(self._to_restore):
            try:
                self._deraters[name].apply(derated)
            except OSError as error:
                self._warn(f"{name}_failed", f"cannot set the {name}: {error}")
                continue
            self._warn(f"{name}_failed", None)
            if not derated:
                self._to_restore.remove(name)
