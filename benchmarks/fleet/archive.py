"""The archive with 100,000 vehicles, on both databases: writing, and asking.

python -m benchmarks.fleet.archive [--vehicles N]

Each vehicle sends telemetry, in batches as ingest does, and one in a hundred a fault. Commits are
synced. A question is timed in this process, and as a whole `dmdd fleet` command. The peer is the
bare driver, fetching the same table whole.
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

from dmdd.fleet.archive.writer import Archive
from tests.fleet.archive.desk import Run, arrival, fleet
from tests.support.bench import DMDD
from tests.support.servers.postgres import Postgres

BATCH_MESSAGES = 1000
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
    return f"{count / wall_s:,.0f} messages/s, {cpu_s / count * 1e6:.0f} µs of CPU each"


def timed(action):
    times_s = []
    for _ in range(REPEATS):
        began_s = time.perf_counter()
        action()
        times_s.append(time.perf_counter() - began_s)
    return f"{statistics.median(times_s):.3f} s"


def ask(words):
    assert fleet(*words).exit_code == 0


def measure(address, connect, vehicles):
    with closing(Archive(address)) as archive, closing(connect(address)) as driver:
        archive.open()
        print(f"  New vehicles: {write(archive, vehicles, 1)}")
        print(f"  Known vehicles: {write(archive, vehicles // 5, 2)}")
        whole = timed(lambda: driver.execute("SELECT * FROM vehicles").fetchall())
        print(f"  The bare driver, every vehicle: {whole}")
        print(f"  The totals for /metrics: {timed(archive.metrics)}")
    print(f"  {'':50}{'Query':>10}{'Command':>10}")
    for question in QUESTIONS:
        words = [*question.split(), "--archive", address]
        run = partial(subprocess.run, [*DMDD, "fleet", *words], stdout=subprocess.PIPE, check=True)
        print(f"  {question:50}{timed(partial(ask, words)):>10}{timed(run):>10}", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--vehicles", type=int, default=100_000)
    vehicles = parser.parse_args().vehicles
    with tempfile.TemporaryDirectory() as name:
        file = Path(name, "fleet.sqlite")
        print(f"SQLite, {vehicles:,} vehicles")
        measure(str(file), sqlite3.connect, vehicles)
        print(f"  On disk: {file.stat().st_size / vehicles:,.0f} bytes a vehicle")
        print(f"PostgreSQL, {vehicles:,} vehicles")
        with Postgres(Path(name), durable=True) as server:
            measure(server.new_database(), psycopg.connect, vehicles)


if __name__ == "__main__":
    main()
