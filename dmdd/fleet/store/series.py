"""The series that each kind of message becomes: the vehicle's own, and a few that it cannot have.

A scrape ends a series by leaving it out. The bridge must say so with a value of None, and having no
memory of a vehicle, can do that only where a message names what is over.
"""

from typing import Any

from dmdd.wire import series
from dmdd.wire.feed import HOLDS
from dmdd.wire.payloads import Telemetry
from dmdd.wire.series import Family, Payload, Rows


def _subject(event: Payload) -> Any:
    """The fault, warning, state or command that an event is about."""
    about = event["detail"].get("fault") or event["detail"]
    if isinstance(about, str):
        return about
    return about.get("name") or about.get("state") or about.get("command") or ""


def _event(event: Payload) -> Rows:
    return (((event["kind"], _subject(event), event["dated_by"]), round(event["time"], 3)),)


def _fault(event: Payload) -> Rows:
    return (((_subject(event) or "unknown",), event["time"]),) if event["kind"] == "fault" else ()


def _warning(event: Payload) -> Rows:
    return (((_subject(event),), event["time"]),) if event["kind"] == "warning" else ()


def _clear(event: Payload) -> Rows:
    cleared = event["kind"] == "state" and event["detail"].get("previous") == "fault"
    return (((), event["time"]),) if cleared else ()


def _cleared_warning(event: Payload) -> Rows:
    cleared = event["kind"] == "warning_cleared" and event["dated_by"] == "vehicle"
    return (((_subject(event),), None),) if cleared else ()


def _cleared_faults(report: Payload) -> Rows:
    latched = report["fault"] and report["fault"]["name"]
    counts = report["counters"]["faults"] if report["counters"] else {}
    return [((name,), None) for name, count in counts.items() if count and name != latched]


def _ended_holds(report: Payload) -> Rows:
    known = (*HOLDS, *(report.get("conditions") or ()))
    return [((hold,), None) for hold in known if hold not in report["holds"]]


_OWN = {family.name: family for family in series.TELEMETRY}

TABLES: dict[str, tuple[Family, ...]] = {
    "telemetry": (
        *series.TELEMETRY,
        *(family for family in series.LIFE if family.name.startswith("dmdd_fault_memory_")),
        _OWN["dmdd_fault_info"]._replace(read=_cleared_faults),
        _OWN["dmdd_hold_info"]._replace(read=_ended_holds),
        Family(
            "dmdd_telemetry_timestamp_seconds",
            "The time of the vehicle's message.",
            (),
            lambda report: (((), report["time"]),),
        ),
    ),
    "life": series.LIFE,
    "events": (
        Family(
            "dmdd_event_timestamp_seconds",
            "One sample for each event, whose value is its time.",
            ("kind", "name", "dated_by"),
            _event,
        ),
        _OWN["dmdd_warning_info"]._replace(read=_cleared_warning),
    ),
    # Unlike the rest, these samples are dated when they reach the store.
    "news": (
        Family("dmdd_reported_fault_timestamp_seconds", "When it happened.", ("fault",), _fault),
        Family("dmdd_reported_warning_timestamp_seconds", "When it began.", ("warning",), _warning),
        Family("dmdd_reported_clear_timestamp_seconds", "When a latch was freed.", (), _clear),
    ),
}

# A fleet runs many versions at once, so a report may lack anything that is not in this core.
_CORE_KEYS = {"device", "time", "clock_set", "state", "fault", "array_celsius", "rails"}
_EMPTY_REPORT: dict[str, Any] = {
    **dict.fromkeys(Telemetry.__annotations__.keys() - _CORE_KEYS),
    "dmd": "",
    "guard_up": True,
    "holds": [],
    "warnings": [],
    "rail_extremes": {},
    "signals": {},
    "service": {"version": "", "log_drops": None, "mqtt_connected": None, "outbox": None},
}


def completed(leaf: str, payload: dict[str, Any]) -> dict[str, Any]:
    """`payload`, with empty values for the optional keys that it lacks."""
    if leaf == "telemetry":
        if isinstance(payload["fault"], str):  # only its name, as on the status topic
            payload = {**payload, "fault": {"name": payload["fault"]}}
        return {**_EMPTY_REPORT, "valid": dict.fromkeys(payload["rails"], True), **payload}
    return {"detail": {}, **payload} if leaf == "events" else payload
