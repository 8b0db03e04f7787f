"""The archive with 100,000 vehicles, on both databases: writing, and asking.

python -m benchmarks.fleet.archive [--vehicles N]

A tenth of them send telemetry, in batches as ingest does, and one in a hundred of those a fault.
Commits are synced. The rest are copies made in SQL. A question is timed in this process, and then
as a whole `dmdd fleet` command. The peer is the bare driver, fetching the same table whole.
"""

import argparse
import sqlite3
import statistics
import subprocess
import tempfile
import time
from contextlib import closing
from functools import partial
from pathlib import Path

import psycopg
from sqlalchemy import select

from dmdd.fleet.archive import schema
from dmdd.fleet.archive.database import Database
from dmdd.fleet.archive.writer import Archive
from tests.fleet.archive.desk import Run, arrival, fleet
from tests.support.bench import DMDD
from tests.support.servers.postgres import Postgres

BATCH_MESSAGES = 1000
COPIES = 10
REPEATS = 3
QUESTIONS = (
    "status",
    "status --json --state fault",
    "status --json --device hud-000700",
    "status --json --label region=r3 --label model=m1",
    "status --json",
    "events --fault vbias_low",
)


def batch(first, count, uptime_s):
    now = time.time()
    for number in range(first, first + count):
        device, labels = (
            f"hud-{number:06d}",
            {"region": f"r{number % 7}", "model": f"m{number % 3}"},
        )
        report = Run("service", now - 100, device).telemetry(uptime_s, labels=labels, skipped=0)
        yield arrival(report | {"seq": uptime_s}, now)
        if number % 100 == 0:
            yield arrival(Run("guard", now - 100, device).fault(60), now)


def write(archive, vehicles, uptime_s):
    """Messages a second, and this process's CPU for each."""
    count = wall_s = cpu_s = 0
    for first in range(0, vehicles, BATCH_MESSAGES):
        arrivals = list(batch(first, min(BATCH_MESSAGES, vehicles - first), uptime_s))
        wall_s, cpu_s = wall_s - time.perf_counter(), cpu_s - time.process_time()
        verdicts = archive.keep(arrivals)
        wall_s, cpu_s = wall_s + time.perf_counter(), cpu_s + time.process_time()
        assert not any(verdict.refused for verdict in verdicts)
        count += len(arrivals)
    return f"{count / wall_s:,.0f} a second, {cpu_s / count * 1e6:.0f} µs of CPU each"


def timed(action):
    times_s = []
    for _ in range(REPEATS):
        began_s = time.perf_counter()
        action()
        times_s.append(time.perf_counter() - began_s)
    return f"{statistics.median(times_s):.3f} s"


def ask(words):
    assert fleet(*words).exit_code == 0


def multiply(address, copies):
    """Each vehicle, with its labels and events, under further names."""
    with closing(Database(address)) as database, database.writing() as connection:
        for table in (schema.vehicles, schema.labels, schema.events):
            device = table.c.device
            rest = [column for column in table.c if column.name not in ("id", "device")]
            for copy in range(1, copies):
                rows = select(f"copy{copy}-" + device, *rest).where(device.startswith("hud-"))
                connection.execute(table.insert().from_select([device, *rest], rows))
        if connection.dialect.name == "postgresql":
            connection.exec_driver_sql("ANALYZE")  # as autovacuum soon would


def measure(address, connect, vehicles):
    with closing(Archive(address)) as archive, closing(connect(address)) as driver:
        archive.open()
        yield "Writing new vehicles", write(archive, vehicles // COPIES, 1)
        multiply(address, COPIES)
        yield "Writing known ones", write(archive, vehicles // COPIES, 2)
        whole = timed(lambda: driver.execute("SELECT * FROM vehicles").fetchall())
        yield "The bare driver, fetching every vehicle", whole
        yield "The totals for `/metrics`", timed(archive.metrics)
    for question in QUESTIONS:
        words = [*question.split(), "--archive", address]
        run = partial(subprocess.run, [*DMDD, "fleet", *words], stdout=subprocess.PIPE, check=True)
        yield f"`{question}`", f"{timed(partial(ask, words))}; {timed(run)}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--vehicles", type=int, default=100_000)
    vehicles = parser.parse_args().vehicles
    with tempfile.TemporaryDirectory() as name:
        in_file = dict(measure(str(Path(name, "fleet.sqlite")), sqlite3.connect, vehicles))
        with Postgres(Path(name), durable=True) as server:
            on_server = dict(measure(server.new_database(), psycopg.connect, vehicles))
    print(f"| {vehicles:,} vehicles | SQLite | PostgreSQL |\n|---|--:|--:|")
    for row, figure in in_file.items():
        print(f"| {row} | {figure} | {on_server[row]} |")


if __name__ == "__main__":
    main()
