"""The panels that read the archive in PostgreSQL, which has what no series can: the text."""

from dataclasses import dataclass
from textwrap import dedent

from grafana_foundation_sdk.builders import table as tables
from grafana_foundation_sdk.models import dashboard as model

from dashboards.generate.panels import DEVICE_LINKS, properties

ARCHIVE = model.DataSourceRef("grafana-postgresql-datasource", "${archive}")
ROWS = 500
# Grafana quotes the value, and doubles any quote in it.
DEVICE = "device = ${device:sqlstring}"


@dataclass
class _Sql:
    """The SDK has no query for PostgreSQL."""

    text: str

    def build(self) -> dict[str, object]:
        return {
            "refId": "A",
            "datasource": ARCHIVE,
            "editorMode": "code",
            "format": "table",
            "rawQuery": True,
            "rawSql": dedent(self.text).strip(),
        }


def _table(title: str, about: str, sql: str, span: int = 24) -> tables.Panel:
    return (
        tables.Panel()
        .title(title)
        .description(f"{about} Needs the archive in PostgreSQL.")
        .datasource(ARCHIVE)
        .with_target(_Sql(sql))
        .unit("none")
        .span(span)
        .height(8)
        .show_header(True)
        .no_value("none")
        .override_by_name("device", properties({"links": DEVICE_LINKS}))
    )


def fleet_faults() -> tables.Panel:
    sql = f"""
        SELECT to_timestamp(time) AS happened, to_timestamp(received) AS arrived,
          device, name AS fault, message
        FROM events
        WHERE kind = 'fault' AND $__unixEpochFilter(received)
        ORDER BY received DESC LIMIT {ROWS}
    """
    return _table("Faults in words", "Each that arrived in the time range, newest first.", sql)


def latched() -> tables.Panel:
    sql = f"""
        SELECT to_timestamp(fault_time) AS since, device, fault, fault_message AS message,
          to_timestamp(last_seen) AS "last heard", labels
        FROM vehicles
        WHERE state = 'fault'
        ORDER BY fault_time DESC NULLS LAST LIMIT {ROWS}
    """
    return _table("Latched in words", "Whether on or off. `dmdd fleet black-box` has more.", sql)


def vehicle_events() -> tables.Panel:
    sql = f"""
        SELECT to_timestamp(time) AS happened, kind, name, message
        FROM events
        WHERE {DEVICE} AND $__unixEpochFilter(time)
        ORDER BY time DESC, seq DESC LIMIT {ROWS}
    """
    return _table("Events", "What the unit said in the time range, newest first.", sql)


def fault_memory() -> tables.Panel:
    sql = f"""
        SELECT name AS fault, '0x' || upper(lpad(to_hex(code), 6, '0')) AS code, count AS times,
          '0x' || upper(lpad(to_hex(status), 2, '0')) AS status,
          to_timestamp(first_time) AS first, to_timestamp(last_time) AS last, message
        FROM records, json_to_recordset(body::json) AS entry(
          name text, code int, count bigint, status int,
          first_time float8, last_time float8, message text
        )
        WHERE {DEVICE} AND kind = 'fault_memory'
    """
    about = "As last sent, with each ISO 14229 status byte."
    return _table("Fault memory in words", about, sql, span=16)
