"""A ledger as it is published: on /metrics, on the `life` topic and by `dmdd report`."""

from dmdd.wear.life.exposure import Exposure, hours
from dmdd.wear.life.ledger import NO_FRAMES, Ledger
from dmdd.wire.life import CELSIUS_STEP, Life


def life_of(number: int, ledger: Ledger, exposure: Exposure) -> Life:
    duty = ledger.lifetime_duty
    bases = exposure.curve_celsius(duty)
    return {
        "record": number,
        "dmd": ledger.dmd,
        "serial": ledger.serial,
        "started": ledger.started.time,
        "operating_hours": hours(ledger.observed_ms + ledger.unobserved_ms),
        "parked_hours": hours(ledger.parked_ms),
        "observed_hours": hours(ledger.observed_ms),
        "unobserved_hours": hours(ledger.unobserved_ms),
        "temperatures": [
            {
                "from_celsius": celsius,
                "to_celsius": celsius + CELSIUS_STEP,
                "hours": hours(sum(row)),
                "hours_by_duty": [hours(ms) for ms in row[:NO_FRAMES]],
            }
            for celsius, row in sorted(ledger.by_celsius_ms.items())
        ],
        "duty": duty,
        "duty_histogram": ledger.duty_histogram,
        "above_curve_hours": {name: hours(ledger.above_curve_ms[name]) for name in bases},
        "above_curve_unknown_hours": {
            name: hours(ledger.above_curve_unknown_ms[name]) for name in bases
        },
        "budgets": exposure.budgets(ledger),
        "over_limit_hours": {
            name: hours(ledger.over_limit_ms[name])
            for name in (*exposure.max_celsius, *ledger.over_limit_ms)
        },
        "beyond_absolute_hours": {
            name: hours(ledger.beyond_absolute_ms[name])
            for name in (*(limit.name for limit in exposure.absolute), *ledger.beyond_absolute_ms)
        },
        "absolute_unknown_hours": hours(ledger.absolute_unknown_ms),
        "average_dew_point_celsius": ledger.average_dew_point_celsius,
        "starts": ledger.starts,
        "parks": dict(ledger.parks),
        "faults": dict(ledger.faults),
        "extremes_celsius": {
            name: {"min": coldest, "max": hottest}
            for name, (coldest, hottest) in ledger.extremes_celsius.items()
        },
    }
