"""Every metric, as a table over the MQTT payloads.

/metrics and the fleet bridge both read this one table, so a dashboard sees the same series either
way. A value of None is a series that is known to be missing: a scrape leaves it out, and the
bridge marks it stale.
"""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, Literal, NamedTuple

from dmdd.wire.faults import code_text
from dmdd.wire.feed import STATES
from dmdd.wire.signals import SIGNAL_UNITS

# Floats, because the bridge reads strangers' JSON: a list times an int is a longer list.
SECONDS_PER_HOUR = 3600.0

Payload = Mapping[str, Any]
Rows = Iterable[tuple[tuple[str, ...], float | None]]  # label values, and the sample's value
Read = Callable[[Payload], Rows]


class Family(NamedTuple):
    name: str
    help: str
    labels: tuple[str, ...]
    read: Read

    @property
    def type(self) -> Literal["counter", "gauge"]:
        return "counter" if self.name.endswith("_total") else "gauge"


def _at(payload: Any, path: tuple[str, ...]) -> Any:
    for key in path:
        if payload is None:
            break
        payload = payload[key]
    return payload


def _one(*path: str) -> Read:
    return lambda payload: (((), _at(payload, path)),)


def _each(*path: str, scale: float = 1.0) -> Read:
    """A table from a label to a number."""
    return lambda payload: [((k,), v * scale) for k, v in (_at(payload, path) or {}).items()]


def _bands(*path: str) -> Read:
    """A table from a label to its minimum and maximum."""
    return lambda payload: [
        ((name, bound), band[bound])
        for name, band in (_at(payload, path) or {}).items()
        for bound in ("min", "max")
    ]


def _signals(unit: str) -> Read:
    return lambda report: [
        ((name,), report["signals"].get(name))
        for name in report["valid"]
        if SIGNAL_UNITS.get(name) == unit
    ]


def _rails(report: Payload) -> Rows:
    return [((n,), report["rails"].get(n)) for n in report["valid"] if n not in SIGNAL_UNITS]


def _rail_extreme(bound: str) -> Read:
    return lambda report: [
        (rail, _at(report["rail_extremes"].get(rail[0]), (bound,))) for rail, _ in _rails(report)
    ]


def _states(report: Payload) -> Rows:
    now = report["state"]
    return [((state,), None if now is None else state == now) for state in STATES]


def _conditions(report: Payload) -> Rows:
    return [((name,), met) for name, met in (report.get("conditions") or {}).items()]


def _retries_left(report: Payload) -> Rows:
    return (((), recovery["retries_left"]),) if (recovery := report.get("recovery")) else ()


def _array_limits(report: Payload) -> Rows:
    if (limits := report["limits"]) is None:
        return ()
    return (
        (("operating_min",), limits["array_celsius"]["min"]),
        (("park_min",), limits["park_celsius"]["min"]),
        (("derate",), limits["derate_celsius"]),
        (("park_max",), limits["park_celsius"]["max"]),
        (("operating_max",), limits["array_celsius"]["max"]),
    )


def _log_drops(report: Payload) -> Rows:
    return (
        (("guard",), _at(report, ("counters", "log_drops"))),
        (("service",), report["service"]["log_drops"]),
    )


def _seconds(key: str) -> Read:
    return lambda life: (((), life[key] * SECONDS_PER_HOUR),)


def _newer_hours(key: str) -> Read:
    """A table that an older vehicle does not send."""
    return lambda life: [((k,), v * SECONDS_PER_HOUR) for k, v in (life.get(key) or {}).items()]


def _mirror_spread(life: Payload) -> Rows:
    shares = life.get("duty_histogram") or ()
    return [((str(10 * n), str(10 * n + 10)), share) for n, share in enumerate(shares)]


def _budgets(key: str) -> Read:
    return lambda life: [((b["name"],), b[key] * SECONDS_PER_HOUR) for b in life["budgets"]]


def _temperature_bands(life: Payload) -> Rows:
    return [
        ((str(band["from_celsius"]), str(band["to_celsius"])), band["hours"] * SECONDS_PER_HOUR)
        for band in life["temperatures"]
    ]


