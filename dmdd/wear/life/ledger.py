"""The totals of one DMD's life. Times are whole milliseconds, so no sum ever loses precision."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import Literal, NamedTuple, Self

from pydantic import BaseModel, Field, ValidationError, field_validator

from dmdd.dmd.profile import Profile
from dmdd.dmd.temperature_tables import Temperature
from dmdd.safety.states import LIT
from dmdd.wear.duty.grid import Grid
from dmdd.wear.life.timestamp import Timestamp
from dmdd.wire import feed
from dmdd.wire.life import BAND_TOLERANCE, CELSIUS_STEP, DUTY_BANDS, LifetimeDuty, lifetime_duty

MS_PER_HOUR = 3_600_000
NO_FRAMES = DUTY_BANDS  # the last column of a row in `by_celsius_ms`
KEPT_BOOTS = 8
KEPT_FAULTS = 10
# These holds come along with every park, and are the cause of none.
PASSING_HOLDS = ("waiting", "resting")
JUDGING = "judging"  # the hold of a park whose cause, a fault or a condition, is not yet known
# An earlier release's journal marks an observer's events only by these.
OBSERVER_WORDS = (" observes a ", "(observing: ")


class Fault(BaseModel):
    name: str
    message: str
    at: Timestamp


class Occurrence(NamedTuple):
    """What the ledger needs of one of the guard's events. A replay has thousands."""

    boot: str
    seq: int
    lit: bool | None = None  # the display's new state, if the event gives one
    cause: str = ""  # of the park, if it was lit before or the park is being judged
    fault: Fault | None = None

    @classmethod
    def of(cls, event: feed.Event) -> Self:
        boot, seq, detail = event["boot"], event["seq"], event["detail"]
        if detail.get("observing") or any(words in event["message"] for words in OBSERVER_WORDS):
            return cls(boot, seq)
        match event["kind"], detail:
            case "start", _:
                return cls(boot, seq, False, "unclean" if detail.get("unclean") else "stopping")
            case "state", {"state": state}:
                holds = [hold for hold in detail.get("holds", ()) if hold not in PASSING_HOLDS]
                cause = "fault" if state == "fault" else next(iter(holds), "waiting")
                cause = JUDGING if JUDGING in holds else cause
                return cls(boot, seq, state in LIT, cause)
            case "excused", {"condition": condition}:
                return cls(boot, seq, cause=condition)
            case "fault", {"fault": {"name": name}}:
                at = Timestamp.at(event["kernel_boot"], event["uptime_s"], event["time"])
                return cls(
                    boot,
                    seq,
                    cause="fault",
                    fault=Fault(name=name, message=event["message"], at=at),
                )
        return cls(boot, seq)


class Place(BaseModel):
    """How far the guard's events have been counted. It passes from one record to the next."""

    newest_seq: dict[str, int] = {}  # by the guard's boot, oldest first
    lit: bool = False
    judging: bool = False


