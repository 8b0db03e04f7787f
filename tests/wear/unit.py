"""A head-up display whose guard, clock and frames a test plays by hand."""

import itertools
import json

import numpy as np
from click.testing import CliRunner

from dmdd.board.load import load_board
from dmdd.cli.main import cli
from dmdd.system.clock import FakeClock, kernel_boot_id
from dmdd.wear.live import LiveWear
from tests.support.bench import Bench
from tests.support.servers.fake_guard import FAULT, running_status

WIDTH, HEIGHT = 32, 18
WHITE, BLACK = (255, 255, 255), (0, 0, 0)
NOW = 1_800_000_000


class Guard:
    """Makes events as one boot of the guard does."""

    def __init__(self, boot="a"):
        self.boot, self.events = boot, []
        self._seq, self._state = itertools.count(1), "parked"

    def emit(self, kind, message="", time=NOW, kernel_boot="earlier", uptime_s=10.0, **detail):
        event = {"type": "event", "boot": self.boot, "seq": next(self._seq), "kind": kind}
        event |= {"kernel_boot": kernel_boot, "uptime_s": uptime_s, "time": time}
        self.events.append(event | {"message": message, "detail": detail})
        return self

    def enter(self, state, *holds):
        previous, self._state = self._state, state
        return self.emit("state", state=state, previous=previous, holds=list(holds))

    def start_up(self, unclean=False):
        return self.emit("start", unclean=unclean).enter("starting").enter("running")

    def latch(self, message=FAULT["message"], **when):
        return self.emit("fault", message, fault=FAULT, **when).enter("fault")

    def latch_in_this_boot(self, time, uptime_s):
        return self.latch(time=time, uptime_s=uptime_s, kernel_boot=kernel_boot_id())


class Unit:
    """No thread runs: `run` takes each step that the service's threads would take."""

    def __init__(
        self, folder, dmd="DLP230NP", frames=False, signals=(), light="", life="", **bench
    ):
        self.screen = folder / "screen"
        tables = f"[life]\n{life}\n"
        if frames:
            tables += f'[frames]\nsource = "memory"\npath = "{self.screen}"\n'
            tables += f"width = {WIDTH}\nheight = {HEIGHT}\nrate_hz = 1\ngamma = 1\n"
            self.show(BLACK)
        self.config = Bench(folder, dmd, tables, **bench).config
        mapped = "".join(
            f'{name} = {{ chip = "board", channel = "{"humidity" if name == "humidity" else "temp"}'
            f'{number}" }}\n'
            for number, name in enumerate(signals, 3)
        )
        self.edit("[signals]\n", f"[signals]\n{mapped}")
        self.edit("[light]\n", f"[light]\n{light}\n")
        self.clock = FakeClock(1000.0)
        self.status = running_status() | {"array_celsius": 35.0, "signals": {}}
        self.boot()

    def edit(self, old, new):
        self.config.write_text(self.config.read_text().replace(old, new))

    def boot(self):
        """Start a new service. Without `wear.close()` before it, that is a power cut."""
        self.board = load_board(self.config)
        self.folder = self.board.paths.service_state / "life" / "1"
        self.wear = LiveWear(self.board, self.clock)
        self.wear.open()
        return self

    def command(self, name, *flags):
        return CliRunner().invoke(cli, [name, "--config", str(self.config), *map(str, flags)])

    def report(self, *flags):
        result = self.command("report", "--json", *flags)
        assert result.exit_code == 0, result.output
        return json.loads(result.stdout)

    def show(self, left, right=None):
        frame = np.full((HEIGHT, WIDTH, 3), left, np.uint8)
        frame[:, WIDTH // 2 :] = left if right is None else right
        with self.screen.open("r+b" if self.screen.exists() else "wb") as file:
            file.write(frame)

    def set(self, **status):
        self.status |= status
        self.wear.update(self.status)
        return self

    def run(self, seconds, **status):
        self.set(**status)
        live_map = self.wear.saver.live_map
        for _ in range(seconds):
            if live_map:
                live_map.timer.step()
            else:
                self.clock.sleep(1)
            self.wear.update(self.status)
            self.wear.saver.step()
        return self

    def hear(self, *guards):
        for guard in guards:
            for event in guard.events:
                self.wear.record(event)
        return self.set()

    def age(self, **totals):
        """Give the ledger totals that would take too long to live through."""
        for name, total in totals.items():
            setattr(self.wear.saver.ledger, name, total)

    @property
    def life(self):
        return self.wear.life()

    @property
    def warnings(self):
        """But for the one that any test's still picture earns."""
        notices = self.wear.live()["warnings"]
        return {n["name"]: n["message"] for n in notices if n["name"] != "frames_never_changed"}


def seconds(hours):
    """Whole seconds, from a figure in hours or a table of them."""
    if isinstance(hours, dict):
        return {name: seconds(value) for name, value in hours.items()}
    return round(3600 * hours)


def operating_s(unit):
    return seconds(unit.life["operating_hours"])


def files_of(unit):
    """Everything in the unit's life records."""
    life = unit.folder.parent
    return {str(p.relative_to(life)): p.read_bytes() for p in life.rglob("*") if p.is_file()}
