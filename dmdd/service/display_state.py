"""What the service knows of the display, from the guard's feed and the live wear."""

import asyncio
import secrets
from collections.abc import Callable
from itertools import count
from typing import Any, Protocol, cast

from dmdd.board.model import Board
from dmdd.service.trends import Extremes, History, RecentExtremes, widened
from dmdd.service.uplink.outbox_file import BOOTS_KEPT, Message
from dmdd.service.wallclock import WallClock, redated
from dmdd.system.clock import is_set
from dmdd.system.log import get_logger
from dmdd.wire import feed
from dmdd.wire.faults import StoredFault
from dmdd.wire.life import Live
from dmdd.wire.payloads import Envelope, Event, Report, ServiceHealth

EVENTS_SHOWN = 50
# A time-series store keeps one sample a millisecond, so no two messages may round to the same one.
STAMP_GAP_S = 0.002


class WearFollower(Protocol):
    """The part of `LiveWear` that follows the guard."""

    def update(self, status: feed.Status | None) -> None: ...

    def record(self, event: feed.Event) -> None: ...

    def live(self) -> Live: ...


class DisplayState:
    def __init__(
        self,
        board: Board,
        wear: WearFollower,
        clock: WallClock,
        own_warnings: Callable[[], list[feed.Notice]],
    ) -> None:
        self.on_change: Callable[[], None] = lambda: None  # of the state, holds or warnings
        self.on_message: Callable[[Message], None] = lambda _: None  # each event, once
        self.on_fault_memory: Callable[[], None] = lambda: None
        self.fault_memory: list[StoredFault] | None = None  # no reading, so it outlasts the guard
        self.status: feed.Status | None = None
        self.absence: str | None = "the guard has not reported yet"
        self.guard_gone = asyncio.Event()
        self.history = History()
        self.recent_extremes = RecentExtremes()
        self._board, self._wear, self._clock = board, wear, clock
        self._own_warnings = own_warnings
        self._boot, self._seq = secrets.token_hex(8), count(1)
        self._skipped = 0
        self._stamped_s = 0.0
        self._unsent_extremes: Extremes = {}
        self._newest_seq: dict[str, int] = {}
        self._events: dict[tuple[str, int], Message] = {}
        self._last_fault: Message | None = None
        self._guard_said_stop = False
        self._warnings: dict[str, feed.Notice] = {}
        self._outline = self._outline_now()

    def on_snapshot(self, snapshot: feed.Snapshot) -> None:
        if self.status is None:
            get_logger().info("guard found", state=snapshot["status"]["state"])
            self.guard_gone.clear()
        self.status, self.absence = snapshot["status"], None
        self._wear.update(self.status)
        self._unsent_extremes = widened(self._unsent_extremes, snapshot["rail_extremes"])
        self.recent_extremes.add(snapshot["uptime_s"], snapshot["rail_extremes"])
        live = self._wear.live()
        self.history.add(snapshot["uptime_s"], live["array_celsius"])
        self._look_for_change(live)
        earlier, self.fault_memory = self.fault_memory, snapshot.get("fault_memory")
        if self.fault_memory != earlier:
            self.on_fault_memory()

    def on_event(self, event: feed.Event) -> None:
        boot, seq = event["boot"], event["seq"]
        if seq <= self._newest_seq.get(boot, -1):
            return
        _keep(self._newest_seq, boot, seq, BOOTS_KEPT["cursors"])
        self._guard_said_stop = event["kind"] == "stop"
        self._wear.record(event)
        envelope = self._envelope(boot, seq, event["time"], event["uptime_s"])
        kind, message, detail = event["kind"], event["message"], event["detail"]
        self._emit(
            Event(**envelope, kind=kind, message=message, detail=detail), event["kernel_boot"]
        )

    def on_absence(self, cause: str) -> None:
        if cause != self.absence:
            get_logger().warning("no guard", cause=cause)
        self.absence = cause
        self.guard_gone.set()
        if self.status is not None:
            self.status, self._unsent_extremes, self.recent_extremes = None, {}, RecentExtremes()
            self._wear.update(None)
            if not self._guard_said_stop:
                self._raise("guard_lost", cause)
        self._look_for_change(self._wear.live())

    def forget_events(self) -> None:
        """Pass on the guard's next replay in full."""
        self._newest_seq.clear()

    def stamp(self, *, for_status: bool = False) -> Envelope:
        """The identity and time of a new message from the service itself."""
        unix_time, uptime_s = self._clock.now()
        delay_s = max(0.0, self._stamped_s + STAMP_GAP_S - uptime_s)
        self._stamped_s = uptime_s + delay_s
        envelope = self._envelope(self._boot, next(self._seq), unix_time + delay_s, self._stamped_s)
        envelope["skipped"] = self._skipped
        self._skipped += for_status
        return envelope

    def take_extremes(self) -> Extremes:
        """Each rail's extremes since the last call."""
        extremes, self._unsent_extremes = self._unsent_extremes, {}
        return extremes

    def recent_events(self) -> list[dict[str, Any]]:
        return [self._dated(event) for event in self._events.values()]

    def report(self, extremes: Extremes, service: ServiceHealth) -> Report:
        status, live = self.status, self._wear.live()
        report = {
            **(status or self._nothing_known()),
            "guard_up": status is not None,
            "fault": self._fault(),
            "warnings": [*(status["warnings"] if status else []), *self._warnings.values()],
            "array_celsius": status and live["array_celsius"],
            "guard_array_celsius": status and status["array_celsius"],
            "rail_extremes": extremes,
            "landed_duty_ratio": status and live["landed_duty_ratio"],
            "frames": live["frames"],
            "service": service,
        }
        return cast(Report, report)

    def _nothing_known(self) -> dict[str, object]:
        board = self._board
        return dict.fromkeys(feed.Status.__annotations__) | {
            "device": board.device.id,
            "dmd": board.profile.name,
            "holds": [],
            "rails": {},
            "unwatched_rails": board.unwatched_rails,
            "signals": {},
            "valid": dict.fromkeys(board.signals, False),
        }

    def _fault(self) -> feed.FaultRecord | None:
        """The latch's cause. Its event can be redated, if the clock has been set since."""
        fault, event = self.status["fault"] if self.status else None, self._last_fault
        if fault and event and event.payload["detail"]["fault"]["time"] == fault["time"]:
            return {**fault, "time": self._dated(event)["detail"]["fault"]["time"]}
        return fault

    def _look_for_change(self, live: Live) -> None:
        earlier = self._warnings
        self._warnings = {n["name"]: n for n in (*live["warnings"], *self._own_warnings())}
        for name, notice in self._warnings.items():
            if name not in earlier:
                get_logger().warning(notice["message"], warning=name)
                self._raise("warning", notice["message"], name=name)
        for name in sorted(earlier.keys() - self._warnings.keys()):
            self._raise("warning_cleared", f"{name} has ended", name=name)
        if (outline := self._outline_now()) != self._outline:
            self._outline = outline
            self.on_change()

    def _outline_now(self) -> object:
        """What is worth a message at once when it changes."""
        own = set(self._warnings), self._clock.origin()
        if (status := self.status) is None:
            return own
        fault = status["fault"] and status["fault"]["name"]
        return own, status["state"], status["holds"], fault, [n["name"] for n in status["warnings"]]

    def _envelope(self, boot: str, seq: int, unix_time: float, uptime_s: float) -> Envelope:
        return {
            "device": self._board.device.id,
            "boot": boot,
            "seq": seq,
            "time": round(unix_time, 3),
            "uptime_s": round(uptime_s, 3),
            "clock_set": is_set(unix_time),
        }

    def _raise(self, kind: str, message: str, **detail: object) -> None:
        event = Event(**self.stamp(), kind=kind, message=message, detail=detail)
        self._emit(event, self._clock.kernel_boot)

    def _emit(self, event: Event, kernel_boot: str) -> None:
        message = Message("events", dict(event), kernel_boot)
        _keep(self._events, (event["boot"], event["seq"]), message, EVENTS_SHOWN)
        if event["kind"] == "fault":
            self._last_fault = message
        self.on_message(message)

    def _dated(self, message: Message) -> dict[str, Any]:
        return redated(message.payload, self._clock.origin_of(message.kernel_boot))


def _keep(table: dict[Any, Any], key: object, value: object, limit: int) -> None:
    table[key] = value
    if len(table) > limit:
        del table[next(iter(table))]
