"""Playing a recording of `dmdd probe` or of an observing guard to the real drivers."""

import copy
from collections import defaultdict
from pathlib import Path

from dmdd.hardware.trace import ReplayPorts, TraceEndedError, TraceMismatchError

SAMPLES = Path(__file__).parents[2] / "samples" / "bus-trace-v1"


def replay(board, path):
    """Every reading by signal, and every status by chip. Raises if a driver strays from the trace.

    A trace does not say which driver call made a transfer, so each call is tried until one fits.
    """
    ports = ReplayPorts(path)
    chips = {name: settings.open(ports, ports.clock) for name, settings in board.chips.items()}
    results = defaultdict(list)
    while upcoming := ports.upcoming():
        played, refusals = dict(ports.played), []
        for chip_name, signals in _calls(board):
            ports.played, ports.clock.now_s = dict(played), upcoming.at_s
            chip = copy.deepcopy(chips[chip_name], {id(x): x for x in (ports, ports.clock)})
            try:
                outcomes = _call(board, chip_name, chip, signals)
            except TraceMismatchError as error:
                refusals.append(error)
                continue
            if ports.played[upcoming.port] > played[upcoming.port]:
                chips[chip_name] = chip
                for name, outcome in outcomes.items():
                    results[name].append(outcome)
                break
        else:
            ended = [e for e in refusals if isinstance(e, TraceEndedError)]
            if not any(str(error).startswith(upcoming.port) for error in ended):
                raise TraceMismatchError(f"no driver call makes {upcoming}: {refusals}")
            # The recording stopped in the middle of a call.
            ports.played = played | {upcoming.port: len(ports.transfers[upcoming.port])}
    return results


def _calls(board):
    """As the guard makes them, then as the probe does. No signals means the chip's flags."""
    for chip_name, settings in board.chips.items():
        names = [name for name, signal in board.signals.items() if signal.chip == chip_name]
        rails = [name for name in names if name in board.profile.rails]
        others = [name for name in names if name not in rails]
        groups = [group for group in (rails, others) if len(group) > 1] + [[n] for n in names]
        yield from ((chip_name, group) for group in groups + [[]] * bool(settings.flags()))


def _call(board, chip_name, chip, names):
    if not names:
        try:
            return {chip_name: chip.status()}
        except OSError as error:
            return {chip_name: error}
    signals = [board.signals[name] for name in names]
    readings = chip.read([signal.channel for signal in signals])
    return {
        name: reading if isinstance(reading, OSError) else reading * signal.gain + signal.offset
        for name, signal, reading in zip(names, signals, readings, strict=True)
    }
