"""Resident memory over time, with a fault every few seconds and a 1080p map at 120 Hz."""

import argparse
import time
from pathlib import Path

from benchmarks.guard import rig
from benchmarks.guard.load import frames_table
from tests.support.servers.mosquitto import Mosquitto

FAULT_PERIOD_S = 8  # long enough for each black box to be a full one
ROWS = 6


def fault_and_clear(bench):
    time.sleep(FAULT_PERIOD_S - 1.5)
    assert (status := bench.ask())["state"] == "running", f"a false park: {status}"
    bench.set_rail("vbias", 12)
    bench.wait_state("fault")
    time.sleep(1.5)
    bench.set_healthy()
    bench.ask("clear")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=3)
    length_s = parser.parse_args().minutes * 60
    rows, faults = [], 0
    with rig.scratch() as folder, Mosquitto(Path(folder)) as broker:
        tables = f'[mqtt]\nurl = "{broker.url}"\n{frames_table(f"{folder}/screen")}'
        with (
            rig.dmdd(5, tables) as bench,
            rig.helper("load", f"{folder}/screen", f"http://127.0.0.1:{bench.port}/metrics"),
        ):
            start_s = time.monotonic()
            while len(rows) < ROWS:
                fault_and_clear(bench)
                faults += 1
                if (elapsed_s := time.monotonic() - start_s) >= length_s * (len(rows) + 1) / ROWS:
                    sizes = (f"{rig.resident_mb(p.pid):.1f}" for p in (bench.guard, bench.service))
                    rows.append([f"{elapsed_s / 60:.0f}", faults, *sizes])
    rig.print_table(["Minute", "Faults", "Guard, MB", "Service, MB"], *rows)


if __name__ == "__main__":
    main()
