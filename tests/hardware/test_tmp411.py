import errno

import pytest
from hypothesis import given
from hypothesis import strategies as st

from dmdd.hardware.chip import NotReadyError
from dmdd.hardware.chips.tmp411 import IDLE_READS_WHEN_FROZEN, Tmp411Settings, n_factor_code
from dmdd.system.clock import FakeClock
from tests.support.hardware.wiring import OnePort, Wired

PERIOD_S = 0.1


def tmp411(celsius=40.0, **table):
    return Wired("tmp411", {"bus": 1, **table}, remote=celsius, local=25.0)


def poll(rig, seconds, period_s=PERIOD_S):
    """Read as the guard does. A failed reading is None."""
    readings = []
    for _ in range(round(seconds / period_s)):
        reading = rig.read("remote")
        readings.append(None if isinstance(reading, OSError) else reading)
        rig.clock.sleep(period_s)
    return readings


def running(celsius=40.0, **table):
    rig = tmp411(celsius, **table)
    assert poll(rig, 1)[-1] == pytest.approx(celsius, abs=0.6)
    return rig


class Stub:
    """Like the kernel's i2c-stub: plain memory, in which a write to 09h does not show at 03h."""

    def __init__(self, config, remote):
        self.memory = {0xFE: b"\x55", 0xFF: b"\x12", 0x03: bytes([config]), 0x01: remote}
        self.clock = FakeClock()

    def read_register(self, register, length):
        return self.memory.get(register, b"").ljust(2, b"\0")[:length]

    def write_register(self, register, data):
        self.memory[register] = data

    def reading(self, **table):
        chip = Tmp411Settings(driver="tmp411", bus=1, **table).open(OnePort(self), self.clock)
        chip.read(["remote"])
        self.clock.sleep(1)
        return chip.read(["remote"])[0]


@pytest.mark.parametrize("celsius", [-55, -40, -0.0625, 0, 0.0625, 25.5, 105, 127.9375, 150])
def test_the_whole_range_reads_right_from_power_on(celsius):
    readings = poll(tmp411(celsius), 1)
    assert readings[0] is None  # the register holds a believable 0 °C
    assert set(readings) == {None, celsius}


def test_the_local_channel():
    assert running().read("local") == 25.0


def test_the_standard_range_does_not_pass_frost_off_as_zero():
    rig = running(range="standard")
    rig.wiring.inputs["remote"] = -40
    poll(rig, 0.3)
    assert "frost" in str(rig.read("remote"))
    assert rig.settings.channel("remote").lowest > 0


@pytest.mark.parametrize(("n_factor", "code"), [(1.008, 0), (1.747977, 0x7F), (0.706542, 0x80)])
def test_the_n_factor_register_at_its_middle_and_ends(n_factor, code):
    assert n_factor_code(n_factor) == code


def test_the_n_factor_is_set():
    rig = running(80, n_factor=1.008 * 300 / 290)
    assert rig.model.registers[0x18] == 10
    assert rig.read("remote") == 80


def test_one_sporadic_255_is_discarded():
    rig = running()
    rig.model.inject("sporadic-255")
    readings = poll(rig, 2)
    assert readings.count(None) == 4
    assert readings.count(40) == 16


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("stuck-255", "let go of the bus"),
        ("open-diode", "diode is open"),
        ("shorted-diode", "shorted"),
        ("pegged", "pegged"),
        ("wrong-chip", "wrong ID"),
    ],
)
@pytest.mark.parametrize("period_s", [0.01, 0.1, 0.5])
def test_a_broken_sensor_gives_no_value_at_any_period_until_it_is_mended(fault, cause, period_s):
    rig = running()
    rig.model.inject(fault)
    rig.clock.sleep(0.13)
    assert set(poll(rig, 3, period_s)) == {None}
    assert cause in str(rig.read("remote"))
    rig.model.repair()
    assert poll(rig, 1)[-1] == 40


@pytest.mark.parametrize("table", [{}, {"range": "standard", "n_factor": 1.008 * 300 / 290}])
@pytest.mark.parametrize("fault", ["reset", "shutdown"])
@given(delay_s=st.floats(0, 0.3), celsius=st.integers(10, 100))
def test_a_lost_set_up_lets_no_wrong_value_out_and_is_mended_within_the_time_out(
    table, fault, delay_s, celsius
):
    rig = running(celsius, **table)
    rig.model.inject(fault)
    rig.clock.sleep(delay_s)
    readings = poll(rig, 2)
    assert set(readings) == {None, celsius}
    assert readings.count(None) * PERIOD_S < 0.7


