"""The guard's parts on a fake clock, over chips and lines that a test sets by hand."""

import errno
from typing import Any

from pydantic import Field

from dmdd.board.load import parse_board
from dmdd.guard.assembly import Assembly
from dmdd.hardware.chip import Channel, Chip, ChipSettings, ChipStatus
from dmdd.system.clock import FakeClock
from tests.support.boards import board_table, merged
from tests.support.rig import NOMINAL

MIRROR_RAILS_OFF = {"voffset": 0.0, "vbias": 0.0, "vreset": 0.0}
LINE = {"driver": "file", "path": "/proj_on", "run": "1", "park": "0"}


def bus_error():
    return OSError(errno.EREMOTEIO, "Remote I/O error")


class ScriptedChip(Chip):
    """A channel whose value is None fails to read. With `absent` set, everything does."""

    def __init__(self, **values):
        self.values = values
        self.faults, self.warnings = [], []
        self.absent = self.ignores_commands = self.parked = False
        self.colour_cycle = self.dimming = None
        self.commands = []

    def __deepcopy__(self, _memo):
        return self

    def read_channel(self, channel):
        if self.absent or self.values[channel] is None:
            raise bus_error()
        return self.values[channel]

    def status(self):
        if self.absent:
            raise bus_error()
        raw = {"status": len(self.faults)}
        return ChipStatus([*self.faults], [*self.warnings], raw, self.parked, self.colour_cycle)

    def set_parked(self, parked):
        self._command("park", parked)
        self.parked = self.parked if self.ignores_commands else parked

    def set_dimming(self, ratio):
        self._command("dim", ratio)
        self.dimming = self.dimming and ratio

    def read_dimming(self):
        if self.ignores_commands:
            raise bus_error()
        return self.dimming

    def _command(self, *command):
        if self.absent:
            raise bus_error()
        self.commands.append(command)


class Scripted(ChipSettings):
    driver: str = "scripted"
    chip: Any = Field(None, exclude=True)
    bus: str = "bus-1"
    controller: bool = False
    span: Channel = Channel("level")
    status_s: float = 0.0

    def open(self, ports, clock):
        return self.chip

    def bus_name(self):
        return self.bus

    def channel(self, name):
        return self.span

    def flags(self):
        return {"dmd_error": "fault", "led_hot": "warning"} if self.controller else {}

    def status_read_s(self):
        return self.status_s

    def commands(self):
        return frozenset({"park", "dim"} if self.controller else ())


class FakeLine:
    def __init__(self):
        self.levels = []
        self.failures = 0
        self.closed = False

    @property
    def on(self):
        return self.levels[-1]

    def set(self, on):
        if self.failures:
            self.failures -= 1
            raise OSError(errno.EIO, "Input/output error")
        self.levels.append(on)

    def is_on(self):
        return self.on

    def renew(self):
        if self.on:
            self.set(False)

    def close(self):
        self.closed = True


class FakePin:
    """`levels` are read one by one, and the last stays. `edge` is seen by one wait."""

    def __init__(self):
        self.levels = [False]
        self.edge = self.broken = False

    def wait(self, timeout_s):
        if self.broken:
            raise OSError(errno.ENODEV, "No such device")
        seen, self.edge = self.edge, False
        return seen

    def asserted(self):
        return self.levels.pop(0) if len(self.levels) > 1 else self.levels[0]


class FakeFolder(dict):
    broken = False

    def read(self, name):
        if name not in self:
            raise FileNotFoundError(name)
        return self[name].encode()

    def write(self, name, text):
        if self.broken:
            raise OSError(errno.EIO, "Input/output error")
        self[name] = text.strip()


class FakePorts:
    def __init__(self, taken=()):
        self.lines, self.pins, self.folders = {}, {}, {}
        self.taken = taken

    def file_line(self, path, on_text, off_text):
        if path in self.taken:
            raise OSError(errno.EBUSY, "Device or resource busy")
        line = self.lines[path] = FakeLine()
        line.set(False)
        return line

    def gpio_line(self, chip, line, on_level):
        return self.file_line(line, "", "")

    def gpio_input(self, chip, line, active_low):
        return self.pins.setdefault(line, FakePin())

    def folder(self, pattern):
        return self.folders.setdefault(pattern, FakeFolder())


class ScriptedBoard:
    """`sensors` carries every signal, `controller` is there if asked for, and `line` is PROJ_ON."""

    def __init__(self, controller=False, observe=False, latched=None, ports=None, **changes):
        self.sensors = ScriptedChip(**NOMINAL, diode=40.0)
        self.controller = ScriptedChip()
        chips = {"board": Scripted(chip=self.sensors)}
        if controller:
            chips["dlpc"] = Scripted(
                chip=self.controller,
                bus="bus-2",
                controller=True,
                silent_when_parked=controller == "gated",
            )
        table = board_table(chips=chips, park=[LINE], mqtt=None)
        table["signals"] = {n: {"chip": "board", "channel": n} for n in self.sensors.values}
        self.board = parse_board(merged(table, changes))
        self.clock = FakeClock(1000.0)
        self.ports = ports or FakePorts()
        self.guard = Assembly(self.board, self.ports, self.clock, observe)
        self.guard.restore(latched)
        self.events = []
        self.guard.events.on_event = self.events.append
        self.hung_buses = set()

    @property
    def line(self):
        return self.ports.lines[LINE["path"]]

    @property
    def status(self):
        return self.guard.status()

    @property
    def warnings(self):
        return self.guard.events.warnings

    def step(self):
        tasks = [task for task in self.guard.tasks if task.name not in self.hung_buses]
        task = min(tasks, key=lambda task: task.due_s)
        self.clock.now_s = max(self.clock.now_s, task.due_s)
        task.step()
        for pin in self.guard.inputs.pins:
            pin.step(0)

    def run(self, seconds):
        end_s = self.clock.now_s + seconds
        while self.clock.now_s < end_s:
            self.step()
        return self

    def until(self, state, limit_s=10.0):
        """Step until the state is reached, and return how long that took."""
        start_s = self.clock.now_s
        while self.guard.core.state != state:
            assert self.clock.now_s - start_s < limit_s, self.status
            self.step()
        return self.clock.now_s - start_s

    def started(self):
        self.until("running")
        return self.run(0.2)

    def happened(self, kind):
        return [event for event in self.events if event.kind == kind]
