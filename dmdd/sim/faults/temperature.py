"""An array that is too hot or too cold, at a pace that no heat sink would allow."""

from collections.abc import Iterator
from functools import partial
from math import copysign

from dmdd.board.model import Board
from dmdd.sim.faults import budgets
from dmdd.sim.faults.fault import Fault, Timing
from dmdd.sim.heat import slope
from dmdd.sim.twin import Twin

DOUBT_CELSIUS = 0.75  # noise, and a sensor that counts in whole degrees
BEYOND_CELSIUS = 2.0
CELSIUS_PER_S = (10.0, 20.0)


def _sweep(twin: Twin, perhaps: float, surely: float) -> Timing:
    """Take the sensor across a limit that lies somewhere between two temperatures."""
    now_s = twin.clock.monotonic()
    start = twin.heat.celsius(now_s)
    way = copysign(1, surely - start)
    end = surely + way * BEYOND_CELSIUS
    pace = way * twin.random.uniform(*CELSIUS_PER_S)
    twin.heat.force(slope(now_s, start, end, (end - start) / pace))
    marks = (perhaps - way * DOUBT_CELSIUS, surely + way * DOUBT_CELSIUS)
    return Timing(*(now_s + (celsius - start) / pace for celsius in marks))


def dimming_credit_celsius(twin: Twin, light_ratio: float) -> float:
    """A guard that measures the light lets a dimmed display run that much warmer."""
    if "light" not in twin.board.signals:
        return 0.0
    if points := twin.board.light.calibration:  # it can know of no more light than these give
        light_ratio = min(light_ratio, max(percent for _, percent in points) / 100)
    return (1 - light_ratio) * (twin.limits.hot_in_the_dark_celsius - twin.limits.hot_celsius)


def _overheat(twin: Twin) -> Timing:
    hot = twin.limits.hot_celsius
    return _sweep(twin, hot, hot + dimming_credit_celsius(twin, 0.0))


def _freeze(twin: Twin) -> Timing:
    return _sweep(twin, twin.limits.cold_celsius, twin.limits.cold_celsius)


def _warm(twin: Twin) -> Timing:
    warm = twin.limits.warm_celsius
    return _sweep(twin, warm, warm + dimming_credit_celsius(twin, twin.light_ratio))


def _warm_with_failing(twin: Twin, output: str) -> Timing:
    getattr(twin, output).failing = True
    return _warm(twin)


def _sensors(board: Board) -> list[str]:
    return [board.temperature_point, *({"light"} & board.signals.keys())]


def budget_s(board: Board) -> float:
    return max(budgets.seeing_s(board, name) for name in _sensors(board))


def has_derating_band(twin: Twin) -> bool:
    """One that lies above the twin's healthy temperature, and is wide enough to hit."""
    limits, healthy_celsius = twin.limits, twin.heat.mild_celsius + twin.heat.rise_celsius
    return (
        healthy_celsius < limits.warm_celsius < limits.hot_celsius - BEYOND_CELSIUS - DOUBT_CELSIUS
    )


def faults(twin: Twin) -> Iterator[Fault]:
    board = twin.board
    fault = partial(
        Fault,
        budget_s=budget_s(board),
        parts=("temperature",),
        seen_on=frozenset(budgets.bus_of(board, name) for name in _sensors(board)),
    )
    yield fault("overheat", "the array passes its hot limit", _overheat, "hold", ("hot",))
    yield fault("freeze", "the array passes its cold limit", _freeze, "hold", ("cold",))
    if has_derating_band(twin):
        yield fault("warm", "the array enters the derating band", _warm, "derate")
        for output, name in (("fan", "fan"), ("backlight", "brightness")):
            if getattr(twin, output):
                play = partial(_warm_with_failing, output=output)
                summary = f"the array is warm, and the {output} cannot be set"
                yield fault(f"{output}-fails", summary, play, "warning", (f"{name}_failed",))
