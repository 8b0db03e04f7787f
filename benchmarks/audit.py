"""Time and peak memory of `dmdd audit` on long captures, beside readers that only load them.

Run from the top of the checkout: python -m benchmarks.audit [--rows N]
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from tests.support.waveforms import cycle

CYCLE_S = 0.02
PIECE_ROWS = 250_000
PEERS = {
    "pandas `read_csv`, loading only": "import sys, pandas; pandas.read_csv(sys.argv[1])",
    "NumPy `loadtxt`, loading only": (
        "import sys, numpy; numpy.loadtxt(sys.argv[1], delimiter=',', skiprows=1)"
    ),
}


def write_capture(path: Path, rows: int) -> None:
    """One noisy power cycle on five rails, in which V_BIAS comes too early."""
    with path.open("w") as file:
        for start in range(0, rows, PIECE_ROWS):
            times_s = np.arange(start, min(start + PIECE_ROWS, rows)) * (CYCLE_S / rows)
            volts = cycle(times_s, noise=0.003, seed=start, vbias=(4.6, 12))
            if not start:
                file.write(",".join(["time_s", *volts]) + "\n")
            cells = np.column_stack([times_s, *volts.values()]).ravel().tolist()
            file.write(("%.9f" + ",%.3f" * len(volts) + "\n") * len(times_s) % tuple(cells))


def measure(*arguments: str) -> tuple[float, float, bytes]:
    """CPU seconds, peak resident MB and output."""
    with subprocess.Popen([sys.executable, *arguments], stdout=subprocess.PIPE) as process:
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status and not output:
        raise SystemExit(f"{arguments} failed")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e6, output


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=10_000_000)
    parser.add_argument("--write", type=Path, help="only write a capture, to this file")
    options = parser.parse_args()
    if options.write:
        return write_capture(options.write, options.rows)
    print("| Rows | File, MB | Program | CPU, s | Peak memory, MB |\n|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "capture.csv")
        for rows in (options.rows // 10, options.rows):
            # In a process of its own: a child's peak memory starts at its parent's.
            measure("-m", "benchmarks.audit", f"--rows={rows}", f"--write={path}")
            *ours, output = measure("-m", "dmdd", "audit", str(path), "--dmd=DLP3940S-Q1", "--json")
            report = json.loads(output)
            found = report["samples"], [rule["rule"] for rule in report["violations"]]
            if found != (rows, ["vbias_delay"]):
                raise SystemExit(f"the audit went wrong: {found}")
            runs = {"`dmdd audit`": ours}
            runs |= {name: measure("-c", code, str(path))[:2] for name, code in PEERS.items()}
            for name, (cpu_s, peak_mb) in runs.items():
                size_mb = path.stat().st_size / 1e6
                print(f"| {rows:,} | {size_mb:.0f} | {name} | {cpu_s:.1f} | {peak_mb:.0f} |")
    return None


if __name__ == "__main__":
    main()