@pytest.mark.parametrize("lands", [False, True], ids=["lost", "taken but unacknowledged"])
@pytest.mark.parametrize("failing", range(8))
def test_a_bus_error_at_any_write_of_the_set_up_does_no_harm(failing, lands):
    rig = tmp411(90, n_factor=1.008 * 300 / 290)
    rig.clock.sleep(1)  # it now holds 90 °C or so in the standard range
    write, count = rig.model.write_register, iter(range(1000))

    def flaky(register, data):
        fails = next(count) == failing
        if lands or not fails:
            write(register, data)
        if fails:
            raise OSError(errno.EIO, "noise")

    rig.model.write_register = flaky
    assert set(poll(rig, 1, 0.01)) == {None, 90}
    assert [rig.model.registers[r] for r in (0x05, 0x07, 0x19, 0x20)] == [85 + 64] * 4


def test_the_boards_own_limits_and_alert_bits_keep_their_meaning():
    rig = tmp411()
    rig.model.registers |= {0x03: 0xA0, 0x19: 110}
    poll(rig, 1)
    assert rig.model.registers[0x03] == 0xA4
    assert rig.model.registers[0x19] == 110 + 64

    restarted = rig.settings.open(OnePort(rig.model), rig.clock)
    assert restarted.read(["remote"]) == [40]  # at once
    assert rig.model.registers[0x19] == 110 + 64


def test_a_chip_that_stopped_converting_before_the_switch_is_not_read_64_degrees_too_cold():
    rig = tmp411(90)
    rig.clock.sleep(1)
    rig.model.read_register(0x01, 2)
    rig.model.supply_volts = 2.3
    assert set(poll(rig, 3)) == {None}
    assert "not converting" in str(rig.read("remote"))


def test_a_chip_that_freezes_as_its_supply_sags_is_lost_until_it_converts_again():
    rig = running()
    rig.model.supply_volts = 2.3
    rig.wiring.inputs["remote"] = 90
    assert set(poll(rig, 20)[IDLE_READS_WHEN_FROZEN:]) == {None}
    assert "supply too low" in str(rig.read("remote"))
    rig.model.supply_volts = 3.3
    assert poll(rig, 0.3)[-1] == 90


@pytest.mark.parametrize("period_s", [0.001, 0.1, 0.126, 0.5005])
def test_a_steady_temperature_is_not_taken_for_a_frozen_chip(period_s):
    assert set(poll(running(), 500 * period_s, period_s)) == {40}


def test_a_chip_that_never_shows_its_busy_bit_is_not_judged_by_it():
    stub = Stub(0x04, b"\x68\x80")
    chip = Tmp411Settings(driver="tmp411", bus=1).open(OnePort(stub), stub.clock)
    assert set(chip.read(["remote"] * 2 * IDLE_READS_WHEN_FROZEN)) == {40.5}


def test_the_driver_never_sleeps_on_the_bus_and_keeps_to_its_stated_time():
    rig = tmp411(range="standard", n_factor=1.1)
    assert isinstance(rig.read("remote"), NotReadyError)
    assert rig.clock.now_s == 1000
    poll(rig, 1)
    read, lengths = rig.model.read_register, []
    rig.model.read_register = lambda r, length: lengths.extend([1, length]) or read(r, length)
    rig.read("remote")
    assert rig.settings.wire_s(*lengths) == pytest.approx(rig.settings.channel("remote").read_s)


@pytest.mark.parametrize("table", [{}, {"range": "standard"}])
@pytest.mark.parametrize(("config", "celsius"), [(0x00, 104.5), (0x04, 40.5)])
def test_on_plain_memory_the_range_is_the_one_that_the_chip_reports(table, config, celsius):
    assert Stub(config, b"\x68\x80").reading(**table) == celsius


@given(word=st.binary(min_size=2, max_size=2), config=st.sampled_from([0x00, 0x04]))
def test_any_sample_is_decoded_as_the_data_sheet_says_or_refused(word, config):
    reading = Stub(config, word).reading()
    if word[1] % 16 == 0 and 0 < word[0] < (0xFF if config else 0x7F):
        assert reading == int.from_bytes(word) / 256 - (64 if config else 0)
    else:
        assert isinstance(reading, OSError)


@given(register=st.sampled_from([0x01, 0x02, 0x03]), kept_bits=st.integers(0, 15))
def test_letting_go_at_any_bit_of_any_read_costs_one_sample_and_changes_none(register, kept_bits):
    rig = running()
    read = rig.model.read_register

    def let_go(asked, length):
        word = int.from_bytes(read(asked, length))
        if asked == register:
            word |= (1 << 8 * length - kept_bits % (8 * length)) - 1
        return word.to_bytes(length)

    rig.model.read_register = let_go
    reading = rig.read("remote")
    assert reading == 40 or isinstance(reading, OSError)
    rig.model.read_register = read
    assert poll(rig, 0.4)[-1] == 40
