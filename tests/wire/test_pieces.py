"""Cutting a black box into messages, and trusting none of them when they are put together."""

import base64
import gzip
import hashlib
import json
import random

import jsonschema
import pytest

from dmdd.wire import pieces
from dmdd.wire.payloads import encode
from tests.support.schemas import schema_for

CONTENT = random.Random(1).randbytes(5000).hex().encode()
PIECES = pieces.split("hud-01", "000001-vbias_low.jsonl", CONTENT)


def test_pieces_are_small_json_that_standard_tools_put_together():
    received = [json.loads(encode(piece)) for piece in PIECES]
    for piece in received:
        jsonschema.validate(piece, schema_for("black-box", closed=True))
    assert max(len(encode(piece)) for piece in PIECES) < 1800
    assert [(p["index"], p["count"]) for p in received] == [(n, 5) for n in range(5)]
    assert gzip.decompress(b"".join(base64.b64decode(p["data"]) for p in received)) == CONTENT
    assert pieces.join([pieces.read(p)[1] for p in received], received[0]["sha256"]) == CONTENT


@pytest.mark.parametrize(
    "change",
    [
        {"name": "../latch.json"},
        {"name": ".."},
        {"sha256": "abc"},
        {"index": 5},
        {"index": -1},
        {"index": True},
        {"count": 10**9},
        {"data": "é"},
        {"data": "not base64"},
        {"data": ""},
        {"data": "AAAA" * 401},
        {"device": None},
    ],
    ids=lambda change: str(change)[:30],
)
def test_what_is_no_piece_is_refused(change):
    with pytest.raises(ValueError, match=r"."):
        pieces.read(PIECES[0] | change)


@pytest.mark.parametrize(
    ("packed", "words"),
    [
        (gzip.compress(bytes(1001)), "more than 1000 bytes"),
        (gzip.compress(b"box")[:-1], "not one whole"),
        (gzip.compress(b"box") * 2, "not one whole"),
        (b"plain text", "not gzip"),
    ],
    ids=["bomb", "cut", "twice", "plain"],
)
def test_a_bad_stream_is_refused(packed, words):
    with pytest.raises(ValueError, match=words):
        pieces.join([packed], hashlib.sha256(packed).hexdigest(), limit_bytes=1000)


def test_a_missing_piece_is_noticed():
    with pytest.raises(ValueError, match="sha256"):
        pieces.join([pieces.read(piece)[1] for piece in PIECES[1:]], PIECES[0]["sha256"])


@pytest.mark.parametrize("limit", ["FILE_LIMIT_BYTES", "PACKED_LIMIT_BYTES"])
def test_a_file_that_the_fleet_would_refuse_is_not_cut(monkeypatch, limit):
    monkeypatch.setattr(pieces, limit, 1000)
    with pytest.raises(ValueError, match="more than 1000 bytes"):
        pieces.split("hud-01", "box", CONTENT)
