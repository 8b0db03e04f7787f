"""Black boxes from their pieces, and what one vehicle can make the archive store or unpack."""

import json
import random

import pytest
from click.testing import CliRunner

from dmdd.cli.main import cli
from dmdd.fleet.archive import black_boxes
from tests.fleet.archive.desk import BOX, NOW, Run, box_at, pieces

NOISY = BOX + random.Random(1).randbytes(5000)


def fetched(desk, folder, *flags):
    done = desk.run("black-box", "--output", folder / "box", *flags)
    assert done.exit_code == 0, done.stderr
    return (folder / "box").read_bytes()


def test_pieces_in_any_order_and_repeated_make_the_file_again(desk, tmp_path):
    last, *others = pieces(NOISY)
    desk.send(*others[::-1], others[0])
    early = desk.run("black-box", "--device", "hud-01", "--output", tmp_path / "box")
    assert early.exit_code == 1 and "1 black box still to arrive" in early.stderr
    desk.send(last, others[1])
    desk.send(*others)
    assert fetched(desk, tmp_path, "--device", "hud-01") == NOISY
    listed = desk.ask("black-box")
    assert (len(listed["black_boxes"]), listed["unfinished"]) == (1, 0)


def test_the_newest_is_by_its_fault_and_not_by_its_arrival_and_it_replays(file_desk, tmp_path):
    newer, older = box_at(NOW - 100), box_at(NOW - 200)
    file_desk.send(*pieces(newer, name="000001-a.jsonl"), *pieces(older, name="000009-b.jsonl"))
    file_desk.send(*pieces(box_at(NOW), "hud-02"))
    assert fetched(file_desk, tmp_path, "--name", "000009-b.jsonl") == older
    assert fetched(file_desk, tmp_path, "--device", "hud-01") == newer
    replayed = CliRunner().invoke(cli, ["replay", str(tmp_path / "box"), "--json"])
    assert json.loads(replayed.stdout)["same_verdict"]


def test_a_box_made_before_the_clock_was_set_takes_its_events_time(file_desk):
    fault = Run("guard").fault(60, black_box="000001-vbias_low.jsonl")
    file_desk.send(fault, *pieces(box_at(60.0)))
    assert file_desk.boxes()[0]["time"] == fault["time"]


def swapped(parts):
    parts[1]["data"] = parts[2]["data"]
    return parts


@pytest.mark.parametrize(
    ("parts", "why"),
    [
        (swapped(pieces(NOISY)), "do not add up"),
        (pieces(BOX + bytes(5_000_000)), "unpacks to more than"),
        (pieces(b'{"format":"other"}\n'), "another kind"),
        (pieces(b"\xff"), "decode"),
    ],
)
def test_an_upload_that_is_no_black_box_is_refused_and_leaves_nothing(desk, parts, why):
    *taken, last, fault = desk.send(*parts, Run("guard").fault(60))
    assert why in str(last.refused) and not any(v.refused for v in (*taken, fault))
    assert "000001-vbias_low.jsonl" in desk.refused()[0]["why"]
    assert desk.sql("SELECT count(*) FROM black_box_pieces") == [(0,)]


def test_uploads_that_never_end_are_bounded_and_push_out_no_whole_box(desk):
    desk.send(*pieces(), pieces(NOISY, "hud-02")[0])
    for count, kept in ((9, 8), (8192, 2)):
        begun = [pieces(NOISY)[0] | {"sha256": f"{n:064x}", "count": count} for n in range(20)]
        desk.send(*begun)
        assert desk.ask("black-box", "--device", "hud-01")["unfinished"] == kept
        assert desk.sql("SELECT count(*) FROM black_box_pieces") == [(kept + 2,)]
    assert len(desk.boxes()) == 1


@pytest.mark.parametrize("allowance", [(2, 10**6), (100, 4000)])
def test_a_vehicle_keeps_only_its_newest_boxes(file_desk, monkeypatch, allowance):
    monkeypatch.setattr(black_boxes, "WHOLE", black_boxes.Allowance(*allowance))
    for age_s in (2, 4, 1, 3):
        file_desk.send(*pieces(box_at(NOW - age_s)))
    assert [box["time"] for box in file_desk.boxes()] == [NOW - 2, NOW - 1]


def test_the_archive_itself_is_never_the_output(file_desk):
    file_desk.send(*pieces())
    assert file_desk.run("black-box", "--output", file_desk.address).exit_code == 2
