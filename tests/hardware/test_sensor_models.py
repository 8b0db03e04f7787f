"""The sensors' models: their faults do what they say, and they refuse what a chip would."""

import pytest

from dmdd.sim.model import MalformedTraffic
from tests.support.hardware.wiring import Wired

SENSORS = {
    "hwmon": ({"path": "/sys/x"}, "in1", 1.8),
    "iio": ({"path": "/sys/x"}, "voltage1", 1.8),
    "backlight": ({"path": "/sys/x"}, "brightness", 40),
    "tmp411": ({"bus": 1}, "remote", 70),
    "ads1115": ({"bus": 1}, "ain1", 1.8),
    "mcp3208": (
        {"device": "/dev/spidev0.0", "reference_volts": 4.096, "witness_channel": "ch1"},
        "ch1",
        2,
    ),
}


def wired(driver):
    table, channel, value = SENSORS[driver]
    return Wired(driver, table, **{channel: value})


def poll(rig, channel):
    readings = []
    for _ in range(30):
        rig.clock.sleep(0.13)
        readings.append(rig.read(channel))
    return [reading for reading in readings if not isinstance(reading, OSError)]


@pytest.mark.parametrize(
    ("driver", "fault"), [(d, fault) for d in SENSORS for fault in wired(d).model.faults()]
)
def test_a_fault_has_its_stated_effect_and_lets_no_wrong_value_through(driver, fault):
    rig, (_, channel, value) = wired(driver), SENSORS[driver]
    assert poll(rig, channel)[-1] == pytest.approx(value)
    rig.model.inject(fault)
    values = poll(rig, channel)
    assert values == pytest.approx([value] * len(values))
    assert len(values) > 10 if rig.model.faults()[fault].effect == "harmless" else not values
    rig.model.repair()
    assert poll(rig, channel)[-1] == pytest.approx(value)


@pytest.mark.parametrize(
    ("driver", "call", "arguments"),
    [
        ("hwmon", "read", ["in1"]),
        ("hwmon", "read", ["volt1_input"]),
        ("hwmon", "write", ["in1_input", "0"]),
        ("iio", "read", ["voltage1_raw"]),
        ("backlight", "read", ["level"]),
        ("tmp411", "read_register", [0x29, 1]),
        ("tmp411", "read_register", [0x03, 2]),
        ("tmp411", "write_register", [0x03, b"\x04"]),
        ("tmp411", "write_register", [0x09, b"\x05"]),
        ("tmp411", "write_register", [0xFC, b"\x00"]),
        ("tmp411", "write", [b"\x01"]),
        ("ads1115", "read", [2]),
        ("ads1115", "read_register", [0x00, 1]),
        ("ads1115", "write_register", [0x00, b"\x00\x00"]),
        ("ads1115", "write_register", [0x01, b"\x83\xe3"]),
        ("mcp3208", "transfer", [b"\x06\x00"]),
        ("mcp3208", "transfer", [b"\x01\x80\x00"]),
    ],
)
def test_malformed_traffic_is_refused(driver, call, arguments):
    with pytest.raises(MalformedTraffic):
        getattr(wired(driver).model, call)(*arguments)


@pytest.mark.parametrize("driver", SENSORS)
def test_an_unknown_channel_is_refused_with_the_way_to_a_known_one(driver):
    with pytest.raises(ValueError, match=r"no channel 'zzz'.+(choose from|such as|only one)"):
        wired(driver).settings.channel("zzz")
