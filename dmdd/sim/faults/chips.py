"""Faults of the chips, and of the buses that they are on."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

from dmdd.board.model import Board
from dmdd.hardware.outputs import ControllerPark
from dmdd.sim.buses import Failure, SpiLink, Upset
from dmdd.sim.faults import budgets
from dmdd.sim.faults.fault import Fault, Reaction, at_once
from dmdd.sim.model import ChipFault
from dmdd.sim.twin import Twin

Action = Callable[[Twin], object]


def faults(twin: Twin) -> Iterator[Fault]:
    for chip in twin.board.chips:
        if _sources(twin.board, [chip]):
            own = [_own_fault(twin, chip, *item) for item in twin.models[chip].faults().items()]
            yield from filter(None, own)
            yield from _bus_faults(twin, chip)


def _sources(board: Board, chips: Sequence[str]) -> list[str]:
    signals = [name for name, signal in board.signals.items() if signal.chip in chips]
    return signals + [chip for chip in chips if board.chips[chip].flags()]


def _tables_of(twin: Twin, chip: str) -> list[str]:
    return [name for name, link in twin.links.items() if link is twin.links[chip]]


def _own_fault(twin: Twin, chip: str, name: str, failure: ChipFault) -> Fault | None:
    board, name_in_full = twin.board, f"{chip}-{name}"
    bus = board.chips[chip].bus_name()

    def inject(twin: Twin) -> None:
        twin.models[chip].inject(name)

    if failure.effect == "harmless":
        return Fault(
            name_in_full, failure.summary, at_once(inject), "none", parts=(chip,), disturbs=bus
        )
    if failure.effect != "lost":
        # A driver may wait for a second look before it warns. It may not before it parks.
        second_look_s = budgets.period_s(board, chip) if failure.effect == "warning" else 0.0
        return Fault(
            name_in_full,
            failure.summary,
            at_once(inject),
            "latch" if failure.effect == "fault" else "warning",
            (f"{chip}_{failure.subject}",),
            budgets.seeing_s(board, chip) + second_look_s + failure.late_s,
            parts=(chip,),
            seen_on=frozenset([bus]),
        )
    tables = _tables_of(twin, chip)
    if failure.subject is None:
        return _silence(board, name_in_full, failure.summary, inject, tables, noticed_late=True)
    lost = [
        signal_name
        for signal_name, signal in board.signals.items()
        if signal.chip in tables and signal.channel == failure.subject
    ]
    if not lost:
        return None
    return _silence(board, name_in_full, failure.summary, inject, tables, lost, noticed_late=True)


def _silence(
    board: Board,
    name: str,
    summary: str,
    action: Action,
    chips: Sequence[str],
    sources: Sequence[str] | None = None,
    noticed_late: bool = False,
) -> Fault:
    """Some sources on `chips` stop giving valid readings: by default, all of them."""
    dead = chips if sources is None else ()
    sources = _sources(board, chips) if sources is None else sources
    optional = board.signals.keys() - board.profile.rails.keys() - {board.temperature_point}
    vital = [source for source in sources if source not in optional]
    sources = sorted(vital or sources, key=partial(budgets.timeout_s, board))
    first = sources[0]
    budget_s = budgets.missing_s(board, first)
    if noticed_late:  # the chip's last good result stands until its next is due
        budget_s += budgets.sample_s(board, first) or budgets.period_s(board, first)
    patience_s = min(budgets.patience_s(board, source) for source in sources)
    reaction: Reaction = "latch" if vital else "warning"
    # A condition that falls silent with its chip holds the display, and nothing latches.
    unread = [n for n, c in board.conditions.items() if c.driver == "signal" and c.chip in dead]
    if unread:
        timeout_s, seeing_s = (
            board.safety.rail_timeout_ms / 1000,
            budgets.condition_s(board, unread[0]),
        )
        reaction, patience_s = "hold", min(patience_s, timeout_s - seeing_s)
        budget_s = min(budget_s, timeout_s + budgets.condition_read_s(board, unread[0]))
    return Fault(
        name,
        summary,
        at_once(action, patience_s),
        reaction,
        (*unread, *(f"{source}_lost" for source in sources)),
        budget_s,
        parts=tuple(chips),
        disturbs=budgets.bus_of(board, first),
        disables={
            index: "stuck"
            for index, output in enumerate(board.park)
            if isinstance(output, ControllerPark) and output.chip in dead
        },
    )


def _bus_faults(twin: Twin, chip: str) -> Iterator[Fault]:
    board, tables = twin.board, _tables_of(twin, chip)
    bus = board.chips[chip].bus_name()
    neighbours = [name for name, other in board.chips.items() if other.bus_name() == bus]

    def silence(name: str, summary: str, failure: Failure, chips: Sequence[str]) -> Fault:
        def fail(twin: Twin) -> None:
            for each in chips:
                twin.links[each].fail(failure)

        return _silence(board, f"{chip}-{name}", summary, fail, chips)

    def noise(name: str, summary: str, upset: Upset) -> Fault:
        every_s = min(budgets.timeout_s(board, source) for source in _sources(board, neighbours))
        play = at_once(lambda twin: twin.links[chip].upset(upset, every_s))
        parts = (f"noise on {bus}",)
        return Fault(f"{chip}-{name}", summary, play, "none", parts=parts, disturbs=bus)

    checked = twin.models[chip].detects_corruption
    if not isinstance(twin.links[chip], SpiLink):
        yield silence("absent", f"{chip} stops answering", "absent", tables)
    elif checked:  # what a plain converter makes of an empty bus is for its model to say
        yield silence("absent", f"{chip} reads as all zeros", "absent", tables)
        yield silence("floating", f"{chip} reads as all ones", "floating", tables)
    if chip == next(name for name in neighbours if _sources(board, [name])):
        yield silence("bus-hung", f"no call on {chip}'s bus returns", "hung", neighbours)
        yield silence("bus-locked", f"each call on {chip}'s bus times out", "slow", neighbours)
    yield noise("bus-errors", f"now and then a transfer to {chip} fails", "error")
    if checked:
        yield noise("bit-flips", f"now and then a frame from {chip} has a wrong bit", "flip")
        yield silence("garbled", f"every frame from {chip} is corrupt", "garbled", tables)
