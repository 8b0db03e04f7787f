"""What is known of each vehicle, as a batch of messages changes it."""

from collections.abc import Iterable
from typing import Any

from pydantic_core import from_json, to_json
from sqlalchemy import Connection, bindparam, select

from dmdd.fleet.archive import schema
from dmdd.fleet.archive.database import upsert
from dmdd.fleet.archive.fields import LARGEST
from dmdd.fleet.archive.messages import Message, State
from dmdd.fleet.archive.order import Mark, Run

RUNS_KEPT = 1000


class Vehicle:
    """A row of `vehicles`. Each of its parts keeps the mark of the message that it came from."""

    def __init__(self, row: dict[str, Any]) -> None:
        self.row, self.stored = row, dict(row)
        self.marks = {part: Mark(*mark) for part, mark in from_json(row["marks"]).items()}
        self.records: dict[str, str] = {}

    def hear(self, received: float) -> None:
        self.row["last_seen"] = max(self.row["last_seen"] or 0.0, received)

    def take(self, message: Message, mark: Mark) -> None:
        def is_newest(part: str) -> bool:
            held = self.marks.get(part)
            if not mark.follows(held, prompt=message.prompt):
                return False
            # Having no date, it is still known to come after what it replaces.
            earliest = mark.earliest or min(held.earliest if held else 0.0, mark.latest)
            self.marks[part] = mark._replace(earliest=earliest)
            return True

        if state := message.state:
            if is_newest("state"):
                self._enter(state, mark.latest)
            elif state.fault and self._lacks_word_of(state.fault):
                self._name_fault(state, mark.latest)
        for part, columns in message.columns.items():
            if is_newest(part):
                self.row |= columns
        for kind, body in message.records.items():
            if is_newest(kind):
                self.records[kind] = body

    def _lacks_word_of(self, fault: str) -> bool:
        """A newer message may tell of the latch with no name, or as a status does, with no text."""
        unnamed = self.row["fault"] in (None, fault) and not self.row["fault_message"]
        return self.row["state"] == "fault" and unnamed

    def _enter(self, state: State, time: float) -> None:
        row = self.row
        # The event that tells of entering `fault` does not name the fault.
        if state.fault or state.name != row["state"]:
            self._name_fault(state, time)
        row["state"], row["state_time"] = state.name, time

    def _name_fault(self, state: State, time: float) -> None:
        row = self.row
        if state.fault != row["fault"] or state.name != "fault":
            row["fault"], row["fault_message"], row["fault_time"] = state.fault, None, None
        if state.name == "fault":  # a status message gives only the name
            row["fault_message"] = state.fault_message or row["fault_message"]
            row["fault_time"] = state.fault_time or row["fault_time"] or time


class Fleet:
    """The vehicles of one batch, locked until its transaction ends."""

    def __init__(self, connection: Connection, devices: Iterable[str]) -> None:
        self._connection = connection
        self._runs: dict[str, Run] = {}
        table, names = schema.vehicles, sorted(set(devices))
        # Every copy takes its locks in one order, so none waits for one that waits for it.
        known = set(connection.scalars(select(table.c.device).where(table.c.device.in_(names))))
        if new := [{"device": name} for name in names if name not in known]:
            connection.execute(upsert(connection, table).on_conflict_do_nothing(), new)
        query = select(table).where(table.c.device.in_(names)).order_by(table.c.device)
        rows = connection.execute(query.with_for_update())
        keys = list(rows.keys())
        self.vehicles = {row[0]: Vehicle(dict(zip(keys, row, strict=True))) for row in rows}

    def place(self, messages: list[Message]) -> list[Mark]:
        """Give each message its place in time, and count it as arrived."""
        table, keys = schema.runs, [Run.key_of(message) for message in messages]
        for row in self._connection.execute(select(table).where(table.c.key.in_(set(keys)))):
            self._runs[row[0]] = Run(*row)
        marks = []
        for key, message in zip(keys, messages, strict=True):
            vehicle = self.vehicles[message.device].row
            if not (run := self._runs.get(key)):
                vehicle["runs"] += 1
                run = self._runs[key] = Run.first_heard(message, vehicle["runs"])
            vehicle["missing"] = min(max(vehicle["missing"] + run.count(message), 0), LARGEST)
            marks.append(run.place(message))
        return marks

    def save(self) -> None:
        rows = []
        for device, vehicle in self.vehicles.items():
            rows.append({**vehicle.row, "marks": to_json(vehicle.marks).decode(), "which": device})
            del rows[-1]["device"]
        table = schema.vehicles
        self._connection.execute(table.update().where(table.c.device == bindparam("which")), rows)
        self._save_runs()
        self._save_labels()
        self._save_records()

    def _changed(self, column: str) -> list[dict[str, Any]]:
        return [v.row for v in self.vehicles.values() if v.row[column] != v.stored[column]]

    def _save_runs(self) -> None:
        table = schema.runs
        if self._runs:
            insert = upsert(self._connection, table)
            fixed = ("key", "device", "number")
            changing = {c.name: c for c in insert.excluded if c.name not in fixed}
            rows = [vars(run) for run in self._runs.values()]
            self._connection.execute(
                insert.on_conflict_do_update(index_elements=["key"], set_=changing), rows
            )
        for row in self._changed("runs"):
            if (last := row["runs"] - RUNS_KEPT) > 0:
                old = table.c.device == row["device"], table.c.number <= last
                self._connection.execute(table.delete().where(*old))

    def _save_labels(self) -> None:
        table = schema.labels
        if changed := {row["device"]: from_json(row["labels"]) for row in self._changed("labels")}:
            self._connection.execute(table.delete().where(table.c.device.in_(changed)))
        if rows := [
            {"device": device, "name": name, "value": value}
            for device, labels in changed.items()
            for name, value in labels.items()
        ]:
            self._connection.execute(table.insert(), rows)

    def _save_records(self) -> None:
        if rows := [
            {"device": device, "kind": kind, "body": body}
            for device, vehicle in self.vehicles.items()
            for kind, body in vehicle.records.items()
        ]:
            insert = upsert(self._connection, schema.records)
            replace = insert.on_conflict_do_update(
                index_elements=["device", "kind"], set_={"body": insert.excluded.body}
            )
            self._connection.execute(replace, rows)
