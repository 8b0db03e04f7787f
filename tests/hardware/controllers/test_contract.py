"""What the guard relies on from the PMIC and from every controller."""

import contextlib
import errno
import random
import re
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.hardware.controllers import CHANNELS, SETUPS, Tapped, refusal

every_setup = pytest.mark.parametrize("setup", SETUPS)
CONTROLLERS = [setup for setup in SETUPS if setup != "tps9900x"]


def able_to(command):
    return [setup for setup in SETUPS if command in Tapped(setup).settings.commands()]


def readings(rig, setup):
    return rig.chip.read(CHANNELS[setup]) if setup in CHANNELS else []


@every_setup
def test_a_healthy_chip_raises_no_flag(setup):
    rig = Tapped(setup)
    for _ in range(300):  # past the end of the tags, and many of the slower reads
        assert rig.flags() == ([], [])
        assert all(isinstance(value, float) for value in readings(rig, setup))


@every_setup
def test_every_flag_can_be_injected(setup):
    rig = Tapped(setup)
    offered = {(fault.subject, fault.effect) for fault in rig.model.faults().values()}
    assert offered >= rig.settings.flags().items()


@pytest.mark.parametrize(
    ("setup", "name"), [(setup, name) for setup in SETUPS for name in Tapped(setup).model.faults()]
)
def test_each_injected_fault_has_its_stated_effect(setup, name):
    rig = Tapped(setup)
    fault = rig.model.faults()[name]
    assert rig.flags() == ([], [])
    before = readings(rig, setup)
    rig.model.inject(name)
    first, second = rig.poll(0.05 + fault.late_s), rig.poll()
    if fault.effect == "fault":
        assert first.faults == (fault.subject,)
    elif fault.effect == "warning":
        assert fault.subject in (*first.warnings, *second.warnings)
        assert not first.faults and not second.faults
    elif fault.effect == "harmless":
        assert not (first.faults or first.warnings or second.faults or second.warnings)
        assert readings(rig, setup) == before
    elif fault.subject:
        rig.read(fault.subject)  # one last sample may have been taken
        assert isinstance(rig.read(fault.subject), OSError)
    else:
        assert all(isinstance(result, OSError) for result in (second, *readings(rig, setup)))
    rig.model.repair()
    assert rig.flags()[0] == []


@every_setup
@pytest.mark.parametrize("level", [b"\x00", b"\xff"])
def test_a_chip_that_vanishes_at_any_transfer_is_not_healthy_afterwards(setup, level):
    for good_replies in range(16):
        rig = Tapped(setup)
        rig.poll()
        left = iter(range(good_replies))
        rig.tap.alter = lambda _, reply, left=left: (
            level * len(reply) if next(left, None) is None else reply
        )
        for _ in range(good_replies + 1):
            status = rig.poll()
            assert isinstance(status, OSError) or not (status.faults or status.parked)
        assert all(isinstance(result, OSError) for result in (status, *readings(rig, setup)))


@every_setup
def test_no_single_wrong_bit_makes_a_fault_or_a_park(setup):
    probe, lengths = Tapped(setup), []
    probe.poll()
    probe.tap.alter = lambda _, reply: lengths.append(len(reply)) or reply
    probe.poll()
    for index, length in enumerate(lengths):
        for bit in range(8 * length):
            rig = Tapped(setup)
            rig.poll()
            masks = iter([0] * index + [1 << bit])
            rig.tap.alter = lambda _, reply, masks=masks: (
                int.from_bytes(reply) ^ next(masks, 0)
            ).to_bytes(len(reply))
            for status in (rig.poll(), rig.poll()):
                assert isinstance(status, OSError) or not (status.faults or status.parked)
            assert not isinstance(status, OSError)


@every_setup
def test_a_burst_of_noise_makes_no_fault(setup):
    noise, rig = random.Random(1), Tapped(setup)
    for _ in range(1500):
        rig.poll()
        burst = iter([False] * noise.randrange(8) + [True] * noise.randint(1, 2))
        rig.tap.alter = lambda _, reply, burst=burst: (
            noise.randbytes(len(reply)) if next(burst, False) else reply
        )
        status = rig.poll()
        assert isinstance(status, OSError) or not status.faults