class Ledger(BaseModel):
    dmd: str  # the profile's name, which may change while the DMD stays
    part: str | None = None  # the built-in profile, if any has been named
    grid: Grid | None = None
    sheet: Temperature | None = None  # the limits last in force, which a later board file may lack
    incomplete: bool = False  # earlier totals were lost
    serial: str | None = None
    started: Timestamp = Field(default_factory=Timestamp.now)
    updated: float | None = None  # Unix seconds, at the last save that knew the date
    parked_ms: int = 0
    observed_ms: int = 0
    unobserved_ms: int = 0
    by_celsius_ms: dict[int, list[int]] = {}  # by the band's lower edge, then by the frame's duty
    curve: list[tuple[float, float]] | Literal["unrecorded"] | None = None  # of the next two
    above_curve_ms: Counter[str] = Counter()
    above_curve_unknown_ms: Counter[str] = Counter()
    budget_ms: Counter[str] = Counter()
    over_limit_ms: Counter[str] = Counter()
    beyond_absolute_ms: Counter[str] = Counter()
    absolute_unknown_ms: int = 0  # from before those were counted
    dew_point_ms: int = 0  # outside the elevated range
    dew_point_millicelsius_ms: int = 0
    extremes_celsius: dict[str, tuple[float, float]] = {}
    operating_celsius: tuple[float, float] | None = None  # the array's extremes while operating
    starts: int = 0
    parks: Counter[str] = Counter()
    faults: Counter[str] = Counter()
    last_faults: list[Fault] = []
    # The map's summary, for a service that has no frames and so never loads the map.
    duty: tuple[float, float, float] | None = None  # mean, min, max
    duty_histogram: list[float] | None = None
    place: Place = Place()

    @field_validator("sheet", mode="wrap")
    @classmethod
    def _drop_a_strange_sheet(cls, table: object, check: Callable[[object], object]) -> object:
        """Another release may have other keys in its profiles. That must not cost the totals."""
        try:
            return check(table)
        except ValidationError:
            return None

    @classmethod
    def begun(cls, profile: Profile, **known: object) -> Self:
        ledger = cls.model_validate({"dmd": profile.name, **known})
        ledger.follow(profile)
        return ledger

    def is_for(self, profile: Profile) -> bool:
        """Unless the profile shows that it describes another device."""
        parts = {self.part, profile.part} - {None}
        return len(parts) < 2 and self.grid in (None, Grid.of(profile))

    def follow(self, profile: Profile) -> None:
        self.dmd, self.part = profile.name, profile.part or self.part
        self.grid, self.sheet = Grid.of(profile), profile.temperature

    @property
    def average_dew_point_celsius(self) -> float | None:
        if not self.dew_point_ms:
            return None
        return round(self.dew_point_millicelsius_ms / self.dew_point_ms / 1000, 2)

    @property
    def lifetime_duty(self) -> LifetimeDuty | None:
        return lifetime_duty(*self.duty) if self.duty else None

    def add_operating(self, ms: int, array_celsius: float | None, duty: float | None) -> None:
        if duty is None:
            self.unobserved_ms += ms
        else:
            self.observed_ms += ms
        if array_celsius is not None:
            band = int(array_celsius // CELSIUS_STEP) * CELSIUS_STEP
            row = self.by_celsius_ms.setdefault(band, [0] * (DUTY_BANDS + 1))
            row[NO_FRAMES if duty is None else _duty_band(duty)] += ms

    def add_dew_point(self, ms: int, celsius: float) -> None:
        self.dew_point_ms += ms
        self.dew_point_millicelsius_ms += round(celsius * 1000) * ms

    def widen_extremes(self, readings_celsius: Mapping[str, float], operating: bool) -> None:
        for name, celsius in readings_celsius.items():
            self.extremes_celsius[name] = _widened(self.extremes_celsius.get(name), celsius)
        if operating and "array" in readings_celsius:
            self.operating_celsius = _widened(self.operating_celsius, readings_celsius["array"])

    def take_duty(self, duty: LifetimeDuty | None, histogram: list[float] | None) -> None:
        if duty:
            self.duty, self.duty_histogram = (duty["mean"], duty["min"], duty["max"]), histogram

    def count(self, occurrences: Sequence[Occurrence]) -> bool:
        """Count those that are new, and return whether any changed a total.

        The guard replays its history in order, so all that comes before a known event is known
        too. That is why a few boots are enough to remember, and why a replay must come whole.
        """
        newest_seq = self.place.newest_seq
        known = (n for n, o in enumerate(occurrences, 1) if o.seq <= newest_seq.get(o.boot, -1))
        # A replay that was cut off and begun again holds some events twice.
        new = {(o.boot, o.seq): o for o in occurrences[max(known, default=0) :]}
        for boot, seq, *_ in occurrences:
            newest_seq[boot] = max(seq, newest_seq.pop(boot, seq))
        self.place.newest_seq = dict(list(newest_seq.items())[-KEPT_BOOTS:])
        changes = [self._count_one(occurrence) for occurrence in new.values()]
        return any(changes)

    def redate(self, now: Timestamp) -> None:
        for moment in self.started, *(fault.at for fault in self.last_faults):
            moment.redate(now)

    def _count_one(self, occurrence: Occurrence) -> bool:
        if self.place.judging and occurrence.cause not in ("", JUDGING):
            self.place.judging = False
            self.parks[occurrence.cause] += 1
        if fault := occurrence.fault:
            self.faults[fault.name] += 1
            self.last_faults = [*self.last_faults, fault][-KEPT_FAULTS:]
            return True
        if occurrence.lit is None or occurrence.lit == self.place.lit:
            return False
        self.place.lit = occurrence.lit
        if occurrence.lit:
            self.starts += 1
        elif occurrence.cause == JUDGING:
            self.place.judging = True
        else:
            self.parks[occurrence.cause] += 1
        return True


def _widened(extremes: tuple[float, float] | None, reading: float) -> tuple[float, float]:
    celsius = round(reading, 2)
    coldest, hottest = extremes or (celsius, celsius)
    return min(coldest, celsius), max(hottest, celsius)


def _duty_band(duty: float) -> int:
    return min(int((duty + BAND_TOLERANCE) * DUTY_BANDS), DUTY_BANDS - 1)
