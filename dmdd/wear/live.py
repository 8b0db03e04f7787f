"""The service's view of wear: the guard's feed goes in; live duty, warnings and the life come out.

`start`, `save_totals`, `close` and `heat_map_png` may take a while, and belong in a thread. The
rest never wait for a disk or a frame. NumPy is imported only for a board that has [frames].
"""

import math
import threading
import time
from collections import deque

from dmdd.board.model import Board
from dmdd.board.wear import display_mode
from dmdd.errors import DmddError
from dmdd.safety.states import SHOWING
from dmdd.system.clock import Clock
from dmdd.wear.life.alarms import Alarms
from dmdd.wear.life.exposure import Conditions, Exposure, temperatures
from dmdd.wear.life.ledger import Ledger, Occurrence
from dmdd.wear.life.record_saver import RecordSaver
from dmdd.wear.life.summary import life_of
from dmdd.wire import feed
from dmdd.wire.life import Life, Live

# After a longer stall of the service, nobody knows what the display did meanwhile.
LONGEST_GAP_MS = 10_000
LONGEST_REPLAY = 20_000  # events; several times what the guard keeps
LONGEST_BACKLOG = 14_400  # snapshots, while the ledger cannot be read: an hour's


class LiveWear:
    def __init__(self, board: Board, clock: Clock = time) -> None:
        self._board, self._clock = board, clock
        self._exposure = Exposure.of(board)
        self.saver = RecordSaver(board, self._exposure, clock)
        self._picture_share = _picture_share(board)
        self._alarms = Alarms(board, self._exposure)
        self._status: feed.Status | None = None
        self._updated_ms = 0
        self._threads: list[threading.Thread] = []
        self._uncounted: deque[Occurrence] = deque(maxlen=LONGEST_REPLAY)
        self._uncharged: deque[tuple[int, Conditions]] = deque(maxlen=LONGEST_BACKLOG)

    def open(self) -> None:
        """Load the record and open the source of frames."""
        board = self._board
        self._alarms.check_light()
        if board.frames:
            from dmdd.wear.life.live_map import LiveMap

            self.saver.live_map = LiveMap(board, board.frames, self._clock)
        self.saver.open()

    def start(self) -> None:
        self.open()
        live_map = self.saver.live_map
        self._threads = [self.saver.thread, *([live_map.timer.thread] if live_map else [])]
        for thread in self._threads:
            thread.start()

    def close(self) -> None:
        """Save everything."""
        self._threads = []
        self.update(None)
        if live_map := self.saver.live_map:
            live_map.timer.close()
        self.saver.close()

    def record(self, event: feed.Event) -> None:
        """Take an event. It is counted at the next snapshot, which ends any replay."""
        self._uncounted.append(Occurrence.of(event))

    def update(self, status: feed.Status | None) -> None:
        """Take a snapshot, or None when the guard has gone. Time without a guard is not counted."""
        for thread in self._threads:
            if thread.ident and not thread.is_alive():  # better restarted than silently idle
                raise DmddError(f"the {thread.name} thread has died")
        saver = self.saver
        now_ms = math.floor(self._clock.monotonic() * 1000)
        elapsed_ms, self._updated_ms = min(now_ms - self._updated_ms, LONGEST_GAP_MS), now_ms
        before, self._status = self._status, status
        # An observer parks nothing, so its states are not the display's.
        real = status is not None and not status["observe"]
        if before and not before["observe"]:
            self._uncharged.append((elapsed_ms, self._conditions(before)))
        if saver.live_map:
            cycle = status["colour_cycle"] if status else None
            saver.live_map.timer.follow(_is_operating(status), cycle, counting=real)
        now = self._conditions(status) if status else None
        if status:
            saver.hear_guard(observing=not real)
        with saver.lock:
            if ledger := saver.current_ledger():
                self._enter(ledger, now if real else None)
            elif saver.too_new:
                self._uncharged.clear()
            if status and now:
                self._alarms.judge(now, _light_ratio(status), ledger)

    def _enter(self, ledger: Ledger, now: Conditions | None) -> None:
        saver, exposure = self.saver, self._exposure
        while self._uncharged:
            ms, then = self._uncharged.popleft()
            limits_passed = len(ledger.beyond_absolute_ms)
            exposure.charge(ledger, ms, then, ledger.lifetime_duty)
            ledger.widen_extremes(then.celsius, then.operating)
            saver.urgent |= len(ledger.beyond_absolute_ms) > limits_passed
        if now:
            ledger.widen_extremes(now.celsius, now.operating)
        if now and self._uncounted:
            saver.urgent |= ledger.count(list(self._uncounted))
            self._uncounted.clear()

    def live(self) -> Live:
        status, live_map, duty = self._status, self.saver.live_map, self._frame_duty()
        warnings = self._alarms.notices() + self.saver.notices()
        warnings += live_map.timer.source.notices() if live_map else []
        return {
            "landed_duty_ratio": duty,
            "array_celsius": self._array_celsius(status, duty) if status else None,
            "frames": dict(live_map.timer.source.counts) if live_map else None,
            "warnings": warnings,
        }

    def life(self) -> Life | None:
        """None while the DMD's true totals are not known."""
        with self.saver.lock:
            return self._life_of(self.saver.current_ledger())

    def saved_life(self) -> Life | None:
        """As of the last save, so that no power cut can take any of it back."""
        with self.saver.lock:
            return self._life_of(self.saver.saved)

    def save_totals(self) -> None:
        self.saver.save_ledger_now()

    def _life_of(self, ledger: Ledger | None) -> Life | None:
        if ledger is None or ledger.incomplete:
            return None
        return life_of(self.saver.record.number, ledger, self._exposure)

    def heat_map_png(self) -> bytes | None:
        """None until a frame has been seen."""
        return self.saver.live_map.heat_map_png() if self.saver.live_map else None

    def _frame_duty(self) -> float | None:
        live_map = self.saver.live_map
        duty = live_map.timer.duty if live_map and _is_operating(self._status) else None
        return None if duty is None else round(duty, 6)

    def _array_celsius(self, status: feed.Status, duty: float | None) -> float | None:
        """The guard takes every mirror as OFF. Those that are ON absorb less."""
        board, celsius = self._board, status["array_celsius"]
        if celsius is None or not duty:
            return celsius
        off, actual = (
            board.light.rise_celsius(
                board.profile, board.temperature_point, _light_ratio(status), x
            )
            for x in (0.0, duty * self._picture_share)
        )
        return round(celsius - off + actual, 3)

    def _conditions(self, status: feed.Status) -> Conditions:
        celsius, duty = temperatures(status["signals"]), self._frame_duty()
        operating = _is_operating(status)
        # While it is dark, the guard's figure is what the array would reach in full light.
        sensor_celsius = celsius.get(self._board.temperature_point)
        array_celsius = self._array_celsius(status, duty) if operating else sensor_celsius
        if array_celsius is not None:
            celsius["array"] = array_celsius
        return Conditions(operating, celsius, duty)


def _picture_share(board: Board) -> float:
    """Of the array's mirrors. The rest are always OFF, and are lit all the same."""
    if not (frames := board.frames):
        return 1.0
    mode = display_mode(board.profile, frames.width, frames.height, frames.mode)
    geometry = board.profile.geometry
    return mode.columns * mode.rows / (geometry.columns * geometry.rows)


def _is_operating(status: feed.Status | None) -> bool:
    return status is not None and status["state"] in SHOWING


def _light_ratio(status: feed.Status) -> float:
    return 1.0 if status["light_ratio"] is None else status["light_ratio"]
