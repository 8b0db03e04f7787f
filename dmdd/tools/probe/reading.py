"""Reading every input once, without hanging on a stalled bus."""

import threading
from collections import defaultdict
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from functools import partial
from typing import TypeVar

from dmdd.board.inputs.conditions import SignalCondition
from dmdd.board.inputs.signals import SignalSettings
from dmdd.board.model import Board
from dmdd.board.vehicle_checks import voltages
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
    conditions: dict[str, Reading] = field(default_factory=dict)  # volts, or 1 and 0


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
        live.conditions |= {n: silence for n, c in voltages(board).items() if c.chip == name}
        if settings.flags():
            live.flags[name] = silence
    for name, pin in board.pins.items():
        live.pins[name] = _stalled(pin.place, stall_s)
        buses[pin.place].append(partial(_read_pin, board, name, ports, clock, live))
    for name, condition in board.conditions.items():
        if not isinstance(condition, SignalCondition):
            live.conditions[name] = _stalled(condition.place, stall_s)
            buses[condition.place].append(
                partial(_read_switch, name, condition.open(ports), clock, live)
            )
    _run_side_by_side(buses.values(), stall_s)
    # A copy, which a stalled thread that wakes later cannot change.
    signals = {name: live.signals[name] for name in board.signals}
    conditions = {name: live.conditions[name] for name in board.conditions}
    return Sample(signals, dict(live.flags), dict(live.pins), conditions)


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
            sample.signals[name] = _read_scaled(chip, signal, clock)
    for name, supply in voltages(board).items():
        if supply.chip == chip_name:
            sample.conditions[name] = _read_scaled(chip, supply, clock)
    if chip_name in sample.flags:
        sample.flags[chip_name] = _patiently(chip.status, clock)


def _read_scaled(chip: Chip, signal: SignalSettings, clock: Clock) -> Reading:
    reading = _patiently(partial(_read_channel, chip, signal.channel), clock)
    return reading if isinstance(reading, OSError) else reading * signal.gain + signal.offset


def _read_switch(name: str, switch: Chip, clock: Clock, sample: Sample) -> None:
    sample.conditions[name] = _patiently(partial(_read_channel, switch, "level"), clock)


def _read_channel(chip: Chip, channel: str) -> Reading:
    return chip.read([channel])[0]


def _read_pin(board: Board, name: str, ports: Ports, clock: Clock, sample: Sample) -> None:
    sample.pins[name] = _patiently(lambda: board.pins[name].open(ports, clock).asserted(), clock)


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
