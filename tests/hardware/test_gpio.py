"""GPIO through the real gpiod, down to its chip class. The system test has the kernel below it."""

import errno
import os
import subprocess
from types import SimpleNamespace

import gpiod
import pytest
from gpiod.line import Direction, Edge, Value

from dmdd.hardware.linux import LinuxPorts, gpio
from dmdd.hardware.ports import PortError
from tests.support.bench import DMDD, Bench

RISING, FALLING = gpiod.EdgeEvent.Type.RISING_EDGE, gpiod.EdgeEvent.Type.FALLING_EDGE


class FakeChip:
    """Four lines, of which number 2 is PROJ_ON. It is also the request for one of them."""

    def __init__(self):
        self.holder = self.settings = self.failure = None
        self.levels, self.edges, self.paths = [], [], []
        self.value = Value.INACTIVE
        self.refused = ()

    def __call__(self, path):
        self.paths.append(path)
        return self

    def __enter__(self):
        return self

    def __exit__(self, *_):
        pass

    def get_info(self):
        return SimpleNamespace(label=f"bank{self.paths[-1][-1]}", num_lines=4)

    def line_offset_from_id(self, line):
        if line not in (0, 1, 2, 3, "PROJ_ON"):
            raise FileNotFoundError if isinstance(line, str) else ValueError
        return 2 if line == "PROJ_ON" else line

    def get_line_info(self, offset):
        return SimpleNamespace(used=bool(self.holder), consumer=self.holder)

    def request_lines(self, config, consumer):
        if self.holder:
            raise OSError(errno.EBUSY, "Device or resource busy")
        if config[2].edge_detection in self.refused:
            raise OSError(errno.ENXIO, "No such device or address")
        self.holder, self.settings = consumer, config[2]
        if self.settings.direction is Direction.OUTPUT:
            self.levels.append(self.settings.output_value.value)
        return self

    def release(self):
        self.holder = None

    def set_value(self, offset, value):
        failure, self.failure = self.failure, None
        if failure:
            raise OSError(failure, os.strerror(failure))
        self.levels.append(value.value)

    def reconfigure_lines(self, config):
        self.settings = config[2]
        self.set_value(2, self.settings.output_value)

    def get_value(self, offset):
        return self.value

    def wait_edge_events(self, timeout_s):
        return bool(self.edges)

    def read_edge_events(self):
        edges, self.edges = self.edges, []
        return [SimpleNamespace(event_type=edge) for edge in edges]


@pytest.fixture
def chip(monkeypatch):
    monkeypatch.setattr(gpiod, "Chip", FakeChip())
    monkeypatch.setattr(gpio.glob, "glob", lambda pattern: ["/dev/gpiochip0", "/dev/gpiochip1"])
    return gpiod.Chip


@pytest.mark.parametrize(("on_level", "levels"), [(1, [0, 1, 0]), (0, [1, 0, 1])])
def test_a_line_is_off_from_the_moment_it_is_claimed(chip, on_level, levels):
    line = LinuxPorts().gpio_line("gpiochip0", "PROJ_ON", on_level)
    line.set(True)
    line.set(False)
    assert chip.levels == levels
    assert not chip.settings.active_low


def test_a_renewal_sets_the_direction_too_and_reports_a_bus_error(chip):
    line = LinuxPorts().gpio_line("gpiochip0", "PROJ_ON", 0)
    chip.settings = None  # as after an expander's reset
    line.renew()
    assert (chip.settings.direction, chip.levels) == (Direction.OUTPUT, [1, 1])
    chip.failure = errno.EREMOTEIO
    with pytest.raises(PortError):
        line.renew()


def test_a_read_back_is_believed_once_the_chip_has_shown_that_it_can_read(chip):
    line = LinuxPorts().gpio_line("gpiochip0", "PROJ_ON", 0)
    heard = []
    for chip.value in (Value.INACTIVE, Value.ACTIVE, Value.INACTIVE):
        heard.append(line.is_on())
    assert heard == [None, False, True]


