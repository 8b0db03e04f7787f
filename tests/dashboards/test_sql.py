"""Every SQL panel, on a real PostgreSQL that the real archive has filled, as the user `grafana`."""

import json
import time
from datetime import UTC, datetime

import psycopg
import pytest
from psycopg.rows import dict_row

from dmdd.fleet.archive.writer import Archive, Arrival
from tests.support import grafana
from tests.support.servers.postgres import Postgres
from tests.support.tools import ROOT

NOW = round(time.time())
DAY_S = 86_400
ODD = "Wagen '7'; -- <b>"
WORDS = "vbias is 12.00 V'); DROP TABLE events; <script>"
ENTRY = {"name": "vbias_low", "code": 0x0A3116, "count": 2, "status": 0xAF, "message": WORDS}
PANELS = {title: t for board in grafana.BOARDS for title, t in grafana.targets(board, "rawSql")}


def sent(leaf, device, seq, age_s, **body):
    payload = json.loads((ROOT / f"tests/golden/payloads/{leaf}.json").read_text())
    payload |= {"device": device, "seq": seq, "time": NOW - age_s, "uptime_s": 10**6 - age_s}
    return Arrival(f"dmdd/v1/{device}/{leaf}", json.dumps(payload | body).encode(), NOW)


def fault(device, age_s):
    record = {"name": "vbias_low", "message": WORDS, "time": NOW - age_s}
    return sent("events", device, 1, age_s, message=WORDS, detail={"fault": record})


@pytest.fixture(scope="module")
def ask(tmp_path_factory):
    cleared = {"state": "parked", "previous": "fault", "holds": []}
    memory = [{**ENTRY, "first_time": NOW - 900, "last_time": NOW - 60}, {**ENTRY, "code": None}]
    arrivals = [
        fault(ODD, 60),
        sent("life", ODD, 1, 50, fault_memory=memory),
        fault("tunnel", 2 * DAY_S),
        fault("mended", 600),
        sent("events", "mended", 2, 300, kind="state", message="parked", detail=cleared),
    ]
    with Postgres(tmp_path_factory.mktemp("sql")) as postgres:
        archive = Archive(url := postgres.new_database())
        archive.open()
        assert not any(verdict.refused for verdict in archive.keep(arrivals))
        archive.close()
        with psycopg.connect(url, autocommit=True, row_factory=dict_row) as connection:
            connection.execute((ROOT / "dashboards/postgres.sql").read_text())
            connection.execute("SET ROLE grafana")
            yield lambda title, device=ODD: connection.execute(
                grafana.sql(PANELS[title], NOW - 3600, NOW + 1, device)
            ).fetchall()


def at(age_s):
    return datetime.fromtimestamp(NOW - age_s, UTC)


@pytest.mark.parametrize("title", PANELS)
def test_every_panel_shows_the_vehicles_words_as_they_came(ask, title):
    assert {row["message"] for row in ask(title)} == {WORDS}


def test_a_fault_that_arrives_two_days_late_is_in_the_last_hour(ask):
    happened = {row["device"]: row["happened"] for row in ask("Faults in words")}
    assert happened == {ODD: at(60), "mended": at(600), "tunnel": at(2 * DAY_S)}


def test_a_vehicle_is_latched_until_it_is_cleared(ask):
    assert [row["device"] for row in ask("Latched in words")] == [ODD, "tunnel"]


def test_a_vehicles_events_are_its_own_and_in_the_time_range(ask):
    assert [(row["kind"], row["name"]) for row in ask("Events", "mended")] == [
        ("state", "parked"),
        ("fault", "vbias_low"),
    ]
    assert ask("Events", "tunnel") == ask("Events", "' OR '1'='1") == []


def test_the_fault_memory_has_codes_as_a_workshop_writes_them(ask):
    coded, plain = ask("Fault memory in words")
    assert [coded[key] for key in ("code", "times", "status")] == ["0x0A3116", 2, "0xAF"]
    assert (coded["first"], coded["last"], plain["code"]) == (at(900), at(60), None)
    assert ask("Fault memory in words", "mended") == []
