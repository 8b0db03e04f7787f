import pytest
from hypothesis import given
from hypothesis import strategies as st

from dmdd.board.examples.simulated import SIMULATOR_PMIC_FRAME as FRAME
from dmdd.sim.model import MalformedTraffic
from tests.support.hardware.controllers import SETUPS, SPI, Tapped, refusal

TABLE = SETUPS["tps9900x"][1]


def holding(registers, **changes):
    """A chip with these registers, framed here by hand in the simulator's layout."""
    rig = Tapped("tps9900x", **changes)
    rig.tap.alter = lambda frame, _: (
        ({0x00: 0x0021} | registers).get(int.from_bytes(frame) >> 23 & 0xFF, 0) << 4
    ).to_bytes(4)
    return rig


@pytest.mark.parametrize(
    ("status", "faults", "warnings"),
    [
        (0x8000, ["power_good"], []),
        (0x4000, [], ["pulse_width_limit"]),
        (0x2000, ["power_good_timeout"], []),
        (0x1000, [], ["spi1_parity"]),
        (0x0800, [], ["adc_error"]),
        (0x0400, ["led_checksum"], []),
        (0x0200, ["light_sensor_checksum"], []),
        (0x0100, ["adc_checksum"], []),
        (0x0080, ["watchdog_2"], []),
        (0x0040, ["watchdog_1"], []),
        (0x0020, [], ["state_changed"]),
        (0x0010, ["over_brightness"], []),
        (0x0008, ["vxpg"], []),
        (0x0007, [], []),  # not confirmed, so not decoded
    ],
)
def test_status_bits_are_the_data_sheets(status, faults, warnings):
    rig = holding({0x01: status})
    assert rig.flags() == (faults, warnings)
    assert rig.poll().raw["register_01"] == status


def test_adc_bits_are_the_data_sheets():
    found = [holding({0x01: 0x0800, 0x0D: 1 << bit}).flags()[1][1] for bit in range(8)]
    assert found == [
        *("adc_1_saturated", "adc_1_underflow", "adc_2_saturated", "adc_2_underflow"),
        *("adc_parity", "adc_command", "adc_overlap", "adc_stop_bit"),
    ]


def test_a_boards_own_flag_names_the_fault():
    extra = {"my_rail": {"address": 0x38, "bit": 2}}
    rig = holding({0x01: 0x8000, 0x38: 0x0004}, extra_flags=extra)
    assert rig.flags() == (["my_rail", "power_good"], [])


def test_requests_are_laid_out_as_the_board_says():
    rig = Tapped("tps9900x")
    rig.poll()
    assert [frame.hex() for frame in rig.tap.sent] == ["80000000", "80800001", "80000000"]
    other = {"bits": 24, "address_lsb": 1, "address_bits": 6, "read_bit": 0, "parity_bit": 23}
    rig = Tapped("tps9900x", frame=FRAME | other | {"bit_order": "lsb_first", "parity": "even"})
    rig.poll()
    assert [frame.hex() for frame in rig.tap.sent] == ["800001", "c00000", "800001"]


@st.composite
def layouts(draw):
    bits, address_bits = draw(st.sampled_from([24, 32, 40, 64])), draw(st.integers(6, 16))
    address_lsb = draw(st.integers(0, bits - address_bits))
    data_lsb = draw(st.integers(0, bits - 16))
    free = [bit for bit in range(bits) if not 0 <= bit - address_lsb < address_bits]
    read_bit, parity_bit = draw(st.permutations(free))[:2]
    beside_data = [bit for bit in range(bits) if not 0 <= bit - data_lsb < 16]
    return {
        "bits": bits,
        "bit_order": draw(st.sampled_from(["msb_first", "lsb_first"])),
        "address_lsb": address_lsb,
        "address_bits": address_bits,
        "read_bit": read_bit,
        "read_level": draw(st.integers(0, 1)),
        "parity_bit": parity_bit,
        "parity": draw(st.sampled_from(["even", "odd"])),
        "data_lsb": data_lsb,
        "reply": draw(st.sampled_from(["same_frame", "next_frame"])),
        "reply_parity_bit": draw(st.none() | st.sampled_from(beside_data)),
    }


@given(layouts())
def test_any_layout_carries_the_flags(frame):
    rig = Tapped("tps9900x", frame=frame)
    assert rig.flags() == ([], [])
    rig.model.inject("watchdog-2")
    rig.model.inject("adc-overlap")
    assert rig.flags() == (["watchdog_2"], ["adc_error", "adc_overlap"])


def test_a_reply_with_the_wrong_parity_is_refused():
    rig = Tapped("tps9900x", frame=FRAME | {"reply_parity_bit": 0})
    rig.tap.alter = lambda _, reply: reply[:-1] + bytes([reply[-1] ^ 1])
    assert "wrong parity" in str(rig.poll())


def test_a_witness_that_is_zero_or_wrong_says_what_to_do():
    assert "set another witness_address" in str(holding({0x00: 0}).poll())
    assert holding({0x00: 0, 0x20: 5}, witness_address=0x20).flags() == ([], [])
    assert "reads 0x0021, not 0x0022" in str(holding({}, witness_value=0x22).poll())


@pytest.mark.parametrize(
    ("table", "words"),
    [
        (SPI, "needs mode, frame, with no default: see the SPI section"),
        (TABLE | {"frame": {"bits": 32}}, "needs bit_order, address_lsb"),
        (TABLE | {"frame": {}}, "DLPS039"),
        (TABLE | {"mode": 1}, "mode 0 or 3"),
        (TABLE | {"speed_hz": 31_000_000}, "30000000"),
        (TABLE | {"frame": FRAME | {"read_bit": 23}}, "read_bit and address_lsb both use bit 23"),
        (TABLE | {"frame": FRAME | {"data_lsb": 17}}, "data_lsb: the field ends outside"),
        (TABLE | {"witness_address": 0x01}, "not constant"),
        (TABLE | {"witness_address": 0x100}, "does not fit"),
        (TABLE | {"extra_flags": {"vxpg": {"address": 1, "bit": 0}}}, "built in"),
    ],
)
def test_a_bad_table_is_refused(table, words):
    assert words in refusal("tps9900x", table)


@pytest.mark.parametrize(
    ("frame", "words"),
    [
        ("808000", "24 bits"),
        ("80800000", "parity"),
        ("00800000", "read-only"),
        ("80800010", "outside its fields"),
        ("81000001", "not one that dmdd knows"),
    ],
)
def test_the_model_rejects_malformed_traffic(frame, words):
    with pytest.raises(MalformedTraffic, match=words):
        Tapped("tps9900x").model.transfer(bytes.fromhex(frame))
