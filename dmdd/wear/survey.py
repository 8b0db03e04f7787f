"""The landed duty that a body of artwork would give, for `dmdd duty`."""

from typing import TypedDict

from dmdd.board.wear import Layout, display_mode
from dmdd.dmd.duty import derated_max_celsius
from dmdd.dmd.profile import Profile
from dmdd.dmd.tables import DisplayMode
from dmdd.errors import InputError
from dmdd.wear.artwork.frame import Frame
from dmdd.wear.duty.duty_map import DutyMap
from dmdd.wear.duty.grid import Grid, area_of
from dmdd.wear.duty.kernel import Batch, Tone
from dmdd.wear.duty.regions import Region, histogram, lopsided_regions

# A batch counts in ticks of this share of its first frame, and ends at a frame that they misfit.
TICKS_PER_FRAME = 256
TICK_TOLERANCE = 0.004


class Spread(TypedDict):
    mean: float
    min: float
    max: float
    histogram: list[float]  # the share of the mirrors in each tenth of duty
    derated_max_celsius: float | None  # for the worst mirror; null without a curve


class IdleSpread(Spread):
    shown_hours: float
    idle_hours: float


class Findings(Spread):
    dmd: str
    mode: str
    mirrors: dict[str, int]  # columns and rows in use
    frames: int
    seconds: float
    regions: list[Region]
    with_idle: IdleSpread | None
    notes: list[str]


class Survey:
    """One display has one mode, so the first frame picks it for all."""

    def __init__(self, profile: Profile, tone: Tone, mode: str | None, still_s: float) -> None:
        self.duty_map = DutyMap(Grid.of(profile))
        self._profile, self._tone, self._still_s = profile, tone, still_s
        self._mode = display_mode(profile, 1, 1, mode) if mode is not None else None
        self._batch: Batch | None = None
        self._tick_s = self._batch_s = 0.0
        self._frames = 0
        self._sizes: dict[tuple[int, int], None] = {}
        self._assumptions: dict[str, None] = {}

    def add(self, frame: Frame) -> None:
        layout, seconds = frame.layout, frame.seconds or self._still_s
        self._mode = self._mode or display_mode(self._profile, layout.width, layout.height)
        if self._batch is None or not self._fits(self._batch, layout, seconds):
            self._fold(self._mode)
            self._batch, self._tick_s = (
                Batch(layout.width, layout.height),
                seconds / TICKS_PER_FRAME,
            )
        self._batch.add(frame.pixels, layout, self._tone, round(seconds / self._tick_s))
        self._batch_s += seconds
        self._frames += 1
        self._sizes[layout.width, layout.height] = None
        self._assumptions.update(dict.fromkeys(frame.notes))

    def finish(self) -> Findings:
        mode = self._mode or self._profile.geometry.modes[0]
        self._fold(mode)
        spread = self._spread()
        return {
            "dmd": self._profile.name,
            "mode": mode.name,
            "mirrors": self.duty_map.area._asdict(),
            "frames": self._frames,
            "seconds": round(self.duty_map.observed_ms / 1000, 3),
            **spread,
            "regions": lopsided_regions(self.duty_map),
            "with_idle": None,
            "notes": [*self._assumptions, *self._notes(mode)],
        }

    def add_idle(self, shown_hours: float, idle_hours: float) -> IdleSpread:
        """Take the finished artwork to stand for `shown_hours`, and add a 50/50 pattern."""
        self.duty_map.add_even(self.duty_map.observed_ms * idle_hours / shown_hours)
        return {"shown_hours": shown_hours, "idle_hours": idle_hours, **self._spread()}

    def _spread(self) -> Spread:
        if (duty := self.duty_map.summary()) is None:
            raise InputError("there are no frames")
        curve, ends = self._profile.temperature.derating, (duty["min"], duty["max"])
        return {
            "mean": duty["mean"],
            "min": duty["min"],
            "max": duty["max"],
            "histogram": histogram(self.duty_map),
            "derated_max_celsius": (
                round(min(derated_max_celsius(curve.points, x) for x in ends), 1) if curve else None
            ),
        }

    def _fits(self, batch: Batch, layout: Layout, seconds: float) -> bool:
        ticks = seconds / self._tick_s
        return (
            batch.sums.shape == (layout.height, layout.width)
            and round(ticks) <= batch.room_ticks
            and abs(round(ticks) - ticks) <= TICK_TOLERANCE * ticks
        )

    def _fold(self, mode: DisplayMode) -> None:
        if self._batch:
            self.duty_map.add(self._batch, area_of(mode), 1000 * self._batch_s / self._batch.ticks)
        self._batch, self._batch_s = None, 0.0

    def _notes(self, mode: DisplayMode) -> list[str]:
        sizes = [f"{w} × {h}" for w, h in self._sizes if (w, h) != (mode.width, mode.height)]
        caveats = [f"By the data sheet ({mode.source}), {mode.caveat}."] if mode.caveat else []
        if not sizes:
            return caveats
        shown = ", ".join(sizes[:3]) + f" and {len(sizes) - 3} more sizes" * (len(sizes) > 3)
        return [f"Frames of {shown} were stretched to fill the {mode.name} mode.", *caveats]
