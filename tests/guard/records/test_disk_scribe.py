"""What waits in memory for the disk."""

from dmdd.guard.records import disk_scribe
from dmdd.guard.records.journal import Dated
from dmdd.guard.records.latch import Latch
from dmdd.wire.feed import encode
from tests.support.scripted import ScriptedBoard


def test_behind_a_hung_disk_events_are_dropped_and_the_latch_is_not(tmp_path, monkeypatch):
    monkeypatch.setattr(disk_scribe, "KEPT_EVENTS", 3)
    board = ScriptedBoard(paths={"state": str(tmp_path)}).started()
    board.sensors.values["vbias"] = 12.0
    board.until("fault")
    guard = board.guard
    scribe = disk_scribe.DiskScribe(
        board.board, guard.events, guard.faults, False, guard.recorder, guard.core.rules
    )
    for happening in [*board.happened("state")[:1] * 100, *board.happened("fault")]:
        event = {"kind": happening.kind, "detail": happening.detail}
        event |= {"kernel_boot": "boot", "uptime_s": 1.0}
        scribe.submit(Dated(happening.at_s, event, encode(event)))
    scribe.stop()
    scribe.run()
    assert len((tmp_path / "guard/events.jsonl").read_bytes().splitlines()) == 1 + 3 + 1
    assert Latch(tmp_path / "guard", freed_by_boot=False).load()["name"] == "vbias_low"