def _stored_faults(key: str) -> Read:
    return lambda life: [
        ((fault["name"], code_text(fault["code"])), fault[key])
        for fault in life.get("fault_memory") or ()
    ]


def _stored_fault_count(life: Payload) -> Rows:
    return () if (faults := life.get("fault_memory")) is None else (((), len(faults)),)


# fmt: off
TELEMETRY = (
    Family("dmdd_info", "The DMD and dmdd's version.",
           ("dmd", "version"), lambda r: (((r["dmd"], r["service"]["version"]), 1),)),
    Family("dmdd_guard_up", "1 while the guard reports. At 0, its state and readings are absent.",
           (), _one("guard_up")),
    Family("dmdd_observe_only", "1 if the guard drives no outputs.",
           (), _one("observe")),
    Family("dmdd_state", "1 for the current state.",
           ("state",), _states),
    Family("dmdd_hold_info", "Each reason for the present park.",
           ("hold",), lambda r: [((hold,), 1) for hold in r["holds"]]),
    Family("dmdd_condition_met", "1 while a condition is met. Absent while it cannot be read.",
           ("condition",), _conditions),
    Family("dmdd_retries_left", "The retries that this drive has left. 0 for a locked latch.",
           (), _retries_left),
    Family("dmdd_fault_info", "The first cause of the latch, while it is set.",
           ("fault",), lambda r: [((r["fault"]["name"],), 1)] if r["fault"] else ()),
    Family("dmdd_warning_info", "Each warning that stands now.",
           ("warning",), lambda r: [((notice["name"],), 1) for notice in r["warnings"]]),
    Family("dmdd_warnings", "How many warnings stand now.",
           (), lambda r: (((), len(r["warnings"])),)),
    Family("dmdd_park_confirmed", "Whether feedback confirms the present park.",
           (), _one("park_confirmed")),

    Family("dmdd_array_temperature_celsius", "The array, refined by live duty if there are frames.",
           (), _one("array_celsius")),
    Family("dmdd_guard_array_temperature_celsius", "The hotter case, which the guard decides on.",
           (), _one("guard_array_celsius")),
    Family("dmdd_array_temperature_limit_celsius", "The temperature limits in force.",
           ("limit",), _array_limits),
    Family("dmdd_rail_volts", "Each watched rail.",
           ("rail",), _rails),
    Family("dmdd_rail_min_volts", "Lowest while showing, since the last message or over 30-60 s.",
           ("rail",), _rail_extreme("min")),
    Family("dmdd_rail_max_volts", "The highest reading over the same time.",
           ("rail",), _rail_extreme("max")),
    Family("dmdd_rail_limit_volts", "The rail limits in force.",
           ("rail", "bound"), _bands("limits", "rail_volts")),
    Family("dmdd_signal_valid", "1 while a mapped signal has a valid reading.",
           ("signal",), _each("valid")),
    Family("dmdd_temperature_celsius", "Each measured temperature.",
           ("signal",), _signals("celsius")),
    Family("dmdd_humidity_percent", "Relative humidity.",
           ("signal",), _signals("percent")),
    Family("dmdd_signal_level", "Light and LED levels, in the board's own units.",
           ("signal",), _signals("level")),
    Family("dmdd_light_ratio", "The share of full light, where the board measures it.",
           (), _one("light_ratio")),
    Family("dmdd_landed_duty_ratio", "The current frame's mean landed duty.",
           (), _one("landed_duty_ratio")),

    Family("dmdd_faults_total", "Latching faults since the guard started.",
           ("fault",), _each("counters", "faults")),
    Family("dmdd_read_errors_total", "Failed reads.",
           ("chip",), _each("counters", "read_errors")),
    Family("dmdd_glitches_total", "Bad readings that the re-read did not confirm.",
           (), _one("counters", "glitches")),
    Family("dmdd_safety_cycles_total", "Completed safety cycles.",
           (), _one("counters", "cycles")),
    Family("dmdd_frames_total", "Frames, by what became of them.",
           ("outcome",), _each("frames")),
    Family("dmdd_log_drops_total", "Log lines lost to a blocked reader.",
           ("process",), _log_drops),

    Family("dmdd_mqtt_connected", "1 while connected to the broker.",
           (), _one("service", "mqtt_connected")),
    Family("dmdd_mqtt_unheard_events_total", "Events for which the broker had no subscriber.",
           (), lambda r: (((), r["service"].get("unheard_events")),)),
    Family("dmdd_outbox_durable", "0 while the store fails and messages wait in memory only.",
           (), _one("service", "outbox", "durable")),
    Family("dmdd_outbox_size_bytes", "The size of the outbox's database.",
           (), _one("service", "outbox", "size_bytes")),
    Family("dmdd_outbox_messages", "Messages that the broker has yet to acknowledge.",
           ("kind",), _each("service", "outbox", "waiting")),
    Family("dmdd_outbox_dropped_total", "Messages dropped for want of room.",
           ("kind",), _each("service", "outbox", "dropped")),
)

