"""What the guard would make of a sample."""

import errno
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Literal

from dmdd.board.inputs.conditions import SignalCondition
from dmdd.board.model import Board
from dmdd.board.rules import condition_rule, pin_source, rules_for
from dmdd.guard.pegging import Bound
from dmdd.hardware.chip import ChipSettings, ChipStatus, PeggedError, ReadError, Reading
from dmdd.safety.rails import in_range
from dmdd.safety.rules import RailRule, Rules, ThermalRule
from dmdd.safety.vehicle.conditions import is_met
from dmdd.tools.probe.reading import Sample
from dmdd.wire.signals import SIGNAL_UNITS, Unit

Verdict = Literal["ok", "off", "unmet", "warning", "low", "high", "fault", "error"]
FINDINGS: frozenset[Verdict] = frozenset({"low", "high", "fault", "error"})
NO_ACKNOWLEDGE = (errno.ENXIO, errno.EREMOTEIO, errno.EIO)


@dataclass(frozen=True)
class Row:
    """One line of the report. The fields are its keys in JSON."""

    source: str
    verdict: Verdict = "ok"
    value: float | None = None
    unit: Unit | None = None
    min: float | None = None
    max: float | None = None
    detail: str | None = None


def judge(board: Board, sample: Sample) -> dict[str, dict[str, Row]]:
    rules = rules_for(board)
    values = {n: value for n, value in sample.signals.items() if not isinstance(value, OSError)}
    off = _rails_that_may_be_off(rules, values)
    if off:
        off |= {rail.name for rail in rules.rails if _is_pegged_off(board, rail, sample)}
    signals = {name: _signal_row(board, rules, name, sample, off) for name in board.signals}
    return {
        "signals": signals,
        "differences": dict(_difference_rows(rules, values, off)),
        "chips": {
            name: _flags_row(board, name, status, parked=bool(off))
            for name, status in sample.flags.items()
        },
        "pins": {
            pin_source(name): _pin_row(board, name, level, parked=bool(off))
            for name, level in sample.pins.items()
        },
        "conditions": {
            name: _condition_row(board, name, reading)
            for name, reading in sample.conditions.items()
        },
    }


def _rails_that_may_be_off(rules: Rules, volts: Mapping[str, float]) -> set[str]:
    """A parked display has every mirror rail off. One that is off beside a live one has failed."""
    read = [rail for rail in rules.rails if rail.name in volts]
    off = {rail.name for rail in read if abs(volts[rail.name]) <= rail.off_volts}
    return off if all(rail.name in off for rail in read if rail.mirror) else set()


def _is_pegged_off(board: Board, rail: RailRule, sample: Sample) -> bool:
    signal, error = board.signals[rail.name], sample.signals[rail.name]
    if not isinstance(error, PeggedError):
        return False
    return Bound.of(error, signal.gain, signal.offset).may_be_off(rail)


def _signal_row(board: Board, rules: Rules, name: str, sample: Sample, off: set[str]) -> Row:
    signal, reading = board.signals[name], sample.signals[name]
    rail = next((rail for rail in rules.rails if rail.name == name), None)
    row = Row(f"{signal.chip} {signal.channel}", unit="volts" if rail else SIGNAL_UNITS[name])
    if rail:
        row = replace(row, min=rail.min_volts, max=rail.max_volts)
    elif name == rules.thermal.signal:
        hottest_celsius = rules.thermal.park_max_celsius - rules.thermal.full_rise_celsius
        row = replace(row, min=rules.thermal.park_min_celsius, max=round(hottest_celsius, 3))
    if isinstance(reading, OSError):
        if name in off:
            return replace(row, verdict="off", detail=str(reading))
        return _unread(row, board.chips[signal.chip], reading, parked=bool(off))
    row = replace(row, value=round(reading, 6))
    if name in off:
        return replace(row, verdict="off")
    if rail:
        return _judge_rail(row, rail, reading)
    if name == rules.thermal.signal:
        return _judge_temperature(row, rules.thermal, reading)
    return row


