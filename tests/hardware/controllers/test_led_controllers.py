"""The DLPC3436 and the DLPC84xx. Replies are written out here, apart from the drivers' tables."""

import errno
import struct
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from dmdd.hardware.chip import NotReadyError, ReadError
from dmdd.hardware.chips.dlpc84xx.link import Link, checksum, packet, parse_reply
from dmdd.sim.model import MalformedTraffic
from dmdd.system.clock import FakeClock
from tests.support.hardware.controllers import SETUPS, Tapped
from tests.support.hardware.wiring import OnePort

both = pytest.mark.parametrize("setup", ["dlpc3436", "dlpc84xx"])


def answering(setup, replies):
    """A chip that gives these data for these op-codes, and its model's for the rest."""
    rig = Tapped(setup)

    def alter(request, reply):
        if setup == "dlpc3436":
            return replies.get(request[0], reply)
        return reply[:3] + replies[request[1]] + b"\0" if request[1] in replies else reply

    rig.tap.alter = alter
    return rig


def names_by_bit(setup, opcode, length, always=0):
    """Each bit's flag, with a fault in capitals and `-` for none."""
    names = []
    for bit in range(8 * length):
        rig = answering(setup, {opcode: (always | 1 << bit).to_bytes(length, "little")})
        faults, warnings = rig.flags()
        names.append("+".join([*map(str.upper, faults), *warnings]) or "-")
    return " ".join(names)


def test_dlpc3436_bits():
    assert names_by_bit("dlpc3436", 0xD0, 1, always=0x81) == (
        "- communication_error - system_error - flash_error - -"
    )
    assert names_by_bit("dlpc3436", 0xD1, 4) == (
        "DMD_DEVICE DMD_INTERFACE DMD_TRAINING - - - - - "
        "- - - RED_LED GREEN_LED BLUE_LED - - "
        "SEQUENCE_ABORT SEQUENCE_ERROR sequence_bin_missing SUPPLY_LOW - - - - "
        "- - - - actuator_configuration actuator_watchdog subframe_filter -"
    )


def test_dlpc84xx_bits():
    assert names_by_bit("dlpc84xx", 0x45, 4) == (
        "WRONG_DMD DMD_INIT DMD_LOW_SPEED_LINK DMD_HIGH_SPEED_LINK DMD_TRAINING DMD_POWER_DOWN "
        "DMD_PRECONDITIONING PARK_FAILED "
        "PRODUCT_CONFIGURATION CONTROLLER_INIT SEQUENCER sequence_selection TEMPERATURE_OVERSHOOT "
        "SEQUENCE_STALLED startup_display - "
        "eeprom PMIC_LINK LED duty_cycle_update gpio_conflict - - - "
        "uart0_port ssp0_port ssp1_port i2c0_port i2c1_port usb_port - -"
    )
    assert names_by_bit("dlpc84xx", 0x4E, 1) == (
        "pmic_hot PMIC_THERMAL_SHUTDOWN pmic_input_low PMIC_INPUT_SHUTDOWN PMIC_DMD - "
        "PMIC_ILLUMINATION PMIC_SUPPLY"
    )
    assert names_by_bit("dlpc84xx", 0x46, 3, always=1) == "- system_error video_port" + " -" * 21
    assert names_by_bit("dlpc84xx", 0x47, 1) == "FAULT_MODE - service_mode - - - - -"


@both
def test_an_error_that_the_first_look_clears_is_old(setup):
    rig = Tapped(setup)
    rig.model.inject("one-off-error")
    assert rig.flags() == ([], ["transient_error"])
    assert rig.flags() == ([], [])


@both
def test_an_error_that_stays_counts_at_the_first_look(setup):
    rig = Tapped(setup)
    rig.model.inject("dmd-training")
    assert rig.flags() == (["dmd_training"], [])


@both
@pytest.mark.parametrize("after_transfer", range(8))
def test_a_one_off_error_counts_between_any_two_transfers(setup, after_transfer):
    rig = Tapped(setup)
    rig.poll()
    turns = iter(range(1000))

    def strike(_, reply):
        if next(turns) == after_transfer:
            rig.model.inject("one-off-error")
        return reply

    rig.tap.alter = strike
    faults = [name for _ in range(5) for name in rig.flags()[0]]
    assert faults == [rig.model.one_off_flag]


@pytest.mark.parametrize(("setup", "first_reread"), [("dlpc3436", 3), ("dlpc84xx", 6)])
def test_a_one_off_error_outlives_a_bus_error_in_its_reread(setup, first_reread):
    rig = Tapped(setup)
    rig.poll()
    rig.model.inject("one-off-error")
    turns = iter(range(100))

    def fail_once(_, reply):
        if next(turns) == first_reread:
            raise OSError(errno.EREMOTEIO, "stray")
        return reply

    rig.tap.alter = fail_once
    assert isinstance(rig.poll(), OSError)
    assert rig.flags()[0] == [rig.model.one_off_flag]


