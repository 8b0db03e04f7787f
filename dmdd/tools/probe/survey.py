"""What the kernel's drivers say of their chips, and the reaction times that follow.

Only attributes that describe a chip are read. Where its folder is absent, the board file decides.
"""

import contextlib
import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from math import inf

from dmdd.board.inputs.signals import SignalSettings
from dmdd.board.model import Board
from dmdd.board.rules import rules_for
from dmdd.board.vehicle_checks import voltages
from dmdd.hardware.common.sysfs import SysfsSensorSettings
from dmdd.hardware.common.tmp401 import FAMILY
from dmdd.hardware.linux import LinuxPorts
from dmdd.safety.samples import SLOW_RATIO


@dataclass
class Survey:
    sample_ms: dict[str, float] = field(default_factory=dict)  # of each chip that repeats samples
    reaction_ms: dict[str, float] = field(default_factory=dict)  # from a broken limit to the park
    notes: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)


def reaction_line(reaction_ms: dict[str, float]) -> str:
    names_by_ms: dict[float, list[str]] = {}
    for name, time_ms in reaction_ms.items():
        names_by_ms.setdefault(time_ms, []).append(name)
    times = (f"{ms:.10g} ms for {', '.join(names)}" for ms, names in names_by_ms.items())
    return f"Reaction time, at worst: {'; '.join(times)}."


def survey(board: Board) -> Survey:
    found, safety = Survey(), board.safety
    judged = {name: board.signals[name] for name in (*board.watched_rails, board.temperature_point)}
    supplies = {f"conditions.{name}": supply for name, supply in voltages(board).items()}
    for name, signal in (judged | supplies).items():
        is_slow = name == board.temperature_point
        sample_ms, top_volts, kernel_name = _ask(board, signal)
        if is_slow and kernel_name in FAMILY:
            found.notes.append(
                f"chips.{signal.chip}: if this {kernel_name} is reset while no guard watches, "
                "it may read 64 °C too cold unnoticed. The tmp411 driver has no such gap"
            )
        period_ms = safety.temperature_period_ms if is_slow else safety.rail_period_ms
        # The wait for a bad sample and for the poll that sees it. Then the same for the second.
        reaction_ms = sample_ms + period_ms + 2 * _round_ms(board, signal)
        if sample_ms or name in supplies:
            reaction_ms += SLOW_RATIO * sample_ms + period_ms
        found.reaction_ms[name] = round(reaction_ms, 1)
        if sample_ms:
            found.sample_ms[signal.chip] = sample_ms
        found.problems += _clipping(board, name, signal, top_volts)
    for chip in found.sample_ms:
        found.notes += _pace_notes(board, chip, found.sample_ms[chip])
    if board.calibrated_in_counts:
        found.problems.append(
            "light.calibration: a backlight's level is in percent, 0 to 100, and these levels look "
            "like raw counts. Until they are in percent, full light is assumed"
        )
    return found


def _ask(board: Board, signal: SignalSettings) -> tuple[float, float, str]:
    settings = board.chips[signal.chip]
    if not isinstance(settings, SysfsSensorSettings):
        return settings.sample_s() * 1000, inf, ""
    ports = LinuxPorts()
    chip, top_volts = settings.open(ports, time), inf
    with contextlib.closing(ports), contextlib.suppress(OSError):
        top_volts = chip.survey(signal.channel)
    return round(chip.sample_s * 1000, 3), top_volts, chip.kernel_name


def _round_ms(board: Board, signal: SignalSettings) -> float:
    """The time to read everything on its bus once."""
    bus = board.chips[signal.chip].bus_name()
    chips = {name: chip for name, chip in board.chips.items() if chip.bus_name() == bus}
    reads = [
        each for each in (*board.signals.values(), *voltages(board).values()) if each.chip in chips
    ]
    reads_s = sum(chips[each.chip].channel(each.channel).read_s for each in reads)
    return 1000 * (reads_s + sum(chip.status_read_s() for chip in chips.values()))


def _clipping(board: Board, name: str, signal: SignalSettings, top_volts: float) -> Iterator[str]:
    """The board's own checks cover a range that the file states."""
    channel = board.chips[signal.chip].channel(signal.channel)
    if channel.unit != "volts" or top_volts >= channel.highest:
        return
    bound = top_volts * signal.gain + signal.offset
    for rail in rules_for(board).rails:
        limit = rail.max_volts if signal.gain > 0 else rail.min_volts
        if rail.name == name and (bound - limit) * signal.gain <= 0:
            yield (
                f"signals.{name}: its driver clips at {top_volts:.4g} V, which is {bound:.4g} V on "
                f"the rail, and must see past {limit:g} V. Change the divider or the chip's range"
            )


def _pace_notes(board: Board, chip: str, sample_ms: float) -> Iterator[str]:
    safety = board.safety
    has_rails = any(board.signals[rail].chip == chip for rail in board.watched_rails)
    timeout_ms = safety.rail_timeout_ms if has_rails else safety.temperature_timeout_ms
    if sample_ms > timeout_ms:
        yield (
            f"chips.{chip}: it repeats a sample for {sample_ms:g} ms, so its failure may go unseen "
            f"for {sample_ms + timeout_ms:g} ms, and not for the time-out's {timeout_ms:g} ms"
        )
    for index, output in enumerate(board.park):
        if has_rails and output.confirm == "rails" and output.confirm_ms < SLOW_RATIO * sample_ms:
            yield f"park.{index}.confirm_ms: {chip} may show discharged rails only later than that"
    if has_rails and 2 * SLOW_RATIO * sample_ms > safety.startup_timeout_ms:
        yield (
            f"safety.startup_timeout_ms: {chip} cannot give two samples in that time, so a healthy "
            "start may latch"
        )
