import pytest
from hypothesis import given
from hypothesis import strategies as st

from dmdd.hardware.chip import ReadError
from dmdd.hardware.chips.dlpc23x.link import packet
from tests.support.hardware.controllers import DIAGNOSTIC, I2C, READS, SPI, Tapped, refusal

BIST, OPERATIONAL, COMMAND, COMMUNICATION = 0x8000, 0x4000, 0x2000, 0x1000
LOGGED = ["errors_logged"]


@pytest.fixture
def rig():
    rig = Tapped("dlpc23x-spi")
    assert rig.flags() == ([], [])
    return rig


def writes(rig, opcode):
    return [frame[3 : 3 + frame[2]] for frame in rig.tap.sent if frame[0] == opcode]


def reboot(rig):
    rig.wiring.powered_since_s = rig.clock.monotonic()
    assert "booting" in str(rig.poll(0))
    rig.clock.sleep(1)


@pytest.mark.parametrize(
    ("word", "flags"),
    [
        (BIST, (["bist_error"], LOGGED)),
        (OPERATIONAL, (["operational_error"], LOGGED)),
        (COMMAND, ([], ["command_error", *LOGGED])),
        (COMMUNICATION, ([], ["communication_error", *LOGGED])),
    ],
)
def test_a_new_error_is_reported_once_by_its_class(rig, word, flags):
    rig.model.log(word | 894)
    assert rig.flags() == flags
    assert rig.flags() == ([], LOGGED)
    assert rig.poll().raw["last_error"] == (word | 894) << 16


@pytest.mark.parametrize("setup", ["dlpc23x-bare", "dlpc23x-i2c", "dlpc23x-diagnostic"])
def test_errors_from_before_the_first_look_do_not_park(setup):
    rig = Tapped(setup)
    rig.model.log(BIST | 1)
    rig.model.log(OPERATIONAL | 2)
    assert all(rig.flags() == ([], LOGGED) for _ in range(30))
    rig.model.log(COMMAND | 3)
    assert rig.flags() == ([], ["command_error", *LOGGED])


def test_an_emergency_shutdown_counts_at_the_first_look():
    rig = Tapped("dlpc23x-spi")
    rig.model.inject("emergency-shutdown")
    assert rig.flags()[0] == ["emergency_shutdown"]
    assert [frame[0] for frame in rig.tap.sent] == [0xC0, 0xC0]


def test_an_error_hidden_by_a_later_one_is_found(rig):
    rig.model.log(OPERATIONAL | 1)
    rig.model.log(COMMAND | 2)
    assert rig.flags()[0] == ["operational_error"]


def test_a_repeat_of_the_last_error_is_found(rig):
    rig.model.log(OPERATIONAL | 1)
    rig.poll()
    rig.model.log(OPERATIONAL | 1)
    assert rig.poll(0.5).faults == ("operational_error",)


def test_a_self_test_that_fails_at_each_boot_is_a_fault_each_time(rig):
    rig.model.inject("bist-error")
    for _ in range(3):
        reboot(rig)
        assert rig.flags()[0] == ["bist_error"]
    rig.model.repair()
    reboot(rig)
    assert rig.flags() == ([], [])


def test_a_full_history_still_shows_a_new_class(rig):
    rig.model.inject("error-history-full")
    assert rig.flags() == ([], [*LOGGED, "error_history_full"])
    rig.model.log(OPERATIONAL | 5)
    assert rig.flags()[0] == ["operational_error"]
    assert rig.poll(1).faults == ()
    rig.model.log(OPERATIONAL | 6)
    assert rig.flags()[0] == ["operational_error"]
    rig.model.log(OPERATIONAL | COMMAND | 7)  # if the bits pile up, this is a command error
    assert rig.flags()[0] == []


def test_a_full_history_still_shows_a_repeat_of_the_last_error(rig):
    rig.model.inject("error-history-full")
    for _ in range(3):
        rig.model.log(OPERATIONAL | 5)
        assert rig.poll(0.5).faults == ("operational_error",)
        assert rig.poll(0.5).faults == ()


