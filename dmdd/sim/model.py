"""What a chip model is, and what it sees of the board around it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar, Generic, Literal, Protocol, TypeVar

from dmdd.hardware.chip import ChipSettings

S = TypeVar("S", bound=ChipSettings)


class MalformedTraffic(AssertionError):
    """The driver sent something that the real chip would not take. Always a bug in dmdd."""


class Wiring(Protocol):
    """One chip's pins on the simulated board."""

    def now_s(self) -> float: ...

    def input(self, channel: str) -> float:
        """What is on a channel's pin, noise included, in the driver's unit. 0 if not wired."""

    def powered_s(self) -> float | None:
        """How long PROJ_ON has been high, or None while it is low."""

    def command_park(self, parked: bool) -> None:
        """A controller parks or releases the mirrors."""

    def command_dimming(self, ratio: float) -> None:
        """A controller sets the light."""


@dataclass(frozen=True)
class ChipFault:
    """A failure that a model can play, and what the real driver must make of it."""

    summary: str
    # "fault" and "warning": status() reports `subject` as one.
    # "lost": the channel `subject` gives no valid reading; with no subject, no channel does.
    # "harmless": the driver rides it out, and no wrong value gets through.
    effect: Literal["fault", "warning", "lost", "harmless"]
    subject: str | None = None
    late_s: float = 0.0  # the driver looks for it only this often


class ChipModel(Generic[S]):
    """Answers at the byte level: it also implements `I2cDevice`, `SpiDevice` or `Folder`.

    Bus faults that are alike for every chip (stalls, errnos, absence) belong to the simulated bus.
    """

    # What the simulated bus may do to a reply and still expect the driver to notice.
    detects_corruption: ClassVar[bool] = False

    def __init__(self, settings: S, wiring: Wiring) -> None:
        self.settings = settings
        self.wiring = wiring
        self.active: set[str] = set()

    def faults(self) -> Mapping[str, ChipFault]:
        """The failures that `inject` takes, by kebab-case name."""
        return {}

    def inject(self, name: str) -> None:
        self.active.add(name)

    def power_on(self) -> None:
        """Its own supply is back. A chip that keeps settings loses them here."""

    def repair(self) -> None:
        """End every injected failure."""
        self.active.clear()