@pytest.mark.parametrize("setup", [setup for setup in SETUPS if setup != "piccolo"])
def test_a_bus_error_at_any_transfer_loses_no_fault(setup):
    faults = Tapped(setup).model.faults()
    lasting = [name for name, fault in faults.items() if fault.effect == "fault"]
    for name in {lasting[0], lasting[1]}:
        for failing in range(16):
            rig = Tapped(setup)
            rig.poll()
            rig.model.inject(name)
            turns = iter(range(100))

            def fail_once(_, reply, turns=turns, failing=failing):
                if next(turns, None) == failing:
                    raise OSError(errno.EIO, "stray")
                return reply

            rig.tap.alter = fail_once
            seen = [getattr(rig.poll(), "faults", ()) for _ in range(2)]
            assert (faults[name].subject,) in seen


@every_setup
@settings(max_examples=60)
@given(st.lists(st.none() | st.binary(min_size=1, max_size=12), max_size=40))
def test_any_reply_gives_a_result_or_an_oserror(setup, replies):
    rig, script = Tapped(setup), iter(replies)

    def replace(_, reply):
        junk = next(script, None)
        return reply if junk is None else (junk * len(reply))[: len(reply)]

    rig.tap.alter = replace
    status = rig.poll()
    if not isinstance(status, OSError):
        assert {*status.faults, *status.warnings} <= rig.settings.flags().keys()
    for channel, value in zip(CHANNELS.get(setup, []), readings(rig, setup), strict=True):
        assert isinstance(value, OSError) or -64 <= value <= 0xFFFF, channel
    if "park" in rig.settings.commands():
        with contextlib.suppress(OSError):
            rig.chip.set_parked(True)
        assert rig.wiring.parked is not False


@pytest.mark.parametrize("setup", CONTROLLERS)
def test_a_booting_controller_is_silent_and_then_healthy(setup):
    rig = Tapped(setup)
    rig.poll()
    rig.wiring.powered_since_s = None
    assert isinstance(rig.poll(), OSError)
    rig.wiring.powered_since_s = rig.clock.monotonic()
    assert all(isinstance(r, OSError) for r in (rig.poll(0), *readings(rig, setup)))
    if "park" in rig.settings.commands():
        with pytest.raises(OSError):
            rig.chip.set_parked(False)
    rig.clock.sleep(rig.model.boot_s)
    assert rig.flags() == ([], [])


@pytest.mark.parametrize("setup", able_to("park"))
def test_a_park_and_a_release_are_read_back(setup):
    rig = Tapped(setup)
    assert rig.poll().parked is False
    for parked in (True, False):
        rig.chip.set_parked(parked)
        status = rig.poll()
        assert (rig.wiring.parked, status.parked) == (parked, parked)
        assert not status.faults and not status.warnings


@pytest.mark.parametrize("setup", able_to("dim"))
@pytest.mark.parametrize("ratio", [0.0, 0.25, 1.0])
def test_dimming_reaches_the_light_and_reads_back(setup, ratio):
    rig = Tapped(setup)
    rig.chip.set_dimming(ratio)
    assert rig.wiring.dimming == pytest.approx(ratio, abs=1e-4)
    expected = None if setup == "dlpc23x-bare" else pytest.approx(ratio, abs=1e-4)
    assert rig.chip.read_dimming() == expected


@every_setup
def test_an_unknown_channel_is_refused(setup):
    with pytest.raises(ValueError, match=r"no channel|flags only"):
        Tapped(setup).settings.channel("dmdd")


def test_a_board_can_reclass_a_flag_and_check_says_when_a_fault_is_lowered():
    severity = {"watchdog_2": "warning", "spi1_parity": "fault", "state_changed": "ignore"}
    rig = Tapped("tps9900x", severity=severity)
    for name in ("watchdog-2", "spi1-parity", "state-changed"):
        rig.model.inject(name)
    assert rig.flags() == (["spi1_parity"], ["watchdog_2"])
    assert "watchdog_2 is lowered to a warning, so it does not park" in rig.settings.notes()


@pytest.mark.parametrize(
    ("severity", "words"),
    [({"vxpg": "ignore"}, "not ignored"), ({"watchdog1": "fault"}, "did you mean 'watchdog_1'")],
)
def test_a_bad_severity_is_refused(severity, words):
    driver, table = SETUPS["tps9900x"]
    assert words in refusal(driver, table | {"severity": severity})


@every_setup
def test_the_manual_lists_every_flag_in_its_class(setup):
    page = (Path(__file__).parents[3] / "docs/chips.md").read_text(encoding="utf-8")
    chip = Tapped(setup).settings
    section = page.split(f"\n## {chip.driver}\n")[1].split("\n## ")[0]
    for flag, severity in chip.flags().items():
        assert re.search(rf"^\| {severity.title()}s \|.*`{flag}`", section, re.M), flag