LIFE = (
    Family("dmdd_life_record", "1 for the unit's first DMD, 2 for its replacement.",
           (), _one("record")),
    Family("dmdd_life_operating_seconds_total", "Time running or derated.",
           (), _seconds("operating_hours")),
    Family("dmdd_life_parked_seconds_total", "Time in every other state.",
           (), _seconds("parked_hours")),
    Family("dmdd_life_observed_seconds_total", "Operating time with frames.",
           (), _seconds("observed_hours")),
    Family("dmdd_life_unobserved_seconds_total", "Operating time without frames.",
           (), _seconds("unobserved_hours")),
    Family("dmdd_life_temperature_seconds_total", "Operating time in each band of the array.",
           ("from_celsius", "to_celsius"), _temperature_bands),
    Family("dmdd_life_landed_duty_ratio", "Lifetime landed duty, across the mirrors in use.",
           ("statistic",), _each("duty")),
    Family("dmdd_life_mirrors_ratio", "The share of the mirrors in each band of lifetime duty.",
           ("from_percent", "to_percent"), _mirror_spread),
    Family("dmdd_life_above_curve_seconds_total", "Time above the derating curve.",
           ("basis",), _each("above_curve_hours", scale=SECONDS_PER_HOUR)),
    Family("dmdd_life_above_curve_unknown_seconds", "Earlier time that may have been above it.",
           ("basis",), _newer_hours("above_curve_unknown_hours")),
    Family("dmdd_life_beyond_absolute_seconds_total", "Time beyond each absolute limit.",
           ("limit",), _newer_hours("beyond_absolute_hours")),
    Family("dmdd_life_over_limit_seconds_total", "Time past a window or dew-point limit.",
           ("limit",), _each("over_limit_hours", scale=SECONDS_PER_HOUR)),
    Family("dmdd_life_budget_used_seconds_total", "Time used of each exposure budget.",
           ("budget",), _budgets("used_hours")),
    Family("dmdd_life_budget_limit_seconds", "What the data sheet allows for each budget.",
           ("budget",), _budgets("limit_hours")),
    Family("dmdd_life_average_dew_point_celsius", "The average, outside the elevated range.",
           (), _one("average_dew_point_celsius")),
    Family("dmdd_life_extreme_celsius", "The coldest and hottest ever seen.",
           ("signal", "bound"), _bands("extremes_celsius")),
    Family("dmdd_life_starts_total", "Start-ups of this DMD.",
           (), _one("starts")),
    Family("dmdd_life_parks_total", "Parks of this DMD.",
           ("cause",), _each("parks")),
    Family("dmdd_life_faults_total", "Latching faults of this DMD.",
           ("fault",), _each("faults")),

    Family("dmdd_fault_memory_entries", "How many faults the fault memory holds.",
           (), _stored_fault_count),
    Family("dmdd_fault_memory_occurrences", "How often each has happened.",
           ("fault", "code"), _stored_faults("count")),
    Family("dmdd_fault_memory_status", "Its ISO 14229 status byte.",
           ("fault", "code"), _stored_faults("status")),
    Family("dmdd_fault_memory_last_timestamp_seconds", "When it last happened.",
           ("fault", "code"), _stored_faults("last_time")),
)
# fmt: on
