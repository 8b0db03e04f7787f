"""A duty map as it is stored: whole, or as the change since the last save.

Both go a strip of rows at a time, with like bytes of a strip together, which compresses far better.
"""

import io
from collections.abc import Iterator
from typing import Any, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, NonNegativeFloat, NonNegativeInt, PositiveFloat

from dmdd.wear.duty.duty_map import DutyMap, strips_of
from dmdd.wear.duty.grid import Area, Grid
from dmdd.wear.record_file import Header

Steps = NDArray[np.unsignedinteger[Any]]


class _Header(BaseModel):
    grid: Grid
    area_ms: list[tuple[Area, NonNegativeFloat]]  # the time shown on each block of mirrors

    def check(self, grid: Grid) -> None:
        if self.grid != grid:
            raise ValueError(f"it is for an array of {self.grid.columns} × {self.grid.rows}")


class _WholeHeader(_Header):
    last_change: NonNegativeInt  # the number of the last one that it includes


class _ChangeHeader(_Header):
    step_ms: PositiveFloat
    step_bytes: Literal[1, 2, 4, 8]
    spans: list[tuple[NonNegativeInt, NonNegativeInt]]  # each strip's changed columns: from, to


def encode_whole(
    duty_map: DutyMap, unsaved: DutyMap, last_change: int
) -> tuple[Header, Iterator[bytes]]:
    """In whole milliseconds, and less `unsaved`, which later changes will bring."""
    area_ms = [(area, ms - unsaved.area_ms.get(area, 0)) for area, ms in duty_map.area_ms.items()]
    header = _WholeHeader(grid=duty_map.grid, area_ms=area_ms, last_change=last_change)
    strips = (duty_map.on_ms[rows] - unsaved.on_ms[rows] for rows in strips_of(header.grid.rows))
    return header.model_dump(), (_planes(np.rint(ms.clip(0)).astype("<u8")) for ms in strips)


def decode_whole(grid: Grid, header: Header, file: io.BufferedIOBase) -> tuple[DutyMap, int]:
    """The map, and the last change that it includes."""
    if header["version"] == 1:
        area_ms = [(header.get("area"), header.get("observed_ms"))]
        header = header | {"area_ms": area_ms, "last_change": 0}
    stored = _WholeHeader.model_validate(header)
    stored.check(grid)
    duty_map = DutyMap(grid)
    duty_map.area_ms = dict(stored.area_ms)
    for rows in strips_of(grid.rows):
        duty_map.on_ms[rows] = _read_planes(file, duty_map.on_ms[rows].shape, 8)
    return duty_map, stored.last_change


class Change(NamedTuple):
    """ON time in whole steps, for the part of each strip that has any."""

    header: _ChangeHeader
    tiles: list[Steps]

    @classmethod
    def of(cls, unsaved: DutyMap, step_ms: float) -> Self:
        most = max(0, round(float(unsaved.on_ms.max()) / step_ms)) + 1
        kind = np.min_scalar_type(most).newbyteorder("<")
        spans, tiles = [], []
        for rows in strips_of(unsaved.grid.rows):
            steps = np.rint(unsaved.on_ms[rows] / step_ms).clip(0).astype(kind)
            changed = np.flatnonzero(steps.any(axis=0))
            left, right = (int(changed[0]), int(changed[-1]) + 1) if changed.size else (0, 0)
            spans.append((left, right))
            tiles.append(steps[:, left:right].copy())
        header = {
            "grid": unsaved.grid,
            "area_ms": list(unsaved.area_ms.items()),
            "step_ms": step_ms,
            "step_bytes": kind.itemsize,
            "spans": spans,
        }
        return cls(_ChangeHeader.model_validate(header), tiles)

    @classmethod
    def decode(cls, grid: Grid, header: Header, file: io.BufferedIOBase) -> Self:
        stored = _ChangeHeader.model_validate(header)
        stored.check(grid)
        shapes = (
            (len(range(grid.rows)[rows]), len(range(grid.columns)[left:right]))
            for rows, (left, right) in zip(strips_of(grid.rows), stored.spans, strict=True)
        )
        return cls(stored, [_read_planes(file, shape, stored.step_bytes) for shape in shapes])

    def encode(self) -> tuple[Header, Iterator[bytes]]:
        return self.header.model_dump(), map(_planes, self.tiles)

    def add_to(self, duty_map: DutyMap, sign: int = 1) -> None:
        header = self.header
        places = zip(strips_of(header.grid.rows), header.spans, strict=True)
        for (rows, (left, right)), steps in zip(places, self.tiles, strict=True):
            duty_map.on_ms[rows, left:right] += steps * (sign * header.step_ms)
        for area, ms in header.area_ms:
            duty_map.add_time(area, sign * ms)


def _planes(values: Steps) -> bytes:
    return values.reshape(-1).view(np.uint8).reshape(-1, values.itemsize).T.tobytes()


def _read_planes(file: io.BufferedIOBase, shape: tuple[int, ...], value_bytes: int) -> Steps:
    count = shape[0] * shape[1]
    planes = np.frombuffer(file.read(value_bytes * count), np.uint8).reshape(value_bytes, count)
    values: Steps = planes.T.copy().reshape(-1).view(f"<u{value_bytes}").reshape(shape)
    return values
