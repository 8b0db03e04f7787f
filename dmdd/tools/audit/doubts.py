"""Signs that a capture was misread or misconnected. While one stands, nothing in it passes."""

from collections.abc import Iterator, Mapping

from dmdd.dmd.profile import Profile
from dmdd.tools.audit.capture.channels import Capture
from dmdd.tools.audit.rules.result import duration

SHORTEST_SPAN_S = 50e-6  # the shortest time that any rule measures
LONGEST_INTERVAL_S = 0.01  # five times the longest
# In milliseconds, a span of this many would be a power-up just as well.
AMBIGUOUS_SPAN = 1.0


def time_doubts(capture: Capture, span_s: float, interval_s: float) -> Iterator[str]:
    clocks = [file.clock for file in capture.files]
    if span_s < SHORTEST_SPAN_S or interval_s > LONGEST_INTERVAL_S:
        yield (
            f"{duration(span_s)} in steps of {duration(interval_s)} cannot show a power cycle. "
            "Check the time axis, and give --time-unit or --sample-rate if it was misread"
        )
    elif span_s >= AMBIGUOUS_SPAN and any(clock.unit_assumed for clock in clocks):
        yield f"the times span {span_s:g}, and the file does not say of what. Give --time-unit"
    if any(clock.order_assumed for clock in clocks):
        yield (
            "the times fall, and were taken to count down to the trigger. If they do, give "
            "--countdown. If the rows are in reverse order, sort them"
        )


def voltage_doubts(profile: Profile, ranges: Mapping[str, tuple[float, float]]) -> Iterator[str]:
    inputs = profile.sequencing.inputs
    for name, extremes in ranges.items():
        rail = profile.rails[name if name in profile.rails or not inputs else inputs.supply]
        peak_volts = max(extremes, key=abs)
        least_share = 0.5 if name in profile.rails else -0.5  # an input may stay low
        rated_volts = max(rail.absolute_min_volts, rail.absolute_max_volts, key=abs)
        most_share = max(2, rated_volts / rail.nominal_volts)
        if not least_share < peak_volts / rail.nominal_volts <= most_share:
            yield (
                f"{name} peaks at {peak_volts:.4g} V, and should run at {rail.nominal_volts:g} V. "
                "Check the channel, its unit, and its probe's ratio and sign"
            )