@pytest.mark.parametrize(
    ("setup", "replies"),
    [
        ("dlpc3436", {0xD0: b"\x08", 0xD1: b"\x07\0\x08\0"}),
        ("dlpc3436", {0xD0: b"\x01"}),
        ("dlpc84xx", {0x46: b"\x02\0\0", 0x45: b"\x12\0\0\0"}),
        ("dlpc84xx", {0x00: b"\x02"}),
    ],
)
def test_flags_during_a_boot_are_no_fault(setup, replies):
    assert isinstance(answering(setup, replies).poll(), NotReadyError)


def test_a_dlpc84xx_whose_boot_failed_is_a_fault():
    rig = answering("dlpc84xx", {0x46: b"\x02\0\0", 0x45: b"\x01\0\0\0", 0x47: b"\x01"})
    assert rig.flags()[0] == ["wrong_dmd", "fault_mode"]


@pytest.mark.parametrize(("setup", "booting_level"), [("dlpc3436", 1), ("dlpc84xx", 0)])
def test_host_irq_keeps_the_driver_off_the_bus(setup, booting_level):
    rig, (driver, table) = Tapped(setup), SETUPS[setup]
    pin = {"chip": "/dev/gpiochip0", "line": 4}
    settings = type(rig.settings)(driver=driver, host_irq=pin, **table)
    ports, level = OnePort(rig.tap), booting_level
    ports.gpio_input = lambda chip, line, active_low: SimpleNamespace(
        asserted=lambda: bool(level) != active_low
    )
    rig.chip = settings.open(ports, rig.clock)
    assert isinstance(rig.poll(), NotReadyError) and isinstance(rig.read("red"), NotReadyError)
    assert rig.tap.sent == []
    level = 1 - booting_level
    assert rig.flags() == ([], [])


@both
def test_led_currents_are_read_and_scaled_together(setup):
    rig = Tapped(setup)
    assert rig.chip.read(["blue", "red", "green", "brightest"]) == [400, 800, 600, 800]
    rig.chip.set_dimming(0.5)
    assert rig.chip.read(["red", "green", "blue"]) == [400, 300, 200]


@both
def test_currents_that_stay_high_are_an_error(setup):
    rig = Tapped(setup)
    rig.model.set_currents = lambda codes: None
    with pytest.raises(ReadError, match=r"read back as \[800, 600, 400\]"):
        rig.chip.set_dimming(0.5)


@both
def test_without_full_currents_there_is_no_dimming(setup):
    settings = Tapped(setup, full_led_currents=None).settings
    assert "dim" not in settings.commands()
    assert "with no full_led_currents, it cannot dim" in settings.notes()


def test_a_dlpc3436_under_automatic_control_gives_the_currents_in_use():
    rig = answering("dlpc3436", {0x51: b"\1", 0x5F: bytes.fromhex("3300 2a03 0001")})
    assert rig.chip.read(["red", "green", "blue"]) == [51, 810, 256]


def test_a_dlpc3436_says_which_command_it_refused():
    rig = answering("dlpc3436", {0xD0: b"\x83", 0xD3: bytes.fromhex("00000000 02 54")})
    assert rig.poll().raw["refused_opcode"] == 0x54
    assert "park" not in rig.settings.commands()


@pytest.mark.parametrize(
    ("setup", "replies", "cycle"),
    [
        ("dlpc3436", {}, (0.3, 0.5, 0.2)),
        ("dlpc3436", {0x26: b"\xff" * 15 + struct.pack("<3H9x", 1, 2, 1)}, (0.25, 0.5, 0.25)),
        ("dlpc3436", {0x26: bytes(30)}, None),
        ("dlpc84xx", {}, (0.3, 0.5, 0.2)),
        ("dlpc84xx", {0xF1: struct.pack("<6I", 20, 40, 20, 0, 0, 20)}, (0.3, 0.5, 0.2)),
    ],
)
def test_the_colour_cycle(setup, replies, cycle):
    assert answering(setup, replies).poll().colour_cycle == pytest.approx(cycle)


def test_a_dlpc84xx_park_on_the_wire():
    assert checksum(bytes.fromhex("10 01 00 02")) == 0x45
    rig = Tapped("dlpc84xx")
    rig.chip.set_parked(True)
    assert [frame.hex(" ") for frame in rig.tap.sent] == ["f1 00 00 00 c4", "71 ef 01 00 00 f4"]


def test_dlpc84xx_dimming_leaves_the_mixed_colours_alone():
    rig = Tapped("dlpc84xx")
    rig.model.mixed_currents = b"abcdef"
    rig.chip.set_dimming(0.5)
    assert rig.model.mixed_currents == b"abcdef"


def test_a_dlpc84xx_temperature_is_signed_and_needs_its_scale():
    assert answering("dlpc84xx", {0x9C: b"\x80\xfd"}).read("remote") == -40
    with pytest.raises(ValueError, match=r"temperature_step_celsius.*DLPU114"):
        Tapped("dlpc84xx", temperature_step_celsius=None).settings.channel("remote")


