"""What the tables of a board file must agree on, with each other and with the data sheet."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import combinations
from math import inf

from dmdd.board import slowness, vehicle_checks
from dmdd.board.fault_names import code_problems
from dmdd.board.model import TEMPERATURE_POINTS, Board
from dmdd.board.rules import pin_source, rail_rule, rules_for
from dmdd.errors import InputError, suggest
from dmdd.hardware.chip import Command
from dmdd.hardware.outputs import ControllerCap, ControllerPark
from dmdd.safety.rules import LIGHT
from dmdd.safety.suspicion import GRACE_SHARE
from dmdd.wire.signals import SIGNAL_UNITS


def wiring_problems(board: Board) -> Iterator[str]:
    """Names that lead nowhere, and limits that the data sheet does not allow."""
    try:
        board.light.rise_celsius(board.profile, board.temperature_point)
    except InputError as error:
        yield str(error)
        return
    except ValueError as error:
        yield f"light: {error}"
    unmapped = list(_signal_problems(board))
    yield from unmapped or code_problems(board)  # the faults follow from the signals
    yield from vehicle_checks.problems(board)
    yield from _output_problems(board)
    yield from _limit_problems(board)
    if board.frames:
        yield from board.frames.problems(board.profile)


def shortfalls(board: Board) -> Iterator[str]:
    """Where a board that is wired right still could not see a fault, or not in time."""
    yield from _blind_spots(board)
    yield from vehicle_checks.blind_spots(board)
    yield from _timing_problems(board)
    thermal = rules_for(board).thermal
    room_celsius = thermal.park_max_celsius - thermal.park_min_celsius
    if room_celsius <= thermal.full_rise_celsius + 2 * thermal.hysteresis_celsius:
        yield (
            f"the display could never run: it parks at {thermal.park_min_celsius:g} °C and "
            f"{thermal.park_max_celsius:g} °C, and full light alone warms the array by "
            f"{thermal.full_rise_celsius:.1f} °C. Check [light], [limits] and the margins"
        )


def notes(board: Board) -> Iterator[str]:
    """What is allowed, but should be known."""
    for rail in board.unwatched_rails:
        yield f"{rail} is not mapped, so it is not watched"
    yield from board.light.notes(board.profile, board.temperature_point)
    if not board.profile.temperature.storage:
        yield "the profile has no [temperature.storage], so a parked DMD is held to no limit"
    if board.frames:
        yield from board.frames.notes(board.profile)
    for name, chip in board.chips.items():
        yield from (f"chips.{name}: {note}" for note in chip.notes())
    for (first, one), (second, other) in combinations(board.signals.items(), 2):
        if (one.chip, one.channel) == (other.chip, other.channel):
            yield f"{first} and {second} read the same channel"
    yield from _tight_differences(board)
    yield from vehicle_checks.notes(board)
    yield from slowness.notes(board)
    if all(isinstance(output, ControllerPark) for output in board.park):
        yield "every park output is a controller's command, so a dead bus would leave none"
    if board.brightness is None and board.fan is None:
        yield "with no [brightness] or [fan], the derated state only reports"


def _tight_differences(board: Board) -> Iterator[str]:
    """V_OFFSET comes up first, so for a while the whole of it lies between it and V_BIAS."""
    delay = board.profile.sequencing.delay
    for pair in rules_for(board).differences:
        if delay and delay.first == pair.second and pair.first in delay.then:
            highest_volts = rail_rule(board, delay.first).max_volts
            name = f"{pair.first}_{pair.second}"
            if board.limits.difference_volts.get(name, inf) < highest_volts:
                yield (
                    f"limits.difference_volts.{name}: {delay.first} comes up first, to as much as "
                    f"{highest_volts:g} V, so a slow but healthy start-up would park"
                )


def _signal_problems(board: Board) -> Iterator[str]:
    units = dict.fromkeys(board.profile.rails, "volts") | SIGNAL_UNITS
    for name, signal in board.signals.items():
        key = f"signals.{name}"
        if name not in units:
            yield f"{key}: the {board.profile.name} has no such signal; {suggest(name, units)}"
        elif signal.chip not in board.chips:
            yield f"{key}.chip: no chip {signal.chip!r}; {suggest(signal.chip, board.chips)}"
        elif signal.gain == 0:
            yield f"{key}.gain: 0 would hide every reading"
        else:
            try:
                unit = board.chips[signal.chip].channel(signal.channel).unit
            except ValueError as error:
                yield f"{key}.channel: {error}"
                continue
            # A converter can carry anything, but no thermometer measures a rail.
            if units[name] == "volts" and unit not in ("volts", "level"):
                yield f"{key}: {signal.channel} measures {unit}, and a rail needs volts"
    if not board.signals.keys() & TEMPERATURE_POINTS:
        yield "signals: map `diode` or `ceramic`, or the DMD's temperature is unknown"
    if LIGHT in board.signals and not board.light.calibration:
        yield "signals.light: needs light.calibration, from its level to percent of full light"
    taken = board.signals.keys() | {pin_source(name) for name in board.pins}
    for name in board.chips.keys() & taken:
        if board.chips[name].flags():
            yield f"chips.{name}: a signal or pin has this name too, so their faults would mix"


def _command_problems(board: Board, key: str, chip: str, command: Command) -> Iterator[str]:
    if chip not in board.chips:
        yield f"{key}.chip: no chip {chip!r}; {suggest(chip, board.chips)}"
    elif command not in board.chips[chip].commands():
        yield f"{key}: {chip} ({board.chips[chip].driver}) has no {command} command"


def _output_problems(board: Board) -> Iterator[str]:
    if board.park[0].backup:
        yield "park.0.backup: the first park output cannot be a backup"
    for index, output in enumerate(board.park):
        key = f"park.{index}"
        if isinstance(output, ControllerPark):
            yield from _command_problems(board, key, output.chip, "park")
        if output.confirm == "rails" and not _visible_mirror_rails(board):
            yield f"{key}.confirm: needs a mirror rail mapped on a chip that answers while parked"
        if output.confirm == "controller" and not any(c.flags() for c in board.chips.values()):
            yield f"{key}.confirm: the board has no controller to ask"
    if isinstance(board.brightness, ControllerCap):
        yield from _command_problems(board, "brightness", board.brightness.chip, "dim")


def _visible_mirror_rails(board: Board) -> list[str]:
    chips = {name for name, chip in board.chips.items() if not chip.silent_when_parked}
    return [
        name
        for name in board.watched_rails
        if board.profile.rails[name].kind == "mirror" and board.signals[name].chip in chips
    ]


def _limit_problems(board: Board) -> Iterator[str]:
    profile, limits = board.profile, board.limits
    widens = "a board file may tighten a data-sheet limit, and never widen one"
    for name in limits.rails:
        if name not in profile.rails:
            yield f"limits.rails.{name}: no such rail; {suggest(name, profile.rails)}"
            continue
        sheet, rule = profile.rails[name], rail_rule(board, name)
        if not sheet.min_volts <= rule.min_volts < rule.max_volts <= sheet.max_volts:
            yield (
                f"limits.rails.{name}: {rule.min_volts:g} to {rule.max_volts:g} V is not a range "
                f"within {sheet.min_volts:g} to {sheet.max_volts:g} V; {widens}"
            )
    pairs = {"_".join(pair.rails): pair.max_volts for pair in profile.differences}
    for name, volts in limits.difference_volts.items():
        if name not in pairs:
            yield f"limits.difference_volts.{name}: no such pair; {suggest(name, pairs)}"
        elif volts > pairs[name]:
            yield f"limits.difference_volts.{name}: the sheet allows {pairs[name]:g} V; {widens}"
    coldest = profile.temperature.operating_min_celsius
    hottest = profile.temperature.operating_max_celsius
    for key in ("array_min_celsius", "array_max_celsius"):
        if (celsius := getattr(limits, key)) is not None and not coldest <= celsius <= hottest:
            yield f"limits.{key}: the sheet allows {coldest:g} to {hottest:g} °C; {widens}"


def _blind_spots(board: Board) -> Iterator[str]:
    """A converter that clips inside a limit reports a failed rail as a good one."""
    rules = rules_for(board)
    needs = {rail.name: (rail.min_volts, rail.max_volts, "V") for rail in rules.rails}
    thermal = rules.thermal
    hottest_celsius = thermal.park_max_celsius - thermal.dark_rise_celsius
    needs[thermal.signal] = (thermal.park_min_celsius, hottest_celsius, "°C")
    for name, (low, high, unit) in needs.items():
        signal = board.signals[name]
        ends = board.span(signal)
        if not ends[0] < low <= high < ends[1]:
            yield (
                f"signals.{name}: {signal.chip} {signal.channel} sees {ends[0]:.4g} to "
                f"{ends[1]:.4g} {unit} with this gain and offset, and must see past both "
                f"{low:.4g} and {high:.4g} {unit}. Change the divider or the chip's range"
            )


def _timing_problems(board: Board) -> Iterator[str]:
    safety = board.safety
    for period, timeout in (
        ("rail_period_ms", "rail_timeout_ms"),
        ("temperature_period_ms", "temperature_timeout_ms"),
        ("status_period_ms", "temperature_timeout_ms"),
        ("settle_ms", "startup_timeout_ms"),
    ):
        if getattr(safety, period) > getattr(safety, timeout) / 2:
            yield f"safety.{period}: must be at most half of {timeout}, or one lost read would park"
    rails_ms: dict[str, float] = defaultdict(float)
    others_ms: dict[str, float] = defaultdict(float)
    load: dict[str, float] = defaultdict(float)
    reads = [(signal, name in board.profile.rails) for name, signal in board.signals.items()]
    reads += [(supply, True) for supply in vehicle_checks.voltages(board).values()]
    for signal, is_rail in reads:
        chip = board.chips[signal.chip]
        read_ms = chip.channel(signal.channel).read_s * 1000
        (rails_ms if is_rail else others_ms)[chip.bus_name()] += read_ms
        period_ms = safety.rail_period_ms if is_rail else safety.temperature_period_ms
        load[chip.bus_name()] += read_ms / period_ms
    for chip in board.chips.values():
        others_ms[chip.bus_name()] += chip.status_read_s() * 1000
        load[chip.bus_name()] += chip.status_read_s() * 1000 / safety.status_period_ms
    for bus, share in load.items():
        if rails_ms[bus] > safety.rail_period_ms:
            yield (
                f"safety.rail_period_ms: the rails on {bus} take {rails_ms[bus]:.1f} ms to read, "
                f"so they cannot keep a period of {safety.rail_period_ms:g} ms"
            )
        elif share > 1:
            yield f"safety: {bus} would be busy {share:.0%} of the time. Lengthen the periods"
        elif rails_ms[bus] and (
            safety.rail_period_ms + rails_ms[bus] + others_ms[bus]
            > safety.rail_timeout_ms * (1 - GRACE_SHARE)
        ):
            yield (
                f"safety.rail_timeout_ms: other reads can hold {bus} for {others_ms[bus]:.0f} ms, "
                "so healthy rails could time out. Give the rails a bus of their own"
            )
