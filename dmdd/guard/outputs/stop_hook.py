"""Parking for a guard that cannot: it was killed, or its watchdog ran out.

The guard saves what it takes to park when it starts. The hook reads that plan and not the board
file, which may have been edited or broken since.
"""

import contextlib
import json
import os
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Literal

from pydantic import BaseModel

from dmdd.board.model import AnyChip, Board
from dmdd.board.paths import PathSettings
from dmdd.errors import DmddError
from dmdd.guard.outputs.derating import ControllerDerater
from dmdd.guard.outputs.loans import Borrowed, Loans
from dmdd.guard.outputs.output import READ_BACK_S, TICK_S
from dmdd.guard.outputs.parking import LONGEST_STOP_WAIT_S
from dmdd.guard.outputs.threads import TIMEOUT_S, Together, at_once
from dmdd.hardware.outputs import ControllerCap, ControllerPark, ParkSettings
from dmdd.hardware.ports import PortError, Ports
from dmdd.system.clock import Clock
from dmdd.system.folder_lock import FolderLock

PLAN_FILE = "park-plan.json"
LOCK_WAIT_S = 0.2  # for a guard that is just ending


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


def park_by_plan(plan: ParkPlan, ports: Ports, clock: Clock, together: Together = at_once) -> None:
    """Drive the main outputs, and then the backups. Raise `DmddError` if a line failed, or all did.

    The hook reads no feedback, so the backups wait out `confirm_ms`, unless a main output fails.
    """
    mains = [output for output in plan.park if not output.backup]
    wait_ms = max((output.confirm_ms for output in mains), default=0)
    backups_s = clock.monotonic() + min(wait_ms / 1000, LONGEST_STOP_WAIT_S)
    failed: list[ParkSettings] = []

    def park(output: ParkSettings) -> None:
        while output.backup and clock.monotonic() < backups_s and not _has_failed(failed, mains):
            clock.sleep(TICK_S)
        try:
            if isinstance(output, ControllerPark):
                plan.chips[output.chip].open(ports, clock).set_parked(True)
            else:
                line = output.open(ports)  # it opens at its park level
                if line.is_on():
                    clock.sleep(READ_BACK_S)
                    if line.is_on():
                        raise PortError("it reads back at its run level")
        except OSError:
            failed.append(output)
            raise

    # Mains first, for a `together` that takes them in turn.
    order = sorted(enumerate(plan.park), key=lambda each: each[1].backup)
    works = [partial(park, output) for _, output in order]
    wait_s = backups_s - clock.monotonic() if len(mains) < len(order) else 0.0
    outcomes = zip(order, together(works, TIMEOUT_S + wait_s), strict=True)
    failures = {index: failure for (index, _), failure in outcomes if failure}
    if _has_failed([plan.park[index] for index in failures], plan.park):
        causes = "; ".join(f"park.{index}: {text}" for index, text in failures.items())
        raise DmddError(f"could not park: {causes}")


def hand_back(loans: Loans, ports: Ports, clock: Clock, together: Together = at_once) -> None:
    """Once the display is parked. What fails stays noted, and the next guard tries again."""

    def undo(borrowed: Borrowed) -> None:
        settings = borrowed.settings
        loan = loans.of(settings, borrowed.chip)
        if not isinstance(settings, ControllerCap):
            settings.open(ports, loan).apply(False)
        elif borrowed.chip:
            ControllerDerater(settings, borrowed.chip.open(ports, clock), loan).apply(False)

    together([partial(undo, borrowed) for borrowed in loans.earlier], TIMEOUT_S)


@contextlib.contextmanager
def board_to_itself(runtime: Path) -> Iterator[None]:
    """Hold the guard's own lock, so that the two never share a bus."""
    lock = FolderLock(runtime)
    try:
        if runtime.is_dir():
            lock.take(LOCK_WAIT_S)
    except BlockingIOError:
        # After these systemd has killed the guard. A thread in a hung driver keeps its lock.
        if os.environ.get("SERVICE_RESULT") not in ("watchdog", "timeout"):
            raise DmddError(
                f"a guard is running, and holds {runtime}: use `dmdd park`, or stop the guard"
            ) from None
    except PermissionError:
        raise DmddError(f"no permission for {runtime}, to see whether a guard runs") from None
    except OSError:
        pass  # a broken folder is no reason to leave the display lit
    try:
        yield
    finally:
        lock.release()


def _has_failed(failed: Sequence[ParkSettings], outputs: Sequence[ParkSettings]) -> bool:
    """A controller whose power a line has just cut cannot answer, and need not."""
    line_failed = any(not isinstance(output, ControllerPark) for output in failed)
    return line_failed or 0 < len(failed) >= len(outputs)
