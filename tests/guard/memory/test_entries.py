"""The fault memory's rules. udsoncan reads the status byte, as a workshop's tester would."""

import pytest
from hypothesis import given
from hypothesis import strategies as st
from udsoncan import Dtc

from dmdd.guard.memory import entries
from dmdd.guard.memory.entries import Moment, Occurrence
from dmdd.wire.faults import StatusBit
from dmdd.wire.payloads import encode

UDS_NAMES = {
    "TEST_FAILED": "test_failed",
    "FAILED_THIS_DRIVE": "test_failed_this_operation_cycle",
    "PENDING": "pending",
    "CONFIRMED": "confirmed",
    "UNTESTED_SINCE_CLEAR": "test_not_completed_since_last_clear",
    "FAILED_SINCE_CLEAR": "test_failed_since_last_clear",
    "UNTESTED_THIS_DRIVE": "test_not_completed_this_operation_cycle",
    "WARNING_INDICATOR": "warning_indicator_requested",
}
STORED = {"confirmed", "test_failed_since_last_clear"}
THIS_DRIVE, UNTESTED = UDS_NAMES["FAILED_THIS_DRIVE"], UDS_NAMES["UNTESTED_THIS_DRIVE"]
LAMP = UDS_NAMES["WARNING_INDICATOR"]


def read(byte):
    return {name for name, value in vars(Dtc.Status.from_byte(byte)).items() if value}


def at(time=1.0, boot="a", uptime_s=1.0, **snapshot):
    return Occurrence(Moment(time, boot, uptime_s), "it broke", snapshot, f"{time}.jsonl")


def clean_drive(memory, age_after_drives=3):
    return entries.pass_tests(entries.begin_drive(memory, age_after_drives))


def healed(lasting=False):
    return entries.pass_tests(entries.release(entries.fail((), "vbias_low", at(), lasting)))


@pytest.mark.parametrize("bit", StatusBit)
def test_each_bit_is_where_iso_14229_has_it(bit):
    assert read(int(bit)) == {UDS_NAMES[bit.name]}


def test_the_status_byte_from_the_fault_to_ageing_out():
    def next_drive(memory):
        return entries.begin_drive(memory, 2)

    memory = ()
    for step, expected in [
        (lambda m: entries.fail(m, "x", at()), {"test_failed", THIS_DRIVE, "pending", LAMP}),
        (entries.release, {"test_failed", THIS_DRIVE, "pending"}),
        (entries.pass_tests, {THIS_DRIVE, "pending"}),
        (next_drive, {"pending", UNTESTED}),
        (entries.pass_tests, {"pending"}),
        (next_drive, {UNTESTED}),
        (entries.pass_tests, set()),
    ]:
        memory = step(memory)
        assert read(memory[0].status) == STORED | expected
    assert next_drive(memory) == ()


def test_drives_with_a_dark_display_age_nothing():
    latched, parked = entries.fail((), "x", at()), healed()
    for _ in range(10):
        latched, parked = clean_drive(latched), entries.begin_drive(parked, 3)
    assert read(latched[0].status) == STORED | {"test_failed", "pending", UNTESTED, LAMP}
    assert (latched[0].clean_drives, parked[0].clean_drives) == (0, 0)


def test_a_second_occurrence_keeps_the_first_time_and_starts_the_ageing_again():
    memory = entries.fail(clean_drive(clean_drive(healed())), "vbias_low", at(9.0, vbias=12.0))
    (fault,) = entries.listing(memory, {"vbias_low": 0x9A3116})
    assert (fault["count"], fault["first_time"], fault["last_time"]) == (2, 1.0, 9.0)
    assert (fault["code"], fault["snapshot"], fault["clean_drives"]) == (10105110, {"vbias": 12}, 0)


def test_a_lasting_mark_heals_but_never_ages_out():
    memory = healed(lasting=True)
    for _ in range(10):
        memory = clean_drive(memory)
    assert read(memory[0].status) == STORED


def test_a_latch_is_counted_once_however_many_guards_find_it():
    memory = entries.fail((), "x", at(1.0))
    assert entries.take_over(entries.release(memory), "x", at(1.0)) == memory
    assert entries.take_over(memory, "x", at(2.0))[0].count == 2


def test_joining_adds_up_two_memories_but_not_two_copies():
    stored = healed()
    (joined,) = entries.join(stored, entries.fail((), "vbias_low", at(5.0, "b")))
    assert (joined.count, joined.first.time, joined.last.moment.time) == (2, 1.0, 5.0)
    assert entries.join(stored, (joined,)) == (joined,)


def test_only_this_boots_times_are_corrected_when_it_learns_the_date():
    memory = entries.fail(entries.fail((), "x", at(7.0, "a", 7.0)), "x", at(20.0, "b", 20.0))
    (entry,) = entries.redate(memory, Moment(1_800_000_100.0, "b", 100.0), 5.0)
    assert (entry.first.time, entry.last.moment.time) == (7.0, 1_800_000_020.0)
    assert entries.redate((entry,), Moment(1_800_000_201.0, "b", 200.0), 5.0) == (entry,)


def test_a_full_memory_gives_up_its_oldest_healed_entry_and_fits_a_message():
    readings = {f"signal_{n}": -1234.567891 for n in range(20)}
    wordy = Occurrence(Moment(1_800_000_000.123), "x" * 5000, readings)
    memory = entries.fail(healed(lasting=True), "standing", wordy)
    for number in range(100):
        memory = entries.release(entries.fail(memory, f"f{number}", wordy), f"f{number}")
    assert [e.name for e in memory] == ["vbias_low", "standing", *(f"f{n}" for n in range(70, 100))]
    assert len(encode({"fault_memory": entries.listing(memory, {})})) < 32_768


@given(st.lists(st.sampled_from(["fail", "release", "pass", "drive"]), max_size=40))
def test_no_history_gives_a_byte_that_contradicts_itself(steps):
    memory = ()
    for step in steps:
        memory = {
            "fail": lambda m: entries.fail(m, "x", at()),
            "release": entries.release,
            "pass": entries.pass_tests,
            "drive": lambda m: entries.begin_drive(m, 3),
        }[step](memory)
        for bits in (read(entry.status) for entry in memory):
            assert bits >= STORED
            assert not bits >= {THIS_DRIVE, UNTESTED}
            assert "pending" in bits or not bits & {THIS_DRIVE, "test_failed"}
            assert "test_failed" in bits or LAMP not in bits
