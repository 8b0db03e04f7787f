"""Black boxes, from the guard's folder to a subscriber of a real Mosquitto."""

import base64
import grp
import gzip
import os
import random
import shutil
import stat

import pytest

from dmdd.service.uplink import uploads
from dmdd.service.uplink.receipts import Fate
from dmdd.service.uplink.upload_log import UploadLog
from tests.support.servers.mosquitto import Mosquitto, Subscriber
from tests.support.servers.relay import CONNECT, HANG_UP, PASS, PUBLISH, SWALLOW, Relay
from tests.support.tools import ROOT
from tests.support.vehicle import WAITING_EVENTS, mqtt_table
from tests.support.waiting import free_port, wait_for

NAME = "000001-vbias_low.jsonl"
PIECE = b"/black-box"
REFUSED = "dmdd_warning_info{black_box_refused}"
OLD_ACL = "".join(
    f"topic write dmdd/v1/hud-01/{leaf}\n" for leaf in ("status", "telemetry", "events", "life")
)


@pytest.fixture(autouse=True)
def quick_looks(monkeypatch):
    monkeypatch.setattr(uploads, "LOOK_S", 0.02)


def table(url, **settings):
    return mqtt_table(url, black_boxes=True, **{"retry_max_s": 0.1, **settings})


def shelve(vehicle, name=NAME, size_bytes=30_000):
    """Noise, which makes 26 pieces."""
    path = vehicle.board.paths.guard_state / "black-box" / name
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name("draft")
    draft.write_bytes(content := random.Random(size_bytes).randbytes(size_bytes))
    draft.rename(path)
    return content


def uploaded(fleet, name=NAME):
    def whole():
        pieces = fleet.payloads("black-box", name=name)
        data = {piece["index"]: base64.b64decode(piece["data"]) for piece in pieces}
        return pieces and len(data) == pieces[0]["count"] and data

    return gzip.decompress(b"".join(data for _, data in sorted(wait_for(whole, name).items())))


def test_a_real_faults_box_arrives_and_is_all_that_the_feeds_group_can_read(build, broker, fleet):
    vehicle = build(table(broker.url), guard=False)
    bench, folder = vehicle.bench, vehicle.board.paths.guard_state
    umask = os.umask(0o027)  # as in the guard's unit
    try:
        shelve(vehicle, "000007-earlier.jsonl", 100)
        bench.start("guard", "--feed-group", grp.getgrgid(os.getgid()).gr_name)
    finally:
        os.umask(umask)
    vehicle.start()
    bench.wait_state("running")
    bench.set_rail("vbias", 12)
    name = fleet.wait("events", kind="fault")["detail"]["fault"]["black_box"]
    assert uploaded(fleet, name) == (folder / "black-box" / name).read_bytes()

    def shared():
        paths = [folder, *folder.rglob("[!.]*")]
        assert not any(path.stat().st_mode & stat.S_IRWXO for path in paths)
        return {path.name for path in paths if "system.posix_acl_access" in os.listxattr(path)}

    wait_for(lambda: shared() == {"guard", "black-box", "000007-earlier.jsonl", name})


def test_nothing_is_uploaded_unless_asked_for(build, broker, fleet):
    vehicle = build(mqtt_table(broker.url))
    shelve(vehicle)
    vehicle.start()
    fleet.wait("life")
    assert not fleet.payloads("black-box")


def test_boxes_go_newest_first_behind_events_and_only_once(build, broker, fleet):
    vehicle = build(table(broker.url))
    older, newer = shelve(vehicle), shelve(vehicle, "000002-vdd_low.jsonl", 2000)
    for _ in range(40):
        vehicle.guard.emit("request", command="park")
    vehicle.start()
    assert (uploaded(fleet), uploaded(fleet, "000002-vdd_low.jsonl")) == (older, newer)
    leaves = [message.topic.rpartition("/")[2] for message in fleet.received]
    assert leaves[: leaves.index("black-box")].count("events") == 40
    assert fleet.wait("black-box")["name"] == "000002-vdd_low.jsonl"

    log = vehicle.outbox_path.with_name("uploads.json")
    wait_for(lambda: '"sent": 26' in log.read_text())
    vehicle.stop()
    fleet.received.clear()
    again = shelve(vehicle, size_bytes=500)  # a guard that was wiped uses the name again
    vehicle.start()
    assert uploaded(fleet) == again
    assert len(fleet.payloads("black-box")) == 1


def test_an_upload_resumes_after_a_cut_link_and_a_restart(build, broker, fleet):
    def cut(packet):
        if PIECE in packet and link.count(PUBLISH, PIECE) == 5:
            return HANG_UP
        return SWALLOW if b'"index":19,' in packet else PASS

    with Relay(broker, cut) as link:
        vehicle = build(table(link.url))
        content = shelve(vehicle)
        vehicle.start()
        wait_for(lambda: link.count(PUBLISH, b'"index":19,'))
        vehicle.stop()
        link.rule = lambda _: PASS
        vehicle.start()
        assert uploaded(fleet) == content
        assert vehicle.wait_metric("dmdd_mqtt_connected", 1)["dmdd_warnings"] == 0
    assert [piece["index"] for piece in fleet.payloads("black-box")] == [*range(19), *range(16, 26)]


