"""PromQL that more than one dashboard needs. `devices` is a matcher on the device label.

Every query aggregates, so a unit that is both scraped and bridged counts once.
"""


def in_state(devices: str, states: str) -> str:
    """A filter to put after a query."""
    return f'and on (device) dmdd_state{{{devices}, state=~"{states}"}} == 1'


def array_celsius(devices: str) -> str:
    return f"max by (device) (dmdd_array_temperature_celsius{{{devices}}})"


def headroom_celsius(devices: str) -> str:
    limit = f'dmdd_array_temperature_limit_celsius{{{devices}, limit="park_max"}}'
    return f"min by (device) ({limit} - ignoring (limit) dmdd_guard_array_temperature_celsius)"


def rail_margin(devices: str) -> str:
    """From each rail to its nearer limit, as a share of its band. A parked rail is off."""
    volts = f"dmdd_rail_volts{{{devices}}}"
    low, high = (f'dmdd_rail_limit_volts{{{devices}, bound="{end}"}}' for end in ("min", "max"))
    position = f"({volts} - ignoring (bound) {low}) / ({high} - ignoring (bound) {low})"
    showing = in_state(devices, "running|derated")
    return f"min by (device, rail) (0.5 - abs({position} - 0.5) {showing})"


def latest(series: str) -> str:
    """Its last value in the time range, however long the vehicle has been off."""
    return f"last_over_time({series}[$__range])"


def budget_used(devices: str) -> str:
    used = latest(f"dmdd_life_budget_used_seconds_total{{{devices}}}")
    limit = latest(f"dmdd_life_budget_limit_seconds{{{devices}}}")
    return f"max by (device, budget) ({used} / {limit})"
