from dataclasses import replace

import pytest

from dmdd.safety.actions import Drive, Fault, Retry
from dmdd.safety.vehicle.recovery import Kept
from tests.support.car import RECOVERY, SUPPLY, Car
from tests.support.rig import OFF

pytestmark = pytest.mark.slow

NO_RETRIES = replace(RECOVERY, retries=0)


def test_without_the_table_nothing_frees_a_latch():
    car = Car().latch().run(2).key_cycle().restart(boot=True).run(2)
    assert (car.state, car.core.warnings, car.core.kept().after_boot()) == ("fault", {}, Kept())


@pytest.mark.parametrize("restarts", [False, True])
def test_so_many_retries_in_a_drive_and_as_many_in_the_next(restarts):
    car = Car(recovery=RECOVERY)
    for _ in range(2):
        for _ in range(2):
            car.latch()
            assert (car.restart(unclean=False) if restarts else car).until("parked") == 1.0
        car.latch()
        assert (car.restart(unclean=False) if restarts else car).run(2).state == "fault"
        assert car.key_cycle().state == "parked"
    assert [retry.attempt for retry in car.did(Retry)] == [1, 2, 1, 2]
    assert [drive.latched_drives for drive in car.did(Drive)] == [0, 1, 2]


def test_no_retry_is_spent_while_a_condition_is_unmet():
    car = Car(recovery=RECOVERY).latch().set(battery=5.0).run(3)
    assert (car.state, car.did(Retry)) == ("fault", [])
    car.set(battery=13.5).until("running")


NEXT_DRIVES = {
    "key": lambda car: car.key_cycle(),
    "power cut": lambda car: car.restart(boot=True).run(0.2),
    "key with no guard": lambda car: car.set(key=0.0).run(0.1).restart().set(key=1.0).run(0.2),
    "boot, then key": lambda car: car.set(key=0.0).restart(boot=True).run(1).key_cycle(),
}


@pytest.mark.parametrize("next_drive", NEXT_DRIVES.values(), ids=NEXT_DRIVES)
def test_three_drives_in_a_row_that_end_latched_lock_until_a_clear(next_drive):
    car = Car(recovery=NO_RETRIES)
    assert [next_drive(car.latch()).state for _ in range(3)] == ["parked", "parked", "fault"]
    kept = car.core.kept().after_boot()
    assert (next_drive(car).state, car.core.kept().after_boot()) == ("fault", kept)
    assert "3 drives in a row" in car.core.warnings["recovery_locked"]
    car.request("clear")
    assert (car.core.warnings, next_drive(car.latch()).state) == ({}, "parked")


def test_a_clean_drive_ends_the_row():
    car = Car(recovery=NO_RETRIES)
    for _ in range(2):
        car.latch().key_cycle().latch().key_cycle().run(1).key_cycle()
    assert [drive.latched_drives for drive in car.did(Drive)] == [0, 1, 2, 0, 1, 2, 0]


def test_only_the_key_starts_a_drive():
    car = Car(recovery=NO_RETRIES).latch().restart().run(0.5)
    car.set(battery=5.0).run(0.5).set(battery=13.5).run(0.5)
    car.set(key=None).run(0.5).set(key=1.0).run(0.5).read(key=0.0)
    assert (car.run(0.5).state, len(car.did(Drive))) == ("fault", 1)


@pytest.mark.parametrize("conditions", [(), (SUPPLY,)])
def test_with_no_key_each_boot_does(conditions):
    car = Car(conditions, recovery=NO_RETRIES).latch()
    assert car.restart().run(1).state == "fault"
    assert car.restart(boot=True).run(1).state == "running"


def wrong_order(car):
    car.set(vdd=0.0, vddi=0.0).until("fault")
    return car.mend()


def unconfirmed(car):
    car.latch().obey(car.core.feedback("failed", car.now_s))
    car.obey(car.core.feedback("sure", car.now_s))  # the backup did it
    return car


def killed_unconfirmed(car):
    car.latch().obey(car.core.feedback("awaited", car.now_s))
    return car.restart()


HARMS = {
    "vbias overshot": lambda car: car.latch(vbias=18.6),
    "vreset overshot": lambda car: car.latch().set(vreset=-14.6).run(0.1).mend(),
    "vreset passed its absolute maximum": lambda car: car.latch(vreset=0.6),
    "vdd passed its absolute maximum": lambda car: car.latch(vdd=-0.6),
    "vbias and voffset passed their absolute": lambda car: car.latch(voffset=6.9),
    "wrong order": wrong_order,
    "not confirmed": unconfirmed,
    "park was not": killed_unconfirmed,
}


