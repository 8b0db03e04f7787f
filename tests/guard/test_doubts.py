"""A TMP411 that one guard saw being reset stays in doubt under the next."""

from pathlib import Path
from types import SimpleNamespace

import pytest

from dmdd.guard.doubts import carry_doubts
from dmdd.hardware.chips.hwmon import HwmonSettings
from dmdd.hardware.linux import LinuxPorts
from dmdd.system.clock import FakeClock

SAMPLE = Path(__file__).parents[1] / "samples/doubts-v1/doubts.json"


@pytest.fixture
def guard(tmp_path):
    """Starts a guard's driver, and gives a function that says which readings it believes."""
    ports, clock = LinuxPorts(), FakeClock()
    settings = HwmonSettings(driver="hwmon", path=str(tmp_path), kernel_name="tmp411")

    def start(boot="BOOT", runtime=tmp_path):
        chip = settings.open(ports, clock)
        carry_doubts(runtime, boot, [SimpleNamespace(chip=chip, chip_name="board")])

        def believes(celsius):
            clock.sleep(0.5)
            (tmp_path / "temp2_input").write_text(f"{celsius * 1000}\n")
            return chip.read(["temp2"]) == [celsius]

        return lambda *readings: [believes(celsius) for celsius in readings]

    yield start
    ports.close()


def test_the_doubt_follows_the_reading_and_ends_with_the_offset(guard):
    assert guard()(80, 16, 16, 16, 8, 0, -8) == [True] + 6 * [False]
    assert guard()(-8, -8) == [False, False]
    assert guard()(56) == [True]  # the driver was bound again while no guard ran
    assert guard()(20) == [True]


def test_a_boot_ends_it(guard):
    guard()(80, 16, 16, 16)
    assert guard("another")(16) == [True]


def test_a_glitch_leaves_none(guard, tmp_path):
    guard()(80, 16, 80, 80)
    assert not (tmp_path / "doubts.json").exists()


@pytest.mark.parametrize(("content", "believed"), [(SAMPLE.read_bytes(), False), (b"{", True)])
def test_a_version_1_file_opens_and_a_damaged_one_stops_nothing(guard, tmp_path, content, believed):
    (tmp_path / "doubts.json").write_bytes(content)
    assert guard()(20) == [believed]


def test_a_folder_that_fails_costs_no_verdict(guard, tmp_path):
    believes = guard(runtime=tmp_path / "temp2_input/no-folder")
    assert believes(80, 16, 16, 16, 80, 80, 80) == [True, False, False, False, True, True, True]
