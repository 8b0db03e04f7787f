"""A board's limits, read from its profile and its file.

The guard has its own reading of them. This one shares no code with it, so that a slip in either
shows as a disagreement in the campaign.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from dmdd.board.model import Board

Range = tuple[float, float]


@dataclass(frozen=True)
class Limits:
    rail_volts: Mapping[str, Range]
    difference_volts: Mapping[tuple[str, str], float]
    # These are temperatures of the sensor, in full light unless named otherwise.
    cold_celsius: float
    warm_celsius: float
    hot_celsius: float
    hot_in_the_dark_celsius: float


def read_limits(board: Board) -> Limits:
    profile, tighter = board.profile, board.limits
    rail_volts = {}
    for name, rail in profile.rails.items():
        own = tighter.rails.get(name)
        rail_volts[name] = (
            _tightest(max, rail.min_volts, own.min_volts if own else None),
            _tightest(min, rail.max_volts, own.max_volts if own else None),
        )
    difference_volts = {
        pair.rails: _tightest(min, pair.max_volts, tighter.difference_volts.get(pair.name))
        for pair in profile.differences
        if board.signals.keys() >= set(pair.rails)
    }
    sheet, margin = profile.temperature, board.safety.margin_celsius
    coldest = _tightest(max, sheet.operating_min_celsius, tighter.array_min_celsius)
    hottest = _tightest(min, sheet.operating_max_celsius, tighter.array_max_celsius)
    resistance, dark_watts = _celsius_per_watt(board), profile.thermal.electrical_watts
    lit, dark = resistance * (dark_watts + _absorbed_watts(board)), resistance * dark_watts
    return Limits(
        rail_volts,
        difference_volts,
        cold_celsius=coldest + _cold_margin(board, coldest),
        warm_celsius=hottest - margin - lit - board.safety.derate_band_celsius,
        hot_celsius=hottest - margin - lit,
        hot_in_the_dark_celsius=hottest - margin - dark,
    )


def _absorbed_watts(board: Board) -> float:
    """In full light with every mirror off, by the data sheet's sum."""
    light, sheet = board.light, board.profile.thermal.absorption
    if sheet.model == "screen_lumens":
        return (light.screen_lumens or 0.0) * sheet.watts_per_lumen
    if sheet.model == "fixed":
        return (light.incident_watts or 0.0) * sheet.absorptivity
    percent = sheet.on_array_percent
    if light.on_array_percent is not None:
        percent = light.on_array_percent
    elif light.overfill_percent is not None:
        percent = 100 - light.overfill_percent
    return (light.incident_watts or 0.0) * (sheet.base - percent * sheet.off_slope)


def _celsius_per_watt(board: Board) -> float:
    """From the array to its sensor. Where a sheet has no figure for the diode, the ceramic's."""
    sheet = board.profile.thermal
    if board.light.celsius_per_watt is not None:
        return board.light.celsius_per_watt
    if board.temperature_point == "diode" and sheet.diode_celsius_per_watt:
        return sheet.diode_celsius_per_watt
    return sheet.ceramic_celsius_per_watt


def _cold_margin(board: Board, coldest_celsius: float) -> float:
    safety = board.safety
    if safety.cold_margin_celsius is not None:
        return safety.cold_margin_celsius
    sees_past = board.span(board.signals[board.temperature_point])[0] < coldest_celsius
    given = "margin_celsius" in safety.model_fields_set
    return 0.0 if sees_past and not given else safety.margin_celsius


def _tightest(choose: Callable[[float, float], float], sheet: float, own: float | None) -> float:
    return sheet if own is None else choose(sheet, own)
