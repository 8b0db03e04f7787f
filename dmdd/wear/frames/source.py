"""What the frame timer needs of a source of live frames."""

from abc import ABC, abstractmethod

from dmdd.board.wear import DEFAULT_HOLD_MS, FramesSettings
from dmdd.system.clock import Clock
from dmdd.wear.duty.kernel import Pixels
from dmdd.wire.feed import Notice

# A source reports at least this often, and looks this often at a path that has failed.
LONGEST_WAIT_S = 0.1


class Source(ABC):
    def __init__(self, settings: FramesSettings, clock: Clock) -> None:
        self.counts = {"counted": 0, "dropped": 0, "torn": 0}
        self.problem: str | None = None  # why the path cannot be read
        self._settings = settings
        self._frame_bytes = settings.layout.frame_bytes
        self._hold_s = (settings.hold_ms or DEFAULT_HOLD_MS) / 1000
        self._clock = clock

    @abstractmethod
    def wait(self) -> Pixels | None:
        """Let some time pass, and return the frame that stood for it, if any did.

        The frame is good until the next call.
        """

    @abstractmethod
    def close(self) -> None: ...

    def shown_for(self, ms: int) -> None:  # noqa: B027
        """Hear that the display has been showing for a further `ms`."""

    def notices(self) -> list[Notice]:
        problem = self.problem
        return [{"name": "frames_unavailable", "message": problem}] if problem else []

    def _fail(self, error: OSError) -> None:
        self.problem = f"{self._settings.path}: {error.strerror or error}"