@pytest.mark.parametrize("name", ["/dev/gpiochip1", "gpiochip1", "1", "bank1"])
def test_a_chip_goes_by_path_number_or_label(chip, name):
    LinuxPorts().gpio_line(name, 2, 1)
    assert chip.paths[-1] == "/dev/gpiochip1"


@pytest.mark.parametrize(
    ("name", "line", "message"),
    [
        ("bank7", 2, "the labels here are bank0, bank1"),
        ("0", 9, "no such line among its 4"),
        ("0", "PROJ_OFF", "no such line"),
        ("0", 2, "already claimed by gpioset"),
    ],
)
def test_a_line_that_cannot_be_claimed_says_why(chip, name, line, message):
    chip.holder = "gpioset"
    with pytest.raises(PortError, match=message):
        LinuxPorts().gpio_line(name, line, 1)


@pytest.mark.parametrize(("failure", "holder"), [(errno.EIO, "dmdd"), (errno.ENODEV, None)])
def test_the_claim_is_kept_through_an_error_unless_the_chip_has_gone(chip, failure, holder):
    line = LinuxPorts().gpio_line("0", 2, 1)
    chip.failure = failure
    with pytest.raises(PortError):
        line.set(True)
    assert gpio.line_holder("0", 2) == holder
    line.set(True)
    assert chip.levels == [0, 1]


def test_a_pin_reports_an_asserting_edge_even_if_it_has_gone_back(chip):
    pin = LinuxPorts().gpio_input("0", 2, active_low=True)
    assert chip.holder is None
    assert not pin.wait(0)
    assert (chip.settings.edge_detection, chip.settings.active_low) == (Edge.RISING, True)
    chip.edges = [RISING]
    assert pin.wait(0)
    assert not pin.asserted()
    chip.value = Value.ACTIVE
    assert pin.asserted()
    chip.value = Value.INACTIVE
    assert not pin.wait(3600)  # its release has no interrupt, and is seen all the same


def test_a_line_that_is_only_read_asks_for_no_interrupt(chip):
    chip.refused = (Edge.RISING, Edge.BOTH)
    assert not LinuxPorts().gpio_input("0", 2, active_low=False).asserted()
    assert chip.settings.edge_detection is Edge.NONE


def test_a_pin_that_cannot_interrupt_is_polled_unless_it_must_see_pulses(chip):
    chip.refused, chip.value = (Edge.RISING, Edge.BOTH), Value.ACTIVE
    pin = LinuxPorts().gpio_input("0", 2, active_low=False)
    assert not pin.wait(0)
    assert not pin.wait(3600)
    assert pin.asserted()
    pin.close()
    pin.needs_edges = True
    with pytest.raises(PortError, match="`pulse` needs one with an interrupt"):
        pin.wait(0)


def test_with_both_edges_or_none_a_release_alone_shows_a_pulse(chip):
    chip.refused, chip.edges = (Edge.RISING,), [FALLING]
    assert LinuxPorts().gpio_input("0", 2, active_low=False).wait(0)


@pytest.mark.parametrize(
    ("path", "message"),
    [("/dev/null", "not a GPIO chip"), ("/dev/gpiochip99", "no such GPIO chip")],
)
def test_the_real_library_on_a_wrong_node(path, message):
    with pytest.raises(PortError, match=message):
        LinuxPorts().gpio_line(path, 0, 1)


@pytest.mark.parametrize("table", ['[[park]]\ndriver = "gpio"', "[pins.fault]"])
def test_the_old_gpiod_api_ends_start_up_and_names_the_version_needed(tmp_path, table):
    (tmp_path / "gpiod.py").write_text("class Chip: ...\nLINE_REQ_DIR_OUT = 3\n")
    bench = Bench(tmp_path, extra_toml=f'{table}\nchip = "gpiochip99"\nline = 1')
    result = subprocess.run(
        [*DMDD, "guard", "--config", bench.config],
        env={**os.environ, "PYTHONPATH": str(tmp_path)},
        capture_output=True,
        text=True,
    )
    assert result.returncode == 1
    assert "version 2.1 or later" in result.stderr
    assert "has the old API" in result.stderr
    assert "Traceback" not in result.stderr
    assert not bench.lit
