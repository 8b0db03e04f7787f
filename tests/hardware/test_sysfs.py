"""The hwmon, IIO and backlight drivers, on real files."""

import errno
import math
import os
import shutil
import tempfile
import time
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from dmdd.hardware.chips import settings_class
from dmdd.hardware.chips.hwmon import READS_BETWEEN_VOLTAGE_FAULT_SEARCHES
from dmdd.hardware.linux import files
from tests.support.hardware.wiring import Wired


@pytest.fixture
def device(tmp_path):
    return tmp_path / "device3"


@pytest.fixture
def sensor(ports, device):
    """Fills the device's folder, and returns a function that reads one channel."""

    def build(driver, **attributes):
        fill(device, **attributes)
        settings = settings_class(driver)(driver=driver, path=f"{device.parent}/device*")
        chip = settings.open(ports, time)
        return lambda channel: chip.read([channel])[0]

    return build


def fill(folder, **attributes):
    folder.mkdir(exist_ok=True)
    for name, value in attributes.items():
        (folder / name).write_text(f"{value}\n")


@pytest.mark.parametrize(
    ("channel", "attribute", "counts", "value"),
    [
        ("in0", "in0_input", 1800, 1.8),
        ("temp2", "temp2_input", -40125, -40.125),
        ("humidity1", "humidity1_input", 45500, 45.5),
        ("curr1", "curr1_input", 2500, 2.5),
        ("power1", "power1_input", 7_500_000, 7.5),
        ("fan1", "fan1_input", 3000, 3000),
        ("pwm1", "pwm1", 128, 128),
    ],
)
def test_hwmon_units(sensor, channel, attribute, counts, value):
    assert sensor("hwmon", **{attribute: counts})(channel) == value


def test_a_file_that_is_rewritten_replaced_moved_or_deleted_is_never_read_stale(sensor, device):
    read, file = sensor("hwmon", in0_input=1800), device / "in0_input"
    assert read("in0") == 1.8
    file.write_text("")
    assert "in0_input is empty" in str(read("in0"))
    file.write_text("900")
    assert read("in0") == 0.9
    fill(device, draft=1700)
    (device / "draft").replace(file)
    assert read("in0") == 1.7
    file.rename(device / "kept")
    assert "has no in0_input" in str(read("in0"))
    fill(device, in0_input=1600)
    assert read("in0") == 1.6
    file.unlink()
    assert isinstance(read("in0"), OSError)


def test_a_device_that_goes_is_found_again_under_another_number(sensor, device):
    read = sensor("hwmon", in0_input=1800)
    assert read("in0") == 1.8
    shutil.rmtree(device)
    assert "device* does not exist" in str(read("in0"))
    for number in (4, 5):
        fill(device.with_name(f"device{number}"), in0_input=number)
    assert "has 2 matches" in str(read("in0"))
    shutil.rmtree(device.with_name("device4"))
    assert read("in0") == 0.005


def test_a_device_that_has_gone_is_searched_for_once_in_each_poll(ports, device, monkeypatch):
    searches, find_one = [], files.find_one
    monkeypatch.setattr(files, "find_one", lambda path: searches.append(path) or find_one(path))
    chip = settings_class("hwmon")(driver="hwmon", path=f"{device}*").open(ports, time)
    channels = ["in0", "in1", "in2"]
    for polls in (1, 2):
        assert ["does not exist" in str(reading) for reading in chip.read(channels)] == [True] * 3
        assert len(searches) == polls
    fill(device, in1_input=1800, in2_input=900)
    assert chip.read(channels)[1:] == [1.8, 0.9]  # one missing attribute costs no other


def test_in_sysfs_enodev_is_what_shows_that_the_device_has_gone(sensor, device, monkeypatch):
    monkeypatch.setattr(files, "_plain_identity", lambda descriptor: None)
    read, pread = sensor("hwmon", in0_input=1800), os.pread

    def kernfs_pread(descriptor, *span):
        if os.fstat(descriptor).st_nlink == 0:
            raise OSError(errno.ENODEV, "No such device")
        return pread(descriptor, *span)

    monkeypatch.setattr(os, "pread", kernfs_pread)
    assert read("in0") == 1.8
    shutil.rmtree(device)
    fill(device.with_name("device4"), in0_input=1750)
    assert read("in0") == 1.75


def test_a_real_sysfs_attribute_costs_one_system_call(ports, monkeypatch):
    folder = ports.folder("/sys/devices/system/cp[u]")
    expected = Path("/sys/devices/system/cpu/possible").read_bytes()
    assert folder.read("possible") == expected
    with monkeypatch.context() as only_pread:
        for name in ("open", "stat", "fstat"):
            only_pread.delattr(os, name)
        again = folder.read("possible")
    assert again == expected