def _judge_rail(row: Row, rail: RailRule, volts: float) -> Row:
    if in_range(rail, volts):
        return row
    detail = "measure it with a meter. If the meter disagrees, check channel, gain and offset"
    return replace(row, verdict="low" if volts < rail.min_volts else "high", detail=detail)


def _judge_temperature(row: Row, rule: ThermalRule, celsius: float) -> Row:
    array_celsius = celsius + rule.full_rise_celsius
    in_full_light = f"the array would be at {array_celsius:.1f} °C in full light"
    if celsius <= rule.park_min_celsius:
        return replace(row, verdict="low", detail="too cold: the guard would park")
    if array_celsius >= rule.park_max_celsius:
        return replace(row, verdict="high", detail=f"{in_full_light}: the guard would park")
    if array_celsius >= rule.derate_celsius:
        return replace(row, verdict="warning", detail=f"{in_full_light}: the guard would derate")
    return row


def _difference_rows(
    rules: Rules, volts: Mapping[str, float], off: set[str]
) -> Iterator[tuple[str, Row]]:
    for rule in rules.differences:
        if all(rail in volts and rail not in off for rail in (rule.first, rule.second)):
            apart_volts = round(abs(volts[rule.first] - volts[rule.second]), 6)
            verdict: Verdict = "high" if apart_volts > rule.max_volts else "ok"
            row = Row("difference", verdict, apart_volts, "volts", max=rule.max_volts)
            yield f"{rule.first}_{rule.second}", row


def _flags_row(board: Board, name: str, status: ChipStatus | OSError, parked: bool) -> Row:
    source = f"{board.chips[name].driver} flags"
    if isinstance(status, OSError):
        return _unread(Row(source), board.chips[name], status, parked)
    verdict: Verdict = "fault" if status.faults else "warning" if status.warnings else "ok"
    details = [*status.faults, *status.warnings]
    details += [key.replace("_", " op-code ") for key in status.raw if key.startswith("lacks_")]
    parks = any(output.driver == "controller" and output.chip == name for output in board.park)
    if parks and "lacks_efh" in status.raw:
        verdict, details = "error", [*details, "so it cannot be a park output"]
    return Row(source, verdict, detail=", ".join(details) or None)


def _pin_row(board: Board, name: str, asserted: bool | OSError, parked: bool) -> Row:
    pin = board.pins[name]
    source = pin.place
    if isinstance(asserted, OSError):
        return Row(source, "error", detail=str(asserted))
    if not asserted:
        return Row(source)
    if parked and pin.armed != "always":
        return Row(source, "off", detail="asserted, which counts only once the display runs")
    key = "fault" if pin.driver == "file" else "active_low"
    return Row(source, "fault", detail=f"asserted. If nothing is wrong, check {key}")


def _condition_row(board: Board, name: str, reading: Reading) -> Row:
    """One that is unmet is no finding: the key may well be off."""
    condition = board.conditions[name]
    row = Row(condition.place)
    if isinstance(condition, SignalCondition):
        row = replace(row, unit="volts", min=condition.min_volts, max=condition.max_volts)
    if isinstance(reading, OSError):
        return replace(row, verdict="error", detail=str(reading))
    row = replace(row, value=round(reading, 6) if row.unit else None)
    if is_met(condition_rule(board, name), reading):
        return row
    return replace(row, verdict="unmet", detail="not met, so the guard would keep the display off")


def _unread(row: Row, chip: ChipSettings, error: OSError, parked: bool) -> Row:
    """A chip without power is excused. A missing node or permission is not."""
    silent = isinstance(error, ReadError) or error.errno in NO_ACKNOWLEDGE
    if not (silent and chip.silent_when_parked):
        return replace(row, verdict="error", detail=str(error))
    detail = f"{error} (this chip is silent while the display is parked)"
    return replace(row, verdict="off" if parked else "error", detail=detail)