def goes_on(vehicle, fleet):
    vehicle.guard.latch()
    fleet.wait("events", kind="fault")
    fleet.wait("telemetry", state="fault")
    assert "dmdd_warning_info{broker_refusing}" not in vehicle.wait_metric(WAITING_EVENTS, 0)
    assert not fleet.payloads("black-box")


@pytest.mark.parametrize("protocol", ["5", "3.1.1"])
def test_an_older_acl_holds_nothing_else_up(build, tmp_path, protocol):
    acl, port = tmp_path / "acl", free_port()
    acl.write_text(OLD_ACL)
    config = f"listener {port} 127.0.0.1\nallow_anonymous true\nacl_file {acl}"
    with Mosquitto(tmp_path, config) as broker, Subscriber(broker.port) as fleet:
        vehicle = build(table(f"mqtt://127.0.0.1:{port}", protocol=protocol))
        content = shelve(vehicle)
        vehicle.start()
        if protocol == "3.1.1":  # it acknowledges what it throws away
            wait_for(vehicle.outbox_path.with_name("uploads.json").exists)
            goes_on(vehicle, fleet)
            return
        vehicle.wait_metric(REFUSED, 1)
        goes_on(vehicle, fleet)
        acl.write_text("topic write dmdd/v1/hud-01/#\n")
        broker.reload()
        assert uploaded(fleet) == content
        fleet.wait("events", kind="warning_cleared", detail={"name": "black_box_refused"})


@pytest.mark.parametrize("protocol", ["5", "3.1.1"])
def test_nor_does_one_that_hangs_up(build, broker, fleet, protocol, monkeypatch):
    monkeypatch.setattr(uploads, "pause_s", lambda _, failures, __: 0 if failures < 2 else 3600)
    with Relay(broker, lambda packet: HANG_UP if PIECE in packet else PASS) as link:
        vehicle = build(table(link.url, protocol=protocol))
        shelve(vehicle)
        vehicle.start().wait_metric(REFUSED, 1)
        goes_on(vehicle, fleet)
        assert (link.count(PUBLISH, PIECE), link.count(CONNECT)) == (3, 4)
        assert broker.retained_status()["online"]


def test_nor_one_that_never_answers(build, broker, fleet):
    with Relay(broker, lambda packet: SWALLOW if PIECE in packet else PASS) as link:
        vehicle = build(table(link.url, keepalive_s=3600))
        shelve(vehicle)
        vehicle.start()
        wait_for(lambda: link.count(PUBLISH, PIECE))
        goes_on(vehicle, fleet)


def test_hang_ups_soon_become_rare():
    assert uploads.pause_s(Fate.LOST, 0, 30) <= 0.5
    assert sum(uploads.pause_s(Fate.LOST, failures, 30) for failures in range(5)) > 1000
    assert 1800 <= uploads.pause_s(Fate.LOST, 99, 30) <= 3600
    assert 150 <= uploads.pause_s(Fate.REFUSED, 99, 30) <= 300


def test_a_box_waits_until_the_fleet_has_an_archive(build, broker):
    with Relay(broker) as link:
        vehicle = build(table(link.url))
        content = shelve(vehicle)
        vehicle.start()
        wait_for(lambda: link.count(PUBLISH, b'"index":0,') > 1)
        with Subscriber(broker.port) as fleet:
            assert uploaded(fleet) == content


def test_a_box_that_cannot_go_is_reported_and_passed_over(build, broker, fleet, monkeypatch):
    monkeypatch.setattr("dmdd.wire.pieces.FILE_LIMIT_BYTES", 1000)
    vehicle = build(table(broker.url))
    content = shelve(vehicle, size_bytes=500)
    shelve(vehicle, "000002-large.jsonl")
    vehicle.start()
    assert uploaded(fleet) == content
    warning = fleet.wait("events", detail={"name": "black_box_unreadable"})
    assert "000002-large.jsonl: it has more than 1000 bytes" in warning["message"]


@pytest.mark.parametrize("text", ["", "[]", '{"format":"dmdd-uploads","version":2}', None])
def test_an_unusable_log_stops_no_upload(build, broker, fleet, text):
    vehicle = build(table(broker.url))
    content, log = shelve(vehicle), vehicle.outbox_path.with_name("uploads.json")
    log.parent.mkdir(parents=True)
    log.mkdir() if text is None else log.write_text(text)
    vehicle.start()
    assert uploaded(fleet) == content


def test_the_first_format_of_the_log_opens(tmp_path):
    log = UploadLog(tmp_path / "uploads.json")
    shutil.copy(ROOT / "tests/samples/uploads-v1/uploads.json", tmp_path)
    log.load()
    assert log.is_done(NAME, (131_072, 1_800_000_000_000_000_000))
    assert log.sent("000002-vdd_low.jsonl", "b" * 64, 26) == 16
    assert log.sent("000002-vdd_low.jsonl", "c" * 64, 26) == 0
