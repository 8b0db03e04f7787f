"""File lines, the brightness cap and the fan, on real files."""

import os
from functools import partial

import pytest
from pydantic import TypeAdapter, ValidationError

from dmdd.hardware.deraters import Loan
from dmdd.hardware.linux import LinuxPorts
from dmdd.hardware.outputs import BacklightCap, BrightnessSettings, FanSettings, ParkSettings
from dmdd.hardware.ports import PortError


@pytest.fixture
def file(tmp_path):
    (tmp_path / "proj_on").write_text("running\n")
    return tmp_path / "proj_on"


class Attributes:
    """A folder of numbers, as a mapping."""

    def __init__(self, folder, **values):
        self.folder = folder
        for name, value in values.items():
            self[name] = value

    def __setitem__(self, name, value):
        (self.folder / name).write_text(f"{value}\n")

    def __getitem__(self, name):
        return int((self.folder / name).read_text())


def test_a_file_is_parked_when_claimed_and_holds_exactly_the_text(ports, file):
    line = ports.file_line(str(file), "on", "off")
    assert file.read_text() == "off"
    line.set(True)
    assert file.read_text() == "on"


def test_a_reader_never_sees_the_file_empty_or_mixed(ports, file, monkeypatch):
    seen = set()

    def watched(call, *arguments):
        result = call(*arguments)
        seen.add(file.read_text().strip())
        return result

    for name in ("open", "pwrite", "ftruncate"):
        monkeypatch.setattr(os, name, partial(watched, getattr(os, name)))
    line = ports.file_line(str(file), "on", "off")
    for on in (True, False, True):
        line.set(on)
    assert seen == {"running", "on", "off"}


def test_a_second_guard_is_refused_before_it_writes(ports, file):
    ports.file_line(str(file), "1", "0").set(True)  # dropping the line keeps the claim
    second = LinuxPorts()
    with pytest.raises(PortError, match="another guard"):
        second.file_line(str(file), "1", "0")
    assert file.read_text() == "1"
    ports.close()
    second.file_line(str(file), "1", "0").close()
    assert file.read_text() == "0"


def test_a_file_is_never_created(ports, file):
    line = ports.file_line(str(file), "1", "0")
    file.unlink()
    for drive in (lambda: line.set(False), lambda: ports.file_line(str(file), "1", "0")):
        with pytest.raises(PortError, match="proj_on does not exist"):
            drive()
    assert not file.exists()


def test_a_park_reaches_a_file_that_was_replaced(ports, file):
    line = ports.file_line(f"{file.parent}/proj_*", "1", "0")
    (file.parent / "draft").write_text("1\n")
    (file.parent / "draft").replace(file)
    line.set(False)
    assert file.read_text() == "0"
    with pytest.raises(PortError, match="another guard"):
        ports.file_line(str(file), "1", "0")


@pytest.mark.parametrize(
    ("run", "park", "reads", "on"),
    [
        ("1", "0", "0\n", False),
        ("1", "0", "1\n", True),
        ("255", "0", "1\n", True),  # an LED stops at its max_brightness
        ("0", "255", "1\n", None),
        ("0", "255", "0\n", True),
        ("high", "low", "out\n", None),
        ("on", "0", "7\n", True),
    ],
)
def test_an_attribute_may_read_back_other_than_it_was_written(
    ports, file, monkeypatch, run, park, reads, on
):
    monkeypatch.setattr("dmdd.hardware.linux.files._is_plain", lambda info: False)
    line = ports.file_line(str(file), run, park)
    file.write_text(reads)
    assert line.is_on() is on


def test_a_write_that_fails_says_so(ports):
    with pytest.raises(PortError, match="/dev/full: No space left"):
        ports.file_line("/dev/full", "1", "0")


@pytest.mark.parametrize(
    ("asked", "asked_meanwhile", "capped", "afterwards"),
    [
        (200, None, 127, 200),
        (60, None, 60, 60),
        (200, 255, 127, 255),
        (200, 30, 30, 30),
    ],
)
def test_the_cap_only_dims_and_the_latest_wish_stands(
    ports, tmp_path, asked, asked_meanwhile, capped, afterwards
):
    light = Attributes(tmp_path, max_brightness=255, brightness=asked)
    cap = BacklightCap(driver="backlight", path=str(tmp_path)).open(ports, Loan())
    cap.apply(True)
    if asked_meanwhile:
        light["brightness"] = asked_meanwhile
    cap.apply(True)
    assert light["brightness"] == capped
    cap.apply(False)
    assert light["brightness"] == afterwards


def test_rounding_the_cap_does_not_turn_the_display_off(ports, tmp_path):
    light = Attributes(tmp_path, max_brightness=7, brightness=7)
    BacklightCap(driver="backlight", path=str(tmp_path), cap_percent=10).open(ports, Loan()).apply(
        True
    )
    assert light["brightness"] == 1


def test_the_fan_is_taken_over_and_handed_back_to_its_automatic_mode(ports, tmp_path):
    fan = Attributes(tmp_path, pwm2=80, pwm2_enable=2)
    derater = FanSettings(path=str(tmp_path), channel="pwm2").open(ports, Loan())
    derater.apply(True)
    fan["pwm2"] = 100  # another program turns it down
    derater.apply(True)
    assert (fan["pwm2"], fan["pwm2_enable"]) == (255, 1)
    derater.apply(False)
    assert (fan["pwm2"], fan["pwm2_enable"]) == (80, 2)


def test_a_fan_that_is_off_is_started_whatever_its_duty_says(ports, tmp_path):
    fan = Attributes(tmp_path, pwm1=255, pwm1_enable=0)
    derater = FanSettings(path=str(tmp_path), derated_percent=50).open(ports, Loan())
    derater.apply(True)
    assert (fan["pwm1"], fan["pwm1_enable"]) == (255, 1)
    derater.apply(False)
    assert fan["pwm1_enable"] == 0


def test_the_fan_is_never_slowed(ports, tmp_path):
    fan = Attributes(tmp_path, pwm1=200)
    FanSettings(path=str(tmp_path), derated_percent=50).open(ports, Loan()).apply(True)
    assert fan["pwm1"] == 200


def test_numbers_and_text_are_taken_for_each_other_where_the_meaning_is_plain():
    park = TypeAdapter(ParkSettings).validate_python
    assert park({"driver": "file", "path": "/x", "run": 255, "park": 0}).run == "255"
    gpio = park({"driver": "gpio", "chip": 0, "line": "17", "run_level": "0"})
    assert (gpio.chip, gpio.line, gpio.run_level) == ("0", 17, 0)


@pytest.mark.parametrize(
    ("kind", "table", "message"),
    [
        (ParkSettings, {"driver": "file", "path": "/x", "run": "0\n"}, "could never park"),
        (ParkSettings, {"driver": "gpio", "chip": "a", "line": -1}, "number on its chip"),
        (
            BrightnessSettings,
            {"driver": "controller", "chip": "a", "normal_percent": 9},
            "add light",
        ),
    ],
)
def test_an_output_that_could_not_work_is_refused(kind, table, message):
    with pytest.raises(ValidationError, match=message):
        TypeAdapter(kind).validate_python(table)
