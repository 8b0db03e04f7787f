"""CPU and memory beside collectd's, and how soon the guard starts."""

import argparse
import os
import select
import statistics
import time
import urllib.request
from pathlib import Path

from benchmarks import guard_rig as rig
from tests.support.bench import Bench
from tests.support.mosquitto import Mosquitto

SCRAPE_PERIOD_S = 5
STARTS = 15


def cpu_percent(processes, port, seconds):
    """Each one's share of a core, while it is scraped."""
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    time.sleep(2)
    start_s, before = time.monotonic(), [rig.cpu_s(process.pid) for process in processes]
    while time.monotonic() - start_s < seconds:
        opener.open(f"http://127.0.0.1:{port}/metrics").read()
        time.sleep(SCRAPE_PERIOD_S)
    scale = 100 / (time.monotonic() - start_s)
    return [(rig.cpu_s(p.pid) - s) * scale for p, s in zip(processes, before, strict=True)]


def measure(period_ms, broker, seconds):
    with rig.Collectd(period_ms) as peer:
        (theirs,) = cpu_percent([peer.process], peer.port, seconds)
        their_mb = rig.resident_mb(peer.process.pid)
    with rig.dmdd(period_ms, f'[mqtt]\nurl = "{broker.url}"') as bench:
        ours = (bench.guard, bench.service)
        guard, service = cpu_percent(ours, bench.port, seconds)
        our_mb = " + ".join(f"{rig.resident_mb(process.pid):.0f}" for process in ours)
        assert bench.ask()["state"] == "running"
    return [
        f"{period_ms} ms",
        f"{theirs:.1f} %",
        f"{guard:.1f} + {service:.1f} %",
        f"{(guard + service) / theirs:.2f}",
        f"{their_mb:.0f} MB",
        f"{our_mb} MB",
    ]


def start_s():
    """Seconds from the start of the process to the park, and to the first rail reading."""
    with rig.scratch() as folder, Bench(folder) as bench:
        bench.park_file.write_text("1")
        steps = [
            rig.watch(bench.park_file, rig.IN_MODIFY),
            rig.watch(bench.hwmon / "in0_input", rig.IN_ACCESS),
        ]
        began_s, times_s = time.monotonic(), []
        bench.start("guard", prefix=rig.REALTIME)
        with rig.punctual():
            for step in steps:
                assert select.select([step], [], [], 30)[0], bench.log.read_text()
                times_s.append(time.monotonic() - began_s)
                os.close(step)
    return times_s


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=20, help="for each CPU figure")
    seconds = parser.parse_args().seconds
    with rig.scratch() as folder, Mosquitto(Path(folder)) as broker:
        rows = [measure(period_ms, broker, seconds) for period_ms in rig.PERIODS_MS]
    heads = ["Period", "collectd", "Guard + service", "Ratio", "collectd", "Guard + service"]
    rig.print_table(heads, *rows)
    parked, read = zip(*(start_s() for _ in range(STARTS)), strict=True)
    print(f"\nOver {STARTS} starts, median (worst):")
    for what, times_s in (("outputs parked", parked), ("first reading", read)):
        print(f"- {what} after {statistics.median(times_s):.2f} s ({max(times_s):.2f} s)")


if __name__ == "__main__":
    main()