def test_an_error_in_the_midst_of_a_poll_is_not_taken_for_a_repeat(rig):
    rig.model.inject("error-history-full")
    rig.model.log(OPERATIONAL | 5)
    rig.poll()
    late = [COMMAND | 6]
    rig.tap.alter = lambda _, reply: (late and rig.model.log(late.pop())) or reply
    status = rig.poll(0.5)
    assert (status.faults, status.warnings[0]) == ((), "command_error")


def test_a_tolerated_code_does_not_park_and_others_do():
    rig = Tapped("dlpc23x-bare", tolerated_error_codes=[12])
    rig.poll()
    rig.model.log(OPERATIONAL | 12)
    assert rig.flags() == ([], LOGGED)
    rig.model.log(OPERATIONAL | 13)
    assert rig.flags()[0] == ["operational_error"]
    assert "these error codes do not park: 12" in rig.settings.notes()


def test_one_false_shutdown_with_a_good_crc_does_not_park(rig):
    lies = iter([True])
    rig.tap.alter = lambda frame, reply: (
        b"\xff" + packet(0xC0, frame[1], b"\xa1\0\0\0") if next(lies, False) else reply
    )
    assert rig.flags() == ([], [])


@given(st.binary(min_size=4, max_size=4))
def test_any_steady_short_status_parks_only_on_its_shutdown_bit(data):
    rig = Tapped("dlpc23x-bare")
    rig.tap.alter = lambda frame, reply: (
        b"\xff" + packet(0xC0, frame[1], data) if frame[0] == 0xC0 else reply
    )
    shut_down = data[0] & 0x20 and data[0] >= 0x40
    assert getattr(rig.poll(), "faults", ()) == (("emergency_shutdown",) if shut_down else ())


def test_hung_firmware_is_noticed_with_no_opcodes_from_the_board():
    rig = Tapped("dlpc23x-bare")
    rig.poll()
    rig.model.inject("hung")
    assert "did not finish" in str(rig.poll(0.5))
    assert "did not finish" in str(rig.poll())


def test_a_request_may_take_a_while_but_not_for_ever(rig):
    rig.tap.alter = lambda frame, _: b"\xff" + packet(0xC0, frame[1], b"\x83\0\0\0")
    assert rig.flags() == ([], [])
    assert rig.poll(1.5).faults == ()
    assert "busy for over 2 s" in str(rig.poll(1))


def test_standby_is_written_as_0_and_display_as_1():
    rig = Tapped("dlpc23x-bare")
    rig.chip.link.tag = 0xCE
    rig.chip.set_parked(True)
    assert rig.tap.sent[-1] == bytes.fromhex("03 01 01 00 95")
    assert rig.poll().raw["mode"] == 1
    rig.chip.set_parked(False)
    assert rig.poll().raw["mode"] == 2
    assert writes(rig, 0x03) == [b"\0", b"\1"]


def test_a_mode_is_not_asked_for_twice(rig):
    rig.chip.set_parked(False)
    rig.chip.set_parked(True)
    rig.chip.set_parked(True)
    rig.poll()
    rig.chip.set_parked(True)
    assert writes(rig, 0x03) == [b"\0"]


def test_a_park_overtakes_a_release_that_is_under_way(rig):
    rig.chip.set_parked(True)
    rig.poll()
    rig.chip.set_parked(False)
    rig.chip.set_parked(True)  # the reported mode is still standby
    assert rig.poll().parked


def test_dimming_is_sent_low_byte_first(rig):
    rig.chip.set_dimming(0x1234 / 0xFFFF)
    assert writes(rig, 0x50) == [b"\x34\x12"]
    assert rig.read("dimming") == 0x1234


