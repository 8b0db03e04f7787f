"""The ADS1115 and the MCP3208."""

import errno

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from dmdd.hardware.chips.ads1115 import FULL_SCALES_VOLTS, SAMPLES_PER_SECOND
from tests.support.hardware.wiring import Wired

AIN = {"ain0": 0.05, "ain1": 0.1, "ain2": 0.15, "ain3": 0.2}


def ads1115(**table):
    return Wired("ads1115", {"bus": 1, **table}, **AIN)


def mcp3208(**table):
    table = {"device": "/dev/spidev0.0", "reference_volts": 4.096, **table}
    return Wired("mcp3208", table, **{f"ch{n}": n / 2 for n in range(8)})


@pytest.mark.parametrize("rate", SAMPLES_PER_SECOND)
@pytest.mark.parametrize("volts", FULL_SCALES_VOLTS)
def test_ads1115_reads_each_input_in_each_range_in_one_conversion_time(volts, rate):
    rig = ads1115(full_scale_volts=volts, samples_per_second=rate)
    assert rig.chip.read(list(AIN)) == pytest.approx(list(AIN.values()), abs=volts / 32768)
    assert (rig.clock.now_s - 1000) / 4 < rig.settings.channel("ain0").read_s


def test_ads1115_sends_the_known_word():
    rig, written = ads1115(), []
    rig.model.write_register = lambda *call: written.append(call)
    rig.read("ain0")
    assert written == [(0x01, b"\xc3\xe3")]


def test_ads1115_sees_no_higher_than_its_range_or_its_supply():
    assert ads1115().settings.channel("ain0").highest == 3.3
    rig = ads1115(full_scale_volts=2.048)
    rig.wiring.inputs["ain0"] = 3
    assert rig.read("ain0").bound == rig.settings.channel("ain0").highest < 2.048


def test_ads1115_never_gives_one_inputs_result_for_another():
    rig = ads1115()
    rig.model.write_register(0x01, b"\x42\xe3")  # an earlier program left it converting AIN0
    assert rig.read("ain3") == pytest.approx(0.2)

    write = rig.model.write_register

    def unacknowledged(register, data):
        rig.model.write_register = write
        write(register, data)
        raise OSError(errno.EIO, "noise")

    rig.model.write_register = unacknowledged
    failed, next_one = rig.chip.read(["ain0", "ain1"])
    assert isinstance(failed, OSError)
    assert next_one == pytest.approx(0.1)


def test_ads1115_reset_is_not_read_as_zero_volts():
    rig = ads1115()
    rig.model.inject("reset")
    assert "reset" in str(rig.read("ain1"))
    assert rig.read("ain1") == pytest.approx(0.1)


@given(
    config=st.binary(min_size=2, max_size=2) | st.just(b"\xc3\xe3"), code=st.integers(-32768, 32766)
)
def test_ads1115_takes_a_result_only_with_its_own_configuration_read_back(config, code):
    rig = ads1115()
    rig.model.read_register = lambda r, _: config if r else code.to_bytes(2, signed=True)
    reading = rig.read("ain0")
    if config == b"\xc3\xe3":
        assert reading == pytest.approx(code * 125e-6)
    else:
        assert isinstance(reading, OSError)


def test_mcp3208_reads_each_input():
    readings = mcp3208().chip.read([f"ch{n}" for n in range(8)])
    assert readings == pytest.approx([n / 2 for n in range(8)])


def test_mcp3208_at_full_scale_is_not_taken_for_absent():
    rig = mcp3208()
    rig.wiring.inputs["ch0"] = 5
    assert rig.read("ch0").bound == rig.settings.channel("ch0").highest


def test_mcp3208_witness_tells_zero_volts_from_no_chip():
    rig = mcp3208(witness_channel="CH7")
    assert rig.read("ch0") == 0
    rig.model.inject("all-zeros")
    assert "no MCP3208 is answering" in str(rig.read("ch0"))
    assert not rig.settings.notes()
    assert "witness" in mcp3208().settings.notes()[0]


@given(reply=st.binary(min_size=3, max_size=3) | st.just(b"\xff" * 3))
def test_mcp3208_decodes_the_last_twelve_bits_of_any_reply_but_all_ones(reply):
    rig = mcp3208()
    rig.model.transfer = lambda frame: reply
    if reply.endswith(b"\xff\xff"):
        assert isinstance(rig.read("ch0"), OSError)
    else:
        assert rig.read("ch0") == pytest.approx(int.from_bytes(reply) % 4096 / 1000)


@pytest.mark.parametrize(
    ("build", "table", "message"),
    [
        (ads1115, {"address": 0x4C}, "0x48 to 0x4b"),
        (ads1115, {"full_scale_volts": 3.3}, "one of 6.144, 4.096"),
        (ads1115, {"samples_per_second": 1000}, "one of 8, 16"),
        (ads1115, {"address": 0x90}, "write 0x48"),
        (mcp3208, {"mode": 1}, "mode 0 or 3"),
        (mcp3208, {"witness_channel": "ch8"}, "no channel 'ch8'"),
    ],
)
def test_what_the_chip_cannot_do_is_refused(build, table, message):
    with pytest.raises(ValidationError, match=message):
        build(**table)


def test_chips_on_one_bus_share_its_name_however_it_is_written():
    names = {ads1115(bus=bus).settings.bus_name() for bus in (1, "1", "i2c-1", "/dev/i2c-1")}
    assert names == {"/dev/i2c-1"}
    assert mcp3208(device="/dev/spidev0.1").settings.bus_name() == mcp3208().settings.bus_name()
