"""The Piccolo's protocol. The backlight frames are the worked examples of TI DLPU057A."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from dmdd.hardware.chip import NotReadyError
from dmdd.hardware.chips.piccolo import packet
from dmdd.sim.model import MalformedTraffic
from tests.support.hardware.controllers import Tapped


def replying(text):
    rig, miso = Tapped("piccolo"), iter(bytes.fromhex(text))
    rig.tap.alter = lambda *_: bytes([next(miso)])
    return rig


def sent(rig):
    return b"".join(rig.tap.sent).hex(" ")


def test_the_guides_read_of_the_backlight():
    rig = replying("ff ff ff ff ff ff 01 02 5a fa 57")
    assert rig.read("dimming") == 0xFA5A
    assert sent(rig) == "a5 01 00 01 00 00 00 00 00 00 00"


def test_the_guides_backlight_of_35000():
    rig = Tapped("piccolo")
    rig.chip.set_dimming(35000 / 65535)
    assert "a5 00 02 b8 88 42" in sent(rig)


def test_a_park_is_master_off():
    rig = Tapped("piccolo")
    rig.chip.set_parked(True)
    assert "a5 02 01 00 03" in sent(rig)


def test_start_and_escape_bytes_are_escaped_after_the_sum():
    assert packet(0x00, False, b"\xa5\x5a").hex(" ") == "a5 00 02 5a 00 5a 5a 01"
    assert packet(0x00, False, b"\xa3\x00").hex(" ") == "a5 00 02 a3 00 5a 00"


@given(st.integers(0, 0xFFFF) | st.sampled_from([0xA5A5, 0x5A5A, 0x5AA5, 0x00A3, 0x0058]))
def test_any_level_gets_through(level):
    rig = Tapped("piccolo")
    rig.chip.set_dimming(level / 0xFFFF)
    assert rig.model.backlight == level


@pytest.mark.parametrize(("status", "parked"), [(0, False), (2, True), (8, True)])
def test_park_status(status, parked):
    assert replying(f"ff ff ff ff 01 01 {status:02x} {status + 2:02x}").poll().parked is parked


def test_the_bootloader_is_neither_a_fault_nor_written_to():
    assert isinstance(replying("ff ff ff ff 01 01 04 06").poll(), NotReadyError)
    rig = Tapped("piccolo")
    rig.model.inject("bootloader")
    with pytest.raises(NotReadyError):
        rig.chip.set_dimming(0.5)
    assert rig.wiring.dimming is None


def test_temperature_is_in_tenths_of_a_kelvin():
    assert replying("ff ff ff ff 01 02 b8 0b c6").read("remote") == pytest.approx(300 - 273.15)


@pytest.mark.parametrize(
    ("reply", "words"),
    [
        ("05", "response 0x05"),
        ("01 01 00 03", "wrong length or sum"),
        ("01 02 00 03", "wrong length or sum"),
        ("01 01 01 03", "no park status"),
    ],
)
def test_a_bad_reply_is_named(reply, words):
    assert words in str(replying(f"ff ff ff ff {reply}").poll())


@pytest.mark.parametrize(
    ("request_", "gap_s"),
    [("a5 05 00 05", 0), ("a5 05 00 06", 1), ("a5 f6 00 f6", 1), ("a5 5a 01", 1)],
)
def test_the_model_rejects_malformed_traffic(request_, gap_s):
    rig = Tapped("piccolo")
    with pytest.raises(MalformedTraffic):
        for byte in bytes.fromhex(request_):
            rig.clock.sleep(gap_s)
            rig.model.transfer(bytes([byte]))
