"""From a board file and its profile to the rules of the safety core."""

from collections.abc import Iterator

from dmdd.board.inputs.conditions import SignalCondition
from dmdd.board.model import Board, RailLimits
from dmdd.dmd.absolute import absolute_limits
from dmdd.safety.rules import (
    AbsoluteRule,
    ConditionRule,
    DifferenceRule,
    RailRule,
    RecoveryRule,
    Rules,
    Source,
    ThermalRule,
)
from dmdd.wire.feed import Limits


def rules_for(board: Board) -> Rules:
    safety = board.safety
    return Rules(
        rails=tuple(rail_rule(board, name) for name in board.watched_rails),
        differences=tuple(_differences(board)),
        thermal=_thermal_rule(board),
        sources=tuple(_sources(board)),
        always_armed_pins=tuple(
            pin_source(name) for name, pin in board.pins.items() if pin.armed == "always"
        ),
        startup_timeout_s=safety.startup_timeout_ms / 1000,
        settle_s=safety.settle_ms / 1000,
        rest_s=safety.rest_ms / 1000,
        conditions=tuple(condition_rule(board, name) for name in board.conditions),
        recovery=RecoveryRule(**board.recovery.model_dump()) if board.recovery else None,
        absolute=tuple(absolute_rules(board)),
    )


def limits_for(board: Board) -> Limits:
    """The limits in force, as they are published."""
    rules = rules_for(board)
    coldest_celsius, hottest_celsius = _operating_celsius(board)
    return {
        "rail_volts": {r.name: {"min": r.min_volts, "max": r.max_volts} for r in rules.rails},
        "array_celsius": {"min": coldest_celsius, "max": hottest_celsius},
        "park_celsius": {
            "min": rules.thermal.park_min_celsius,
            "max": rules.thermal.park_max_celsius,
        },
        "derate_celsius": rules.thermal.derate_celsius,
    }


def pin_source(name: str) -> str:
    return f"pin_{name}"


def condition_source(name: str) -> str:
    return f"condition_{name}"


def condition_rule(board: Board, name: str) -> ConditionRule:
    condition = board.conditions[name]
    limits = (
        (condition.min_volts, condition.max_volts, condition.comeback_volts)
        if isinstance(condition, SignalCondition)
        else (1.0, None, 0.0)
    )
    dwell_s = condition.dwell_ms / 1000
    return ConditionRule(name, condition_source(name), *limits, dwell_s, condition.starts_drive)


def rail_rule(board: Board, name: str) -> RailRule:
    rail = board.profile.rails[name]
    tighter = board.limits.rails.get(name, RailLimits())
    return RailRule(
        name,
        min_volts=_either(tighter.min_volts, rail.min_volts),
        max_volts=_either(tighter.max_volts, rail.max_volts),
        mirror=rail.kind == "mirror",
        # Where a sheet gives no discharge level, a rail is off below half of its nominal value.
        off_volts=_either(rail.discharged_volts, abs(rail.nominal_volts) / 2),
        absolute_min_volts=rail.absolute_min_volts,
        absolute_max_volts=rail.absolute_max_volts,
    )


def absolute_rules(board: Board) -> Iterator[AbsoluteRule]:
    """The absolute temperature limits that the board has the signals to judge."""
    inputs_of = {
        "array": (board.temperature_point,),
        "window_difference": ("window", "ceramic"),
        "dew_point": ("dew_point",) if "dew_point" in board.signals else ("humidity", "ambient"),
    }
    for limit in absolute_limits(board.profile.temperature):
        inputs = inputs_of.get(limit.signal, (limit.signal,))
        # The array has its own hot park, short of this limit.
        parks = limit.light_worsens and limit.signal != "array"
        if all(name in board.signals for name in inputs):
            yield AbsoluteRule(
                limit.name, limit.signal, inputs, limit.celsius, limit.is_high, limit.when, parks
            )


def _either(chosen: float | None, default: float) -> float:
    return default if chosen is None else chosen


def _differences(board: Board) -> Iterator[DifferenceRule]:
    for difference in board.profile.differences:
        if all(rail in board.signals for rail in difference.rails):
            tighter = board.limits.difference_volts.get("_".join(difference.rails))
            max_volts = _either(tighter, difference.max_volts)
            yield DifferenceRule(*difference.rails, max_volts, difference.absolute_max_volts)


def _operating_celsius(board: Board) -> tuple[float, float]:
    sheet, limits = board.profile.temperature, board.limits
    return (
        _either(limits.array_min_celsius, sheet.operating_min_celsius),
        _either(limits.array_max_celsius, sheet.operating_max_celsius),
    )


def _cold_margin_celsius(board: Board) -> float:
    safety = board.safety
    if safety.cold_margin_celsius is not None:
        return safety.cold_margin_celsius
    # A sensor whose range ends at the limit could not show that the limit is passed.
    lowest_celsius, _ = board.span(board.signals[board.temperature_point])
    blind = lowest_celsius >= _operating_celsius(board)[0]
    return safety.margin_celsius if blind or "margin_celsius" in safety.model_fields_set else 0.0


def _thermal_rule(board: Board) -> ThermalRule:
    safety, point = board.safety, board.temperature_point
    coldest_celsius, hottest_celsius = _operating_celsius(board)
    park_max_celsius = hottest_celsius - safety.margin_celsius
    return ThermalRule(
        signal=point,
        dark_rise_celsius=board.light.rise_celsius(board.profile, point, light_ratio=0.0),
        full_rise_celsius=board.light.rise_celsius(board.profile, point),
        park_min_celsius=coldest_celsius + _cold_margin_celsius(board),
        derate_celsius=park_max_celsius - safety.derate_band_celsius,
        park_max_celsius=park_max_celsius,
        hysteresis_celsius=safety.hysteresis_celsius,
        dwell_s=safety.dwell_s,
        retry_s=safety.thermal_retry_s,
    )


def _sources(board: Board) -> Iterator[Source]:
    rail_timeout_s = board.safety.rail_timeout_ms / 1000
    slow_timeout_s = board.safety.temperature_timeout_ms / 1000
    for name, signal in board.signals.items():
        is_rail = name in board.profile.rails
        yield Source(
            name,
            rail_timeout_s if is_rail else slow_timeout_s,
            gated=board.chips[signal.chip].silent_when_parked,
            vital=is_rail or name == board.temperature_point,
        )
    for name, chip in board.chips.items():
        if chip.flags():
            yield Source(name, slow_timeout_s, gated=chip.silent_when_parked)
    for name in board.pins:
        yield Source(pin_source(name), slow_timeout_s)
    for name in board.conditions:
        yield Source(condition_source(name), rail_timeout_s, vital=False)
