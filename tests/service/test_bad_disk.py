"""The whole service on a disk that is damaged or unusable."""

import gzip
import re
import sqlite3
from contextlib import closing

from dmdd.board.load import load_board
from dmdd.wear.life.record import Record
from tests.support.servers.fake_guard import STORED_FAULT
from tests.support.vehicle import WAITING_EVENTS, mqtt_table
from tests.support.waiting import wait_for


def test_a_corrupt_outbox_is_kept_aside_and_reported(build, broker, fleet):
    vehicle = build(mqtt_table(broker.url))
    vehicle.outbox_path.parent.mkdir(parents=True)
    vehicle.outbox_path.write_bytes(b"not a database" * 1000)
    vehicle.guard.latch()
    vehicle.start()
    warning = fleet.wait("events", detail={"name": "outbox_corrupt"})
    assert "outbox.sqlite.corrupt-1" in warning["message"]
    assert vehicle.outbox_path.with_suffix(".sqlite.corrupt-1").read_bytes().startswith(b"not a")
    fleet.wait("events", kind="fault")
    vehicle.wait_metric("dmdd_outbox_durable", 1)


def test_events_in_a_damaged_row_are_fetched_from_the_guard_again(build, broker, fleet):
    vehicle = build(mqtt_table(broker.url))
    broker.stop()
    vehicle.guard.latch()
    vehicle.start().wait_metric(WAITING_EVENTS, 1)
    vehicle.stop()
    with closing(sqlite3.connect(vehicle.outbox_path)) as database, database:
        database.execute("UPDATE events SET body = zeroblob(length(body))")
    vehicle.start().wait_metric("dmdd_guard_up", 1)
    broker.start()
    fleet.wait("events", detail={"name": "outbox_corrupt"})
    fleet.wait("events", kind="fault")


def test_a_life_record_of_a_later_release_is_not_published_as_zero(build, broker, fleet):
    vehicle = build(mqtt_table(broker.url))
    ledger = vehicle.bench.state / "service/life/1/ledger.json.gz"
    ledger.parent.mkdir(parents=True)
    ledger.write_bytes(content := gzip.compress(b'{"version": 99}\n'))
    vehicle.start().guard.latch()
    fleet.wait("events", detail={"name": "life_too_new"})
    vehicle.guard.fault_memory = [STORED_FAULT]
    fleet.wait("telemetry", fault_memory=[STORED_FAULT])
    vehicle.stop()
    fleet.wait("status", online=False)
    assert fleet.payloads("life") == []
    assert [path.read_bytes() for path in ledger.parent.iterdir()] == [content]


def test_without_a_usable_state_folder_everything_is_still_published(build, broker, fleet):
    vehicle = build(mqtt_table(broker.url))
    vehicle.bench.state.write_text("a file in the way")
    vehicle.start().guard.latch()
    fleet.wait("events", kind="fault")
    fleet.wait("events", detail={"name": "outbox_failing"})
    fleet.wait("telemetry", state="fault")
    vehicle.wait_metric("dmdd_outbox_durable", 0)


def test_a_scraped_total_survives_a_power_cut(build):
    def operating_s():
        found = re.search(r"^dmdd_life_operating_seconds_total (.+)", bench.metrics(), re.M)
        return found and float(found[1])

    vehicle = build("[life]\nsave_period_s = 3").start()
    bench = vehicle.bench
    wait_for(operating_s, "some operating time")
    scraped_s, record = operating_s(), Record(load_board(bench.config).paths, 1)
    assert scraped_s <= wait_for(record.load_ledger).unobserved_ms / 1000 + 0.001
