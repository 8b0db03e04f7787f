"""The outbox's SQLite file."""

import json
import shutil
from pathlib import Path

import pytest

from dmdd.service.uplink.outbox_file import LOG_RESERVE_BYTES, Message
from tests.service.uplink.outbox_files import message, no_room, numbers, open_store

SAMPLE = Path(__file__).parents[2] / "samples/outbox-v1"
SMALL_CAP_BYTES = LOG_RESERVE_BYTES + 200_000


@pytest.fixture
def path(tmp_path):
    return tmp_path / "outbox.sqlite"


def test_every_commit_is_synced(path):
    with open_store(path) as store:
        assert store._value("PRAGMA synchronous") == 2  # FULL: WAL mode's NORMAL does not sync


def test_at_the_cap_old_telemetry_goes_before_any_event_and_is_counted(path):
    with open_store(path, SMALL_CAP_BYTES) as store:
        store.add("events", [message("events", 0)])
        for seq in range(0, 3000, 10):
            store.add("telemetry", [message("telemetry", seq + n, 300) for n in range(10)])
            assert sum(file.stat().st_size for file in path.parent.iterdir()) < SMALL_CAP_BYTES
        totals = store.totals()
        assert totals.dropped["telemetry"] > 0 == totals.dropped["events"]
        kept = numbers(store.oldest("telemetry", 3000))
        assert kept == list(range(totals.dropped["telemetry"], 3000))
        assert len(kept) == totals.waiting["telemetry"]

        for seq in range(1, 1000, 10):
            store.add("events", [message("events", seq + n, 300) for n in range(10)])
            totals = store.totals()
            assert not (totals.dropped["events"] and totals.waiting["telemetry"])
        assert numbers(store.oldest("events", 2000)) == list(range(totals.dropped["events"], 1001))
    with open_store(path, SMALL_CAP_BYTES) as store:
        assert store.totals() == totals
        assert totals.dropped["events"] > 0


def test_a_replay_of_delivered_events_writes_nothing(path):
    events = [Message("events", {"boot": str(n), "seq": 1}, "") for n in range(5000)]
    with open_store(path) as store:
        store.add("events", events)
        store.oldest("events", 5000)
        store.remove("events")
        with no_room():
            store.add("events", events)
        assert store.totals().waiting["events"] == 0


def test_the_version_1_sample_opens_whole(path):
    shutil.copy(SAMPLE / "outbox.sqlite", path)
    expected = json.loads((SAMPLE / "content.json").read_text())
    with open_store(path) as store:
        assert store.totals().dropped == expected["dropped"]
        for lane in ("events", "telemetry"):
            assert [list(message) for message in store.oldest(lane, 100)] == expected[lane]
        store.add("events", [Message(*event) for event in expected["events"]])
        assert store.totals().waiting["events"] == len(expected["events"])