def test_dimming_that_is_refused_or_does_not_take_is_an_error(rig):
    rig.wiring.command_dimming = lambda _: setattr(rig.model, "dimming", 7)
    with pytest.raises(ReadError, match="reads back as 7"):
        rig.chip.set_dimming(0.5)
    rig.wiring.command_dimming = lambda _: rig.model.log(COMMAND | 9)
    with pytest.raises(ReadError, match="refused the dimming level, with 0x2009"):
        rig.chip.set_dimming(0.5)


@pytest.mark.parametrize("setup", ["dlpc23x-spi", "dlpc23x-i2c"])
def test_temperatures_and_rails_come_through_the_controller(setup):
    rig = Tapped(setup)
    rig.wiring.inputs.update(remote=-40.0, remote_filtered=1.5, local=2.25, local_filtered=105.0)
    channels = ["vreset", "remote", "remote_filtered", "vbias", "local", "local_filtered"]
    assert rig.chip.read(channels) == pytest.approx([-14, -40, 1.5, 18, 2.25, 105])
    assert set(writes(rig, 0x01)) == {b"\xf1\x03\x03", *(bytes([0xF0, n]) for n in range(4))}


def test_a_reread_of_a_rail_is_a_new_sample(rig):
    rig.read("vbias")
    frames = []
    for _ in range(3):
        rig.read("vbias")
        frames.append(int(rig.clock.monotonic() * 60))
    assert len(set(frames)) == 3


def test_there_are_no_rails_in_standby(rig):
    rig.chip.set_parked(True)
    rig.poll()
    assert "standby" in str(rig.read("vbias"))


def test_a_wrong_opcode_shows_in_the_length_of_its_reply():
    rig = Tapped("dlpc23x-spi")
    with pytest.raises(ReadError, match="0xf3 gave 2 bytes, not 3"):
        rig.chip.link.read(0xF3, b"", 3)


def test_the_diagnostic_port_gives_liveness_and_the_pmics_state():
    rig = Tapped("dlpc23x-diagnostic")
    first, second = rig.poll().raw, rig.poll(0.16).raw
    assert (second["liveness"] - first["liveness"], second["pmic_state"]) == (10, 13)
    assert not rig.settings.commands()
    rig.model.inject("hung")
    assert "liveness counter stands still" in str(rig.poll())


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ({}, "either device"),
        (SPI | I2C, "either device"),
        (SPI | {"address": 0x55}, "address is for I2C"),
        ({"bus": 1}, "needs address, with no default: see the DLPC230 programmer's guide"),
        (SPI | {"opcodes": {"temperature": 0x00}}, "resets the system"),
        (SPI | {"opcodes": {"adc": 0xA1}}, "erases the flash"),
        (SPI | {"opcodes": {"dimming": 0x50}}, "changes the light"),
        (SPI | {"opcodes": {"adc": 0xF0, "dimming": 0xF0}}, "same op-code"),
        (SPI | {"adc": {"vbias": 1}}, "adc needs opcodes.adc"),
        (SPI | READS | {"adc": {"remote": 1}}, "exists already"),
        (SPI | READS | {"silent_when_parked": False}, "no samples in standby"),
        (I2C | {"port": "diagnostic"}, "chapter 9"),
        (I2C | DIAGNOSTIC | READS, "no other op-code"),
    ],
)
def test_a_bad_table_is_refused(table, words):
    assert words in refusal("dlpc23x", table)


def test_a_channel_with_no_opcode_names_the_guide():
    settings = Tapped("dlpc23x-bare").settings
    with pytest.raises(ValueError, match=r"needs opcodes\.temperature.*DLPU041"):
        settings.channel("remote")
    assert any("DLPU041: temperature, adc" in note for note in settings.notes())


def test_a_cap_that_cannot_read_the_level_is_pointed_out():
    for setup, blind in (("dlpc23x-bare", True), ("dlpc23x-spi", False)):
        assert any("can brighten" in note for note in Tapped(setup).settings.notes()) == blind
