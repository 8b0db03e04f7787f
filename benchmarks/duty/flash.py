"""Bytes that the life record writes in a day, on a DLP3940S-Q1 with the default periods.

python -m benchmarks.duty.flash

The real tracker lives each day on a fake clock, in a unit that is already 1,000 hours old, and its
saves are counted. Their sizes come from real maps of that age.
"""

import tempfile
from collections import Counter
from pathlib import Path
from unittest import mock

import numpy as np

from benchmarks.duty.content import HEIGHT, WIDTH, hud, noise
from dmdd.board.wear import Layout
from dmdd.wear.duty.duty_map import DutyMap
from dmdd.wear.duty.grid import Area, Grid
from dmdd.wear.duty.kernel import Batch, Tone
from dmdd.wear.life.exposure import Conditions, Exposure
from dmdd.wear.life.ledger import MS_PER_HOUR
from dmdd.wear.life.record import LEDGER_NAME, MAP_NAME
from dmdd.wear.record_file import RecordFile
from tests.wear.unit import Guard, Unit

AGE_HOURS = 1000
BLOCK_BYTES = 4096
DAYS = {  # drives, hours each, and whether the service is stopped before the power goes
    "Two drives of an hour": (2, 1, True),
    "Eight of 15 minutes": (8, 0.25, True),
    "Two of an hour, ended by power cuts": (2, 1, False),
    "Never off": (1, 24, True),
}


def map_bytes(folder, grid, frames):
    batch, duty_map = Batch(WIDTH, HEIGHT), DutyMap(grid)
    for frame in frames:
        batch.add(frame, Layout(WIDTH, HEIGHT, "rgb24"), Tone((0.3, 0.5, 0.2)), 1)
    duty_map.add(batch, Area(grid.columns, grid.rows), AGE_HOURS * MS_PER_HOUR / batch.ticks)
    return RecordFile(folder / "sized").save(*duty_map.encode())


def aged_unit(folder):
    unit = Unit(folder, "DLP3940S-Q1", frames=True)
    exposure, random = Exposure.of(unit.board), np.random.default_rng(0)
    for _ in range(AGE_HOURS):
        now = Conditions(True, {"array": random.uniform(-37, 102)}, random.uniform(0, 1))
        exposure.charge(unit.wear.saver.ledger, int(random.uniform(0, 2) * MS_PER_HOUR), now, None)
    unit.hear(*(Guard(f"{boot:016x}").start_up().latch() for boot in range(20)))
    return unit.run(3600)


def saves_in_a_day(unit, drives, hours, stopped):
    saves, sizes = Counter(), {}

    def count(file, header, data=(), save=RecordFile.save):
        saves[file.path.name] += 1
        sizes[file.path.name] = save(file, header, data)

    if stopped:
        unit.wear.close()
    else:
        unit.boot().run(2)
    with mock.patch.object(RecordFile, "save", count):
        for drive in range(drives):
            guard = Guard(f"{hours}-{stopped}-{drive}").start_up()
            unit.boot().hear(guard).run(int(3600 * hours), state="running")
            if stopped:
                unit.hear(guard.enter("parked", "stopping")).run(2, state="parked").wear.close()
    return saves, sizes[LEDGER_NAME]


def on_flash_mb(count, size):
    return count * -(-size // BLOCK_BYTES) * BLOCK_BYTES / 1e6


def main():
    # Only the number of saves is wanted of the day's own map, so it can be tiny.
    small = mock.patch.multiple(
        "dmdd.wear.life.live_map",
        Grid=mock.Mock(of=lambda _: Grid(2, 2, False)),
        area_of=lambda _: Area(2, 2),
    )
    with tempfile.TemporaryDirectory() as name, small:
        folder = Path(name)
        unit = aged_unit(folder)
        grid = Grid.of(unit.board.profile)
        hud_bytes = map_bytes(folder, grid, map(hud, range(80)))
        worst_bytes = map_bytes(folder, grid, map(noise, range(4)))
        print(f"One map is {hud_bytes / 1e6:.1f} MB for HUD content, and", end=" ")
        print(f"{worst_bytes / 1e6:.1f} MB with every mirror different. Whole 4 KiB blocks.\n")
        print("| Day | Ledgers | Bytes each | Maps | MB, no frames | MB, HUD | MB, worst |")
        print("|---|--:|--:|--:|--:|--:|--:|")
        for title, day in DAYS.items():
            saves, ledger_bytes = saves_in_a_day(unit, *day)
            ledger_mb = on_flash_mb(saves[LEDGER_NAME], ledger_bytes)
            totals = (
                ledger_mb + on_flash_mb(saves[MAP_NAME], n) for n in (0, hud_bytes, worst_bytes)
            )
            cells = [
                saves[LEDGER_NAME],
                ledger_bytes,
                saves[MAP_NAME],
                *(f"{mb:.1f}" for mb in totals),
            ]
            print(f"| {title} | {' | '.join(map(str, cells))} |", flush=True)


if __name__ == "__main__":
    main()
