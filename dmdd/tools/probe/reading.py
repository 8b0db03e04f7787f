"""Reading every input once, without hanging on a stalled bus."""

import threading
from collections import defaultdict
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from functools import partial
from typing import TypeVar

from dmdd.board.model import Board
from dmdd.hardware.chip import Chip, ChipStatus, NotReadyError, Reading
from dmdd.hardware.ports import PortError, Ports
from dmdd.system.clock import Clock

T = TypeVar("T")

# One stray error is no diagnosis. A chip that says it is not ready yet gets longer.
TRIES = 3
TRIES_WHILE_NOT_READY = 30
RETRY_S = 0.05
STALL_S = 10.0


@dataclass
class Sample:
    """Signals are scaled to their own units."""

    signals: dict[str, Reading] = field(default_factory=dict)
    flags: dict[str, ChipStatus | OSError] = field(default_factory=dict)
    pins: dict[str, bool | OSError] = field(default_factory=dict)


def take_sample(
    board: Board,
    ports: Ports,
    clock: Clock,
    guarded: Collection[str] = (),
    stall_s: float = STALL_S,
) -> Sample:
    """Read each bus in a thread of its own. The chips in `guarded` are left to the guard."""
    live = Sample()
    buses: dict[str, list[Callable[[], None]]] = defaultdict(list)
    for name, settings in board.chips.items():
        if name in guarded:
            silence = PortError("left to the running guard, which a second reader would disturb")
        else:
            silence = _stalled(settings.bus_name(), stall_s)
            chip = settings.open(ports, clock)
            buses[settings.bus_name()].append(partial(_read_chip, board, name, chip, clock, live))
        live.signals |= {n: silence for n, signal in board.signals.items() if signal.chip == name}
        if settings.flags():
            live.flags[name] = silence
    for name, pin in board.pins.items():
        live.pins[name] = _stalled(pin.chip, stall_s)
        buses[pin.chip].append(partial(_read_pin, board, name, ports, clock, live))
    _run_side_by_side(buses.values(), stall_s)
    # A copy, which a stalled thread that wakes later cannot change.
    return Sample({n: live.signals[n] for n in board.signals}, dict(live.flags), dict(live.pins))


def _stalled(bus: str, stall_s: float) -> PortError:
    return PortError(f"{bus}: no answer in {stall_s:g} s. Is a chip holding the bus low?")


def _run_side_by_side(buses: Collection[list[Callable[[], None]]], stall_s: float) -> None:
    def run(jobs: list[Callable[[], None]]) -> None:
        for job in jobs:
            job()

    threads = [threading.Thread(target=run, args=(jobs,), daemon=True) for jobs in buses]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join(stall_s)


def _read_chip(board: Board, chip_name: str, chip: Chip, clock: Clock, sample: Sample) -> None:
    for name, signal in board.signals.items():
        if signal.chip == chip_name:
            reading = _patiently(partial(_read_channel, chip, signal.channel), clock)
            if not isinstance(reading, OSError):
                reading = reading * signal.gain + signal.offset
            sample.signals[name] = reading
    if chip_name in sample.flags:
        sample.flags[chip_name] = _patiently(chip.status, clock)


def _read_channel(chip: Chip, channel: str) -> Reading:
    return chip.read([channel])[0]


def _read_pin(board: Board, name: str, ports: Ports, clock: Clock, sample: Sample) -> None:
    sample.pins[name] = _patiently(lambda: board.pins[name].open(ports).asserted(), clock)


def _patiently(read: Callable[[], T | OSError], clock: Clock) -> T | OSError:
    failures = waits = 0
    while True:
        try:
            outcome = read()
        except OSError as error:
            outcome = error
        if isinstance(outcome, NotReadyError):
            waits += 1
        elif isinstance(outcome, OSError):
            failures += 1
        else:
            return outcome
        if failures == TRIES or waits == TRIES_WHILE_NOT_READY:
            return outcome
        clock.sleep(RETRY_S)
