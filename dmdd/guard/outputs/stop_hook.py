"""Parking for a guard that cannot: it was killed, or its watchdog ran out.

The guard saves what it takes to park when it starts. The hook reads that plan and not the board
file, which may have been edited or broken since.
"""

import contextlib
import json
import threading
from typing import Literal

from pydantic import BaseModel

from dmdd.board.model import AnyChip, Board
from dmdd.board.paths import PathSettings
from dmdd.errors import DmddError
from dmdd.hardware.outputs import ControllerPark, ParkSettings
from dmdd.hardware.ports import Ports
from dmdd.system.clock import Clock

PLAN_FILE = "park-plan.json"
# Each output gets this long. One on a hung bus must not keep the hook from ending.
OUTPUT_TIMEOUT_S = 2.0


class ParkPlan(BaseModel, defer_build=True):
    version: Literal[1]
    park: list[ParkSettings]
    chips: dict[str, AnyChip]


def encode_plan(board: Board, observe: bool) -> bytes:
    """An observing guard drove nothing, so its plan is to touch nothing."""
    outputs = [] if observe else board.park
    chips = {o.chip: board.chips[o.chip] for o in outputs if isinstance(o, ControllerPark)}
    plan = {
        "version": 1,
        "park": [output.model_dump(mode="json") for output in outputs],
        "chips": {n: chip.model_dump(mode="json", exclude_unset=True) for n, chip in chips.items()},
    }
    return json.dumps(plan, indent=1).encode()


def find_plan(paths: PathSettings) -> ParkPlan | None:
    """This boot's plan, or the last one, for a boot whose board file is broken from the first."""
    for folder in (paths.runtime, paths.guard_state):
        with contextlib.suppress(OSError, ValueError):
            return ParkPlan.model_validate_json((folder / PLAN_FILE).read_bytes())
    return None


def park_by_plan(plan: ParkPlan, ports: Ports, clock: Clock) -> None:
    """Drive every output, backups too. Raise `DmddError` if a line failed, or if all did."""
    outcomes = dict.fromkeys(range(len(plan.park)), "no answer")

    def park(index: int, output: ParkSettings) -> None:
        try:
            if isinstance(output, ControllerPark):
                plan.chips[output.chip].open(ports, clock).set_parked(True)
            else:
                output.open(ports)  # a line opens at its park level
            del outcomes[index]
        except OSError as error:
            outcomes[index] = str(error)

    threads = [threading.Thread(target=park, args=job, daemon=True) for job in enumerate(plan.park)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join(OUTPUT_TIMEOUT_S)
    # A controller whose power a line has just cut cannot answer, and need not.
    line_failed = any(not isinstance(plan.park[index], ControllerPark) for index in outcomes)
    if line_failed or (outcomes and len(outcomes) == len(plan.park)):
        failures = "; ".join(f"park.{index}: {text}" for index, text in outcomes.items())
        raise DmddError(f"could not park: {failures}")
