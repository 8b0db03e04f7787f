"""What `[conditions]` and `[recovery]` must agree on with the rest of a board file."""

from collections.abc import Iterator
from math import isfinite

from dmdd.board.inputs.conditions import FileCondition, GpioCondition, SignalCondition
from dmdd.board.model import Board
from dmdd.board.rules import condition_source
from dmdd.errors import suggest
from dmdd.hardware.outputs import GpioLineSettings
from dmdd.wire.feed import HOLDS

AUTOMOTIVE_SUFFIX = "-Q1"


def voltages(board: Board) -> dict[str, SignalCondition]:
    return {n: c for n, c in board.conditions.items() if isinstance(c, SignalCondition)}


def problems(board: Board) -> Iterator[str]:
    for name in board.conditions:
        if name in HOLDS:
            yield f"conditions.{name}: the guard has a hold of this name already; choose another"
        if condition_source(name) in board.chips:
            yield f"conditions.{name}: chips.{condition_source(name)} has its name; rename one"
    starters = [name for name, condition in board.conditions.items() if condition.starts_drive]
    for name in starters[1:]:
        yield f"conditions.{name}.starts_drive: only one condition can, and {starters[0]} does"
    for name, condition in voltages(board).items():
        yield from _voltage_problems(board, f"conditions.{name}", condition)
    yield from _shared_lines(board)


def blind_spots(board: Board) -> Iterator[str]:
    """A converter that clips short of a limit makes a condition always met, or never."""
    for name, condition in voltages(board).items():
        lowest, highest = board.span(condition)
        (low, high), comeback = condition.band_volts, condition.comeback_volts
        for volts in filter(isfinite, (low, low + comeback, high - comeback, high)):
            if not lowest < volts < highest:
                yield (
                    f"conditions.{name}: {condition.chip} {condition.channel} sees {lowest:.4g} to "
                    f"{highest:.4g} V with this gain and offset, and must see past {volts:.4g} V"
                )
                break


def notes(board: Board) -> Iterator[str]:
    # A line or a file can stand for the supply too, as a regulator's power-good does.
    supplied = "supply" in board.conditions or any(
        condition.min_volts is not None for condition in voltages(board).values()
    )
    if board.profile.name.upper().endswith(AUTOMOTIVE_SUFFIX) and not supplied:
        yield (
            "this automotive board has no supply condition, so rails that sag at a crank or "
            "key-off latch a fault. Add [conditions.supply]"
        )
    for name, condition in board.conditions.items():
        if isinstance(condition, FileCondition):
            yield f"{name}: the display stays parked until {condition.path} reads {condition.met!r}"
    if board.recovery and board.safety.latch == "boot":
        yield 'with latch = "boot", each boot also frees a latch that [recovery] has locked'


def _voltage_problems(board: Board, key: str, condition: SignalCondition) -> Iterator[str]:
    chip = board.chips.get(condition.chip)
    if chip is None:
        yield f"{key}.chip: no chip {condition.chip!r}; {suggest(condition.chip, board.chips)}"
        return
    if chip.silent_when_parked:
        yield f"{key}.chip: {condition.chip} is silent when parked, so the display could not start"
    if condition.gain == 0:
        yield f"{key}.gain: 0 would hide every reading"
    try:
        unit = chip.channel(condition.channel).unit
    except ValueError as error:
        yield f"{key}.channel: {error}"
    else:
        if unit not in ("volts", "level"):
            yield f"{key}: {condition.channel} measures {unit}, and a condition needs volts"


def _shared_lines(board: Board) -> Iterator[str]:
    """The kernel gives a line to one claimant, so the second would never be read."""
    others: dict[str, object] = {f"pins.{name}": pin for name, pin in board.pins.items()}
    others |= {f"park.{index}": output for index, output in enumerate(board.park)}
    others["heartbeat"] = board.heartbeat
    users = {(o.chip, o.line): key for key, o in others.items() if isinstance(o, GpioLineSettings)}
    for name, condition in board.conditions.items():
        if isinstance(condition, GpioCondition):
            key = f"conditions.{name}"
            if (user := users.setdefault((condition.chip, condition.line), key)) != key:
                yield f"{key}: {user} uses this line already"