@pytest.mark.parametrize("conditions", [(), (SUPPLY,)])
@pytest.mark.parametrize("harm", HARMS)
def test_what_may_have_done_harm_is_never_retried(harm, conditions):
    car = HARMS[harm](Car(conditions, recovery=RECOVERY))
    assert car.run(1.5).restart(boot=True).run(1.5).state == "fault"
    assert harm in car.core.warnings["recovery_locked"]
    car.request("clear")
    car.latch(voffset=7.0).until("running")  # exactly on the absolute maximum difference


@pytest.mark.parametrize(
    ("name", "state"),
    [
        ("vbias_low", "running"),
        ("vbias_high", "fault"),
        ("vreset_low", "fault"),
        ("startup_order", "fault"),
        ("latch_unreadable", "fault"),
    ],
)
@pytest.mark.parametrize("late", [False, True])
def test_a_latch_with_no_drive_record_is_judged_by_its_name(name, state, late):
    car = Car(recovery=RECOVERY)
    if late:
        car.started().obey(car.core.inherit(name, "from before", 0, None, car.now_s))
    else:
        car.core.restore(Fault(name, "from before"), Kept(), False, car.now_s)
    assert (car.state, car.run(2).state) == ("fault", state)


@pytest.mark.parametrize(("drives", "locked"), [(2, None), (0, "vdd overshot")])
def test_a_latch_that_comes_late_brings_its_count_and_lock_and_is_not_excused(drives, locked):
    car = Car(recovery=RECOVERY).started().set(battery=5.0).run(0.1)
    car.obey(car.core.inherit("vbias_low", "from before", drives, locked, car.now_s))
    assert car.set(battery=13.5).run(2).state == "fault"


@pytest.mark.parametrize("retries", [0, 2])
def test_a_latch_that_comes_late_is_freed_by_the_drive_and_costs_no_retry(retries):
    car = Car(recovery=replace(RECOVERY, retries=retries)).started()
    car.obey(car.core.inherit("vbias_low", "from before", 0, None, car.now_s))
    car.until("running")
    assert (car.core.recovery.retries_left, car.core.recovery.kept.latched_drives) == (retries, 1)
    assert car.latch().run(0.5).state == "fault"


def test_a_retry_waits_for_the_park_to_be_confirmed():
    car = Car(recovery=RECOVERY).latch()
    car.obey(car.core.feedback("awaited", car.now_s))
    assert car.run(2).state == "fault"
    car.obey(car.core.feedback("sure", car.now_s))
    assert car.state == "parked"


def test_feedback_that_went_with_the_supply_locks_nothing():
    car = Car(recovery=RECOVERY).latch().set(battery=0.0, **OFF).run(0.1)
    car.obey(car.core.feedback("failed", car.now_s))
    car.run(0.5).restart().mend().set(battery=13.5).until("running")


@pytest.mark.parametrize("recovery", [None, RECOVERY])
@pytest.mark.parametrize("conditions", [(), (SUPPLY,)])
def test_the_fourth_crash_in_a_drive_leaves_the_display_parked(recovery, conditions):
    car = Car(conditions, recovery=recovery)
    for _ in range(4):
        car.started().restart()
    assert (car.run(2).core.fault.name, len(car.entered)) == ("guard_crashes", 1)
    assert "4 times in this drive" in car.core.fault.message
    assert car.restart(boot=True).run(1).state == ("running" if recovery else "fault")


def test_a_clear_forgives_the_crashes():
    car = Car()
    for _ in range(4):
        car.started().restart()
    car.run(0.5).request("clear")
    assert car.run(1).state == "running"


def test_stops_power_cuts_and_kills_in_an_outage_are_not_crashes():
    car = Car()
    for _ in range(4):
        car.started().restart(unclean=False)
        car.started().set(battery=5.0).run(0.05).restart().set(battery=13.5)
    for _ in range(4):
        car.started().restart(boot=True)
    assert car.run(1).state == "running"


@pytest.mark.parametrize(("request_", "hold"), [("suspend", "suspend"), ("park", "requested")])
def test_a_hold_outlives_a_restart_and_not_a_boot(request_, hold):
    car = Car().started()
    car.request(request_)
    car.request("stop")
    assert car.restart(unclean=False).run(1).holds == [hold]
    assert car.restart(boot=True).run(1).state == "running"
