"""The DLPC23x's framing, against a log of real hardware from TI's E2E forum (thread 1478543)."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from dmdd.hardware.chip import ReadError
from dmdd.hardware.chips.dlpc23x.errors import History
from dmdd.hardware.chips.dlpc23x.link import Link, Mode, ShortStatus, SpiWire, crc8, packet
from dmdd.hardware.chips.dlpc23x.readings import parse_adc_result, parse_temperature
from dmdd.sim.model import MalformedTraffic
from dmdd.system.clock import FakeClock
from tests.support.hardware.controllers import Tapped

LOGGED = [
    (bytes.fromhex(mosi), bytes.fromhex(miso))
    for mosi, miso in [
        ("C0 7B 00 93", "FF C0 7B 04 41 79 D7 20 02"),
        ("01 7C 01 C1 06", "FF 01 7C 00 1E"),
        ("C0 7D 00 ED", "FF C0 7D 04 49 7C D7 20 84"),
        ("02 7E 00 89", "FF 02 7E 02 F9 00 74 01 00 79 D7 20 00"),
    ]
]


class Log:
    """Plays the log. It is cut off in the last reply, so zeros and a worked-out CRC end that."""

    def __init__(self):
        self.steps = list(LOGGED)

    def transfer(self, frame):
        mosi, miso = self.steps.pop(0)
        assert frame == mosi.ljust(len(frame), b"\0")
        if not self.steps:
            data = miso[7:].ljust(249, b"\0")
            miso = miso[:7] + data + bytes([crc8(data)])
        assert len(frame) == len(miso)
        return miso


def test_the_driver_sends_and_understands_the_eight_logged_frames():
    log = Log()
    link = Link(SpiWire(log), FakeClock(), reads={0xC1}, writes=())
    link.tag = 0x7A
    status = link.ready_status()
    assert status == ShortStatus(Mode.STANDBY, False, False, False, False, True, 0x79, 0x20D7)
    assert History.parse(link.read(0xC1, b"", 249)) == History(1, (0x20D77900,))
    assert not log.steps


def test_the_model_gives_the_logged_replies():
    rig = Tapped("dlpc23x-bare")
    rig.model.transfer(packet(0x03, 0x79, b"\0"))
    rig.model.errors.append(0x20D77900)
    rig.clock.sleep(1)
    for mosi, miso in LOGGED:
        assert rig.model.transfer(mosi.ljust(len(miso), b"\0")) == miso


def test_the_crcs_check_value():
    assert crc8(b"123456789") == 0xFB


@given(st.binary(max_size=64))
def test_the_crc_table_equals_long_division(data):
    remainder = (0xFF << 8 * len(data)) ^ (int.from_bytes(data) << 8)
    while remainder >> 8:
        remainder ^= 0x107 << remainder.bit_length() - 9
    assert crc8(data) == remainder


def test_tags_run_from_1_to_cf_and_start_again():
    rig = Tapped("dlpc23x-bare")
    for _ in range(0xCF + 1):
        rig.chip.link.short_status()
    assert [frame[1] for frame in rig.tap.sent] == [*range(1, 0xD0), 1]


def test_a_reply_to_an_earlier_request_is_refused():
    rig = Tapped("dlpc23x-bare")
    rig.tap.alter = lambda *_: LOGGED[0][1]
    with pytest.raises(ReadError, match="wrong echo"):
        rig.chip.link.short_status()


@pytest.mark.parametrize("setup", ["dlpc23x-bare", "dlpc23x-diagnostic"])
def test_no_other_opcode_reaches_the_wire(setup):
    reads, writes = ({0xC1}, {0x03, 0x50}) if setup == "dlpc23x-bare" else ({0xF2}, set())
    rig = Tapped(setup)
    for opcode in set(range(256)) - writes:
        with pytest.raises(PermissionError):
            rig.chip.link.write(opcode, b"")
    for opcode in set(range(256)) - reads:
        with pytest.raises(PermissionError):
            rig.chip.link.read(opcode, b"", 1)
    assert rig.tap.sent == []


@pytest.mark.parametrize(
    ("reply", "celsius"),
    [("00 19 00", 25), ("8f 19 ff", 25.5), ("40 d8 00", -39.75), ("f0 ff 00", -0.0625)],
)
def test_sixteenths_are_always_added_to_the_degrees(reply, celsius):
    assert parse_temperature(bytes.fromhex(reply)) == celsius


@given(st.integers(-0x8000, 0x7FFF), st.integers(0, 0xFF))
def test_an_adc_result_is_millivolts_unless_it_is_flagged(millivolts, flags):
    result = parse_adc_result(millivolts.to_bytes(2, "little", signed=True) + bytes([flags]), 7)
    if flags & 0x1F:
        assert "ADC result 7" in str(result)
    else:
        assert result == pytest.approx(millivolts / 1000)


@given(st.integers(0, 255), st.lists(st.integers(0, 2**32 - 1), min_size=62, max_size=62))
def test_a_history_is_its_count_of_entries(count, words):
    words = [word & ~(1 << 27) for word in words]
    data = bytes([count]) + b"".join(word.to_bytes(4, "little") for word in words)
    assert History.parse(data) == (count, tuple(words[:count]))


@pytest.mark.parametrize(
    ("frame", "words"),
    [
        (bytes.fromhex("C0 01 00 B4").ljust(9, b"\0"), "wrong length or CRC"),
        (packet(0xC0, 1), "ends before its reply"),
        (packet(0xC0, 1) + b"\1" * 5, "goes on after"),
        (packet(0xC0, 0xD0).ljust(9, b"\0"), "tag"),
        (packet(0x02, 1).ljust(9, b"\0"), "no data ready"),
        (packet(0x00, 1) + b"\0", "op-code 0x00"),
        (packet(0xA1, 1) + b"\0", "op-code 0xa1"),
        (packet(0x03, 1, b"\2"), "op-code 0x03"),
        (packet(0x01, 1, b"\xf1\x3e\x02"), "a read of op-code 0xf1"),
    ],
)
def test_the_model_rejects_malformed_traffic(frame, words):
    with pytest.raises(MalformedTraffic, match=words):
        Tapped("dlpc23x-spi").model.transfer(frame)
