"""Whether the guard could claim each output. None is opened for writing."""

import os
from collections.abc import Iterator

from dmdd.board.model import Board
from dmdd.hardware.linux.files import find_one
from dmdd.hardware.linux.gpio import CONSUMER, line_holder
from dmdd.hardware.outputs import (
    BacklightCap,
    FileHeartbeat,
    FilePark,
    GpioHeartbeat,
    GpioPark,
)
from dmdd.hardware.ports import PortError
from dmdd.tools.probe.verdicts import Row


def output_rows(board: Board) -> Iterator[tuple[str, Row]]:
    """A controller's commands have no row: its flags show whether it answers."""
    lines = {f"park.{index}": output for index, output in enumerate(board.park)}
    for name, output in (*lines.items(), ("heartbeat", board.heartbeat)):
        if isinstance(output, FilePark | FileHeartbeat):
            yield name, _file_row(output.path)
        elif isinstance(output, GpioPark | GpioHeartbeat):
            yield name, _gpio_row(output.chip, output.line)
    if isinstance(board.brightness, BacklightCap):
        yield "brightness", _file_row(board.brightness.path, "brightness")
    if board.fan:
        yield "fan", _file_row(board.fan.path, board.fan.channel)


def _file_row(pattern: str, *attribute: str) -> Row:
    try:
        path = os.path.join(find_one(pattern), *attribute)
    except PortError as error:
        return Row(pattern, "error", detail=str(error))
    if not os.path.exists(path) or os.path.isdir(path):
        return Row(pattern, "error", detail=f"{path} should be a file, and is not")
    if not os.access(path, os.W_OK):
        # The guard runs as a user of its own, who may well have it.
        return Row(pattern, "warning", detail=f"{path}: this user has no permission to write")
    return Row(pattern)


def _gpio_row(chip: str, line: int | str) -> Row:
    source = f"{chip} line {line}"
    try:
        holder = line_holder(chip, line)
    except OSError as error:
        return Row(source, "error", detail=str(error))
    if holder in (None, CONSUMER):
        return Row(source)
    return Row(source, "error", detail=f"it is already claimed by {holder}")
