"""Putting black boxes together from their pieces, within what one vehicle may use."""

import json
from typing import Any, NamedTuple

from sqlalchemy import Connection, func, select

from dmdd.fleet.archive import fields
from dmdd.fleet.archive.database import upsert
from dmdd.fleet.archive.messages import Arrival, believable, load
from dmdd.fleet.archive.schema import black_boxes, events, pieces
from dmdd.fleet.refusal import Reason, Refused, refusing
from dmdd.wire import pieces as wire


class Allowance(NamedTuple):
    boxes: int
    size_bytes: int


# Apart, so that uploads which never end push out no whole box. The oldest goes first.
WHOLE = Allowance(100, 32_000_000)
UNFINISHED = Allowance(8, 2 * wire.PACKED_LIMIT_BYTES)
# Readings shrink some ten times, and a gzip bomb a thousand: unpacking costs only as sending did.
UNPACK_RATIO = 200
HEADER_LIMIT_BYTES = 1_000_000
FAULTS_SEARCHED = 100


class Upload(NamedTuple):
    device: str
    sha256: str
    pieces: int


class Piece(NamedTuple):
    upload: Upload
    name: str
    number: int
    content: bytes
    received: float


def parse(arrival: Arrival) -> Piece:
    """Raises Refused, and nothing else."""
    with refusing():
        piece, content = wire.read(load(arrival))
    upload = Upload(piece["device"], piece["sha256"], piece["count"])
    return Piece(upload, piece["name"], piece["index"], content, arrival.received)


def add(connection: Connection, arrived: list[Piece]) -> None:
    """Store some pieces of one upload. If they end one that is no black box, raises Refused."""
    upload, name, _, _, received = arrived[-1]
    same = (black_boxes.c[column] == value for column, value in upload._asdict().items())
    found = connection.execute(select(black_boxes.c.id, black_boxes.c.whole).where(*same)).first()
    if found and found.whole:
        return
    box = found.id if found else _begin(connection, arrived[0])
    rows = [{"box": box, "number": piece.number, "content": piece.content} for piece in arrived]
    connection.execute(upsert(connection, pieces).on_conflict_do_nothing(), rows)
    this = black_boxes.c.id == box
    connection.execute(black_boxes.update().where(this).values(received=received))
    if connection.scalar(select(func.count()).where(pieces.c.box == box)) == upload.pieces:
        packed = _packed(connection, box)
        try:
            fault = _fault_of(packed, upload.sha256)
        except Refused as refused:
            connection.execute(black_boxes.delete().where(this))
            raise Refused(refused.reason, f"black box {name}: {refused}") from None
        time = believable(fault.get("time"), received) or _event_time(connection, arrived[-1])
        facts = {"fault": fields.text(fault["name"]), "time": time, "size_bytes": len(packed)}
        connection.execute(black_boxes.update().where(this).values(whole=True, **facts))
        connection.execute(pieces.delete().where(pieces.c.box == box))
        connection.execute(pieces.insert().values(box=box, number=0, content=packed))
        _trim(connection, upload.device, whole=True)
    else:
        _trim(connection, upload.device, whole=False)


def content(connection: Connection, box: int, sha256: str) -> bytes:
    """The file as the vehicle had it. Raises ValueError if it has been damaged or removed since."""
    return wire.join([_packed(connection, box)], sha256)


def _begin(connection: Connection, piece: Piece) -> int:
    claimed_bytes = piece.upload.pieces * wire.PIECE_BYTES
    row = {"name": piece.name, "whole": False, "size_bytes": claimed_bytes}
    insert = black_boxes.insert().values(**piece.upload._asdict(), **row, received=piece.received)
    box: int = connection.execute(insert.returning(black_boxes.c.id)).scalar_one()
    return box


def _packed(connection: Connection, box: int) -> bytes:
    query = select(pieces.c.content).where(pieces.c.box == box).order_by(pieces.c.number)
    return b"".join(connection.scalars(query))


def _fault_of(packed: bytes, sha256: str) -> dict[str, Any]:
    with refusing():
        limit_bytes = min(UNPACK_RATIO * len(packed), wire.FILE_LIMIT_BYTES)
        start = wire.join([packed], sha256, limit_bytes)[:HEADER_LIMIT_BYTES]
        header = json.loads(start.partition(b"\n")[0])
        if header["format"] != "dmdd-black-box":
            raise Refused(Reason.MALFORMED, "it is a file of another kind")
        fault: dict[str, Any] = header["fault"]
        fields.required_text(fault, "name")
        return fault


def _event_time(connection: Connection, piece: Piece) -> float:
    """A box keeps the clock of its moment, but its fault's event was dated again as it left."""
    faults = select(events.c.time, events.c.detail).where(
        events.c.device == piece.upload.device, events.c.kind == "fault"
    )
    newest = faults.order_by(events.c.time.desc()).limit(FAULTS_SEARCHED)
    mention = f'"black_box":"{piece.name}"'
    times = [time for time, detail in connection.execute(newest) if mention in detail]
    return times[0] if times else piece.received


def _trim(connection: Connection, device: str, *, whole: bool) -> None:
    boxes, allowance = black_boxes.c, WHOLE if whole else UNFINISHED
    own = select(boxes.id, boxes.size_bytes).where(boxes.device == device, boxes.whole == whole)
    newest = own.order_by((boxes.time if whole else boxes.received).desc(), boxes.id.desc())
    used_bytes = 0
    for number, (box, size_bytes) in enumerate(connection.execute(newest).all(), start=1):
        used_bytes += size_bytes
        if number > allowance.boxes or used_bytes > allowance.size_bytes:
            connection.execute(black_boxes.delete().where(boxes.id == box))