@pytest.mark.parametrize("root", ["/dev/shm", None])
@pytest.mark.parametrize("moved", ["a/b/in0_input", "a/b", "a"])
@pytest.mark.parametrize("linked", [False, True])
def test_the_first_move_at_any_level_is_seen_by_the_next_read(ports, root, moved, linked):
    with tempfile.TemporaryDirectory(dir=root) as top:
        for tree, text in (("old", "1"), ("new", "2")):
            Path(top, tree, "a/b").mkdir(parents=True)
            Path(top, tree, "a/b/in0_input").write_text(text)
        path = Path(top, "old", moved)
        if linked:
            path.symlink_to(path.rename(Path(top, "target")))
        folder = ports.folder(f"{top}/old/a/b")
        assert folder.read("in0_input") == folder.read("in0_input") == b"1"
        path.rename(Path(top, "gone"))
        Path(top, "new", moved).rename(path)
        assert folder.read("in0_input") == b"2"


def test_replacements_leak_no_descriptors(sensor, device):
    read = sensor("hwmon", in0_input=1)
    read("in0")
    before = len(os.listdir("/proc/self/fd"))
    for millivolts in range(50):
        (device / "in0_input").unlink()
        fill(device, in0_input=millivolts)
        assert read("in0") == millivolts / 1000
    assert len(os.listdir("/proc/self/fd")) <= before


def test_a_pipe_or_a_folder_in_a_files_place_is_an_error_and_no_hang(sensor, device):
    read = sensor("hwmon")
    os.mkfifo(device / "in0_input")
    (device / "in1_input").mkdir()
    assert "in0_input" in str(read("in0"))
    assert "in1_input" in str(read("in1"))


def test_a_fault_attribute_disowns_the_reading(sensor, device):
    read = sensor("hwmon", temp2_input=40_000)
    assert read("temp2") == 40
    fill(device, temp2_fault=1)
    assert "temp2_fault is set" in str(read("temp2"))
    fill(device, temp2_fault="")
    assert isinstance(read("temp2"), OSError)
    fill(device, temp2_fault=0)
    assert read("temp2") == 40


def test_a_voltages_fault_attribute_counts_too_even_if_it_comes_late(sensor, device):
    read = sensor("hwmon", in0_input=1800, in0_fault=0, in1_input=1800)
    assert read("in0") == read("in1") == 1.8
    fill(device, in0_fault=1, in1_fault=1)
    assert "in0_fault is set" in str(read("in0"))
    for _ in range(READS_BETWEEN_VOLTAGE_FAULT_SEARCHES):
        read("in1")
    assert "in1_fault is set" in str(read("in1"))


@pytest.mark.parametrize(
    ("channel", "attributes", "value"),
    [
        ("voltage1", {"in_voltage1_raw": 900, "in_voltage1_scale": 2, "in_voltage_scale": 9}, 1.8),
        ("voltage1", {"in_voltage1_raw": 2048, "in_voltage_scale": "0.805664062"}, 1.65),
        (
            "voltage0-voltage1",
            {"in_voltage0-voltage1_raw": -5, "in_voltage-voltage_scale": 2},
            -0.01,
        ),
        ("temp", {"in_temp_raw": 1424, "in_temp_offset": -1024, "in_temp_scale": 62.5}, 25),
        ("temp_ambient", {"in_temp_ambient_input": 21_500, "in_temp_scale": 9}, 21.5),
        ("humidityrelative", {"in_humidityrelative_input": 45_000}, 45),
    ],
)
def test_iio_is_raw_plus_offset_times_scale(sensor, channel, attributes, value):
    assert sensor("iio", **attributes)(channel) == pytest.approx(value)


def test_iio_says_what_is_missing_and_follows_a_change_of_scale(sensor, device):
    read = sensor("iio", in_voltage0_raw=900)
    assert "has no in_voltage7_raw" in str(read("voltage7"))
    assert "no scale" in str(read("voltage0"))
    for scale, volts in ((2, 1.8), (1, 0.9)):
        fill(device, in_voltage_scale=scale)
        assert read("voltage0") == volts
    fill(device, in_voltage_scale="0.000000000")
    assert "reference supply" in str(read("voltage0"))


def test_a_backlight_in_a_fade_reads_as_the_brighter_level(sensor, device):
    read = sensor("backlight", max_brightness=200, brightness=50)
    assert read("brightness") == 25
    fill(device, actual_brightness=100)
    assert read("brightness") == 50
    fill(device, max_brightness=0, brightness=0, actual_brightness=0)
    assert isinstance(read("brightness"), OSError)


def test_the_board_file_can_state_what_the_kernel_driver_hides():
    settings = Wired("iio", {"path": "/x", "full_scale_volts": 3.3, "read_ms": 2}).settings
    voltage = settings.channel("voltage0")
    assert (voltage.lowest, voltage.highest, voltage.read_s) == (0, 3.3, 0.002)
    assert settings.channel("temp").highest == math.inf


@pytest.mark.parametrize(
    ("driver", "channel"), [("hwmon", "in0"), ("iio", "voltage0"), ("backlight", "brightness")]
)
@given(st.data())
def test_any_content_gives_a_finite_reading_or_an_error(driver, channel, data):
    texts = st.floats().map(str) | st.integers().map(str) | st.sampled_from(["0", "1e999", "-"])
    contents = texts.map(str.encode) | st.binary(max_size=8)
    rig = Wired(driver, {"path": "/x"})
    rig.model.read = lambda name: data.draw(contents)
    reading = rig.read(channel)
    assert isinstance(reading, OSError) or math.isfinite(reading)
