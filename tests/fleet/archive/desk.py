"""An archive that is fed as ingest feeds it, and asked as a person asks it."""

import json
from contextlib import closing

from click.testing import CliRunner

from dmdd.cli.main import cli
from dmdd.fleet.archive.database import Database
from dmdd.fleet.archive.writer import Archive, Arrival
from dmdd.wire.pieces import split
from tests.fleet import messages
from tests.support.tools import ROOT

NOW = 1_800_000_000.0
DAY_S = 86_400
BOX = (ROOT / "tests/samples/black-box-v1/000001-vbias_low.jsonl").read_bytes()


class Run:
    """Makes the messages of one `boot`. `began` is when its kernel booted; None: no clock."""

    def __init__(self, boot, began=NOW - DAY_S, device="hud-01"):
        self._boot, self._began, self._device, self._seq = boot, began, device, 0

    def stamp(self, uptime_s):
        self._seq += 1
        return {
            "device": self._device,
            "boot": self._boot,
            "seq": self._seq,
            "time": (self._began or 0) + uptime_s,
            "uptime_s": uptime_s,
            "clock_set": self._began is not None,
        }

    def event(self, uptime_s, kind, message="it happened", **detail):
        return {**self.stamp(uptime_s), "kind": kind, "message": message, "detail": detail}

    def enters(self, uptime_s, state):
        return self.event(uptime_s, "state", state=state)

    def fault(self, uptime_s, name="vbias_low", message="vbias is 12 V", **more):
        time = (self._began or 0) + uptime_s
        record = {"name": name, "message": message, "time": time, **more}
        return self.event(uptime_s, "fault", message, fault=record)

    def telemetry(self, uptime_s, state="running", connected=False, **changes):
        report = messages.telemetry(state=state, guard_up=state is not None)
        report["service"]["mqtt_connected"] = connected
        return report | self.stamp(uptime_s) | changes

    def life(self, uptime_s, **changes):
        return messages.life() | self.stamp(uptime_s) | changes


def arrival(payload, received=NOW):
    leaves = {"sha256": "black-box", "online": "status", "kind": "events", "record": "life"}
    leaf = next((leaf for key, leaf in leaves.items() if key in payload), "telemetry")
    return Arrival(f"dmdd/v1/{payload['device']}/{leaf}", json.dumps(payload).encode(), received)


def pieces(content=BOX, device="hud-01", name="000001-vbias_low.jsonl"):
    return split(device, name, content)


def box_at(time):
    header, _, entries = BOX.partition(b"\n")
    header = json.loads(header)
    header["fault"]["time"] = time
    return json.dumps(header).encode() + b"\n" + entries


def fleet(*arguments):
    return CliRunner().invoke(cli, ["fleet", *map(str, arguments)], catch_exceptions=False)


class Desk:
    def __init__(self, address):
        self.address = str(address)
        self.archive = Archive(self.address)

    def __enter__(self):
        self.archive.open()
        return self

    def __exit__(self, *_):
        self.archive.close()

    def send(self, *payloads, received=NOW):
        return self.archive.keep([arrival(payload, received) for payload in payloads])

    def run(self, command, *flags):
        return fleet(command, "--archive", self.address, *flags)

    def ask(self, command, *flags):
        return json.loads(self.run(command, *flags, "--json").stdout)

    def sql(self, statement):
        with closing(Database(self.address)) as database, database.writing() as connection:
            result = connection.exec_driver_sql(statement)
            return result.all() if result.returns_rows else None

    def vehicle(self, device="hud-01"):
        (vehicle,) = self.ask("status", "--device", device)["vehicles"]
        return vehicle

    def events(self, *flags):
        return self.ask("events", *flags)["events"]

    def boxes(self, *flags):
        return self.ask("black-box", *flags)["black_boxes"]

    def refused(self, *flags):
        return self.ask("refused", *flags)["refused"]
