"""Which rows a question is about."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from sqlalchemy import ColumnElement, select

from dmdd.fleet.archive import fields
from dmdd.fleet.archive.schema import labels

Condition = ColumnElement[bool]


@dataclass(frozen=True)
class Selection:
    """A row must meet every field that is given, by any one of its values."""

    devices: tuple[str, ...] = ()
    labels: tuple[tuple[str, str], ...] = ()  # as the vehicle last gave them
    faults: tuple[str, ...] = ()
    since: float | None = None
    until: float | None = None

    def conditions(
        self,
        device: ColumnElement[Any],
        time: ColumnElement[Any],
        fault: ColumnElement[Any] | None = None,
    ) -> Iterator[Condition]:
        yield from among(device, self.devices)
        for name in dict(self.labels):
            values = tuple(value for label, value in self.labels if label == name)
            wearing = [*among(labels.c.name, (name,)), *among(labels.c.value, values)]
            yield device.in_(select(labels.c.device).where(*wearing))
        if fault is not None:
            yield from among(fault, self.faults)
        if self.since is not None:
            yield time >= self.since
        if self.until is not None:
            yield time < self.until


def among(column: ColumnElement[Any], values: tuple[str, ...]) -> list[Condition]:
    """No values means no condition."""
    return [column.in_([fields.text(v, fields.TEXT_LIMIT) for v in values])] if values else []