def test_a_dlpc84xx_has_its_guides_address():
    assert type(Tapped("dlpc84xx").settings)(driver="dlpc84xx", bus=1).address == 0x36 >> 1


def test_a_dlpc84xx_works_without_the_commands_that_it_does_not_know():
    rig = Tapped("dlpc84xx")
    rig.model.inject("unknown-commands")
    status = rig.poll()
    assert (status.faults, status.parked, status.raw["lacks_efh"]) == ((), None, 1)
    rig.tap.sent.clear()
    rig.model.inject("dmd-training")
    assert rig.flags() == (["dmd_training"], [])
    rig.chip.set_parked(False)
    with pytest.raises(ReadError, match="no park command"):
        rig.chip.set_parked(True)
    assert not {frame[1] for frame in rig.tap.sent} & {0xEF, 0x4E, 0x47}


def test_one_refusal_does_not_end_the_watch_on_the_pmic():
    rig, refusals = Tapped("dlpc84xx"), [b"\x71\x01\x00\x02\0"]
    rig.tap.alter = lambda sent, reply: refusals.pop() if sent[1] == 0x4E and refusals else reply
    assert rig.flags() == ([], []) and not refusals
    rig.model.inject("pmic-dmd")
    assert rig.flags()[0] == ["pmic_dmd"]


@pytest.mark.parametrize("standing", ["automatic-currents", "sequence-bin-missing"])
def test_a_dlpc3436s_short_status_is_read_about_once_a_second(standing):
    rig = Tapped("dlpc3436")
    rig.model.inject(standing)
    for _ in range(200):
        rig.poll(0.05)
    assert 9 <= rig.tap.sent.count(b"\xd0") <= 11


@pytest.mark.parametrize("failing", [None, b"\xd1", b"\xd0"])
def test_what_a_read_clears_on_a_dlpc3436_is_not_lost(failing):
    rig, failures = Tapped("dlpc3436"), [failing]
    rig.poll()
    rig.model.until_read |= 1 << 33
    rig.model.inject("one-off-error")
    write = rig.tap.write

    def fail_once(data):
        if data in failures:
            failures.clear()
            raise OSError(errno.EREMOTEIO, "stray")
        write(data)

    rig.tap.write = fail_once
    status = rig.poll(1.0 if failing == b"\xd1" else 0.05)
    if failing:
        assert isinstance(status, OSError)
        status = rig.poll()
    assert status.faults == ("sequence_abort",)
    assert "communication_error" in status.warnings


def test_a_dlpc84xx_refusal_and_a_lasting_busy_are_named():
    rig = Tapped("dlpc84xx")
    rig.tap.alter = lambda _, reply: b"\x71\x01\x00\x02\0"
    assert "refused op-code 0x00: unknown command" in str(rig.poll())
    busy = SimpleNamespace(write=lambda data: None, read=lambda length: b"\x80" * length)
    with pytest.raises(ReadError, match="stays busy"):
        Link(busy, FakeClock()).read(0x45)


@pytest.mark.parametrize("opcode", [0x02, 0x22, 0x23, 0x24, 0x25, 0x28, 0x52])
def test_opcodes_that_ruin_a_dlpc84xx_cannot_be_sent(opcode):
    link = Link(None, FakeClock())
    with pytest.raises(PermissionError):
        link.write(opcode, b"\0")
    with pytest.raises(PermissionError):
        link.read(opcode)


@given(st.sampled_from([b"", b"\x31", b"\x31\x04\x00", b"\x71"]), st.binary(max_size=8))
def test_a_dlpc84xx_reply_is_whole_or_refused(start, rest):
    reply = start + rest
    try:
        data = parse_reply(reply, 0x45, 4)
    except ReadError:
        assert len(reply) < 7 or reply[:3] != b"\x31\x04\x00"
    else:
        assert len(data) == 4 and reply[1:7] == b"\x04\x00" + data and not reply[0] & 0x40


@pytest.mark.parametrize(
    ("setup", "request_", "length"),
    [
        ("dlpc3436", b"\x39\x01", 0),
        ("dlpc3436", b"\xd1", 3),
        ("dlpc3436", b"\xd3", 6),
        ("dlpc3436", b"\x54" + b"\xff" * 6, 0),
        ("dlpc84xx", packet(0x71, 0x02, b"\0"), 4),
        ("dlpc84xx", packet(0xF1, 0x45, b"")[:-1] + b"\0", 8),
        ("dlpc84xx", packet(0xF2, 0x45, b""), 8),
        ("dlpc84xx", packet(0xF1, 0x45, b""), 7),
    ],
)
def test_the_models_reject_malformed_traffic(setup, request_, length):
    model = Tapped(setup).model
    with pytest.raises(MalformedTraffic):
        model.write(request_)
        if length:
            model.read(length)
