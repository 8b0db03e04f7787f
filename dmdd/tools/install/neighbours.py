"""What the board files of two displays on one computer must not have in common."""

import itertools
from collections.abc import Iterator
from pathlib import Path

from dmdd.board.load import load_board
from dmdd.board.model import Board
from dmdd.errors import InputError
from dmdd.tools.install.files import board_file_of
from dmdd.tools.install.instance import Instance, others


def clashes(board: Board, instance: Instance, root: Path) -> Iterator[str]:
    neighbours = dict(_boards(root, instance))
    taken = {_port(other) for other in neighbours.values()}
    for unit, other in neighbours.items():
        if _port(other) == _port(board):
            free = next(port for port in itertools.count(_port(board)) if port not in taken)
            host = board.http.listen.rpartition(":")[0]
            yield f'{unit} has port {_port(board)} too: set http.listen to "{host}:{free}"'
        if other.device.id == board.device.id:
            yield f"{unit} is {board.device.id!r} too: set a device.id for each display"
        if any(output in other.park for output in board.park):
            yield f"{unit} has one of the same [[park]] outputs, and only one guard can claim it"


def _boards(root: Path, instance: Instance) -> Iterator[tuple[str, Board]]:
    for other in others(root, instance):
        if path := board_file_of(root, other):
            try:
                yield other.unit("guard"), load_board(root / path.relative_to("/"), {})
            except InputError:
                continue  # its own installation reports that


def _port(board: Board) -> int:
    return int(board.http.listen.rpartition(":")[2])
