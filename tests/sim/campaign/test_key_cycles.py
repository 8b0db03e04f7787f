"""Key cycles pass a sound guard on boards of every kind, and fail one that is broken."""

import json
import shlex
from collections import Counter
from dataclasses import replace

import pytest
from click.testing import CliRunner

from dmdd.cli.main import cli
from dmdd.guard import assembly
from dmdd.safety import latching
from dmdd.safety.vehicle import blame, recovery
from dmdd.sim.campaign.cycles import car
from dmdd.sim.campaign.plan import Campaign, Job
from dmdd.sim.demo.stage import toml_text
from tests.sim.boards import IGNITION, LINK, SUPPLY, demo, in_a_car, plain_table

pytestmark = pytest.mark.slow

RAIL_FAULTS = ("vbias-low", "vbias-high")


def drive(board, cycles, seed=1, faults=None):
    campaign = Campaign([board])
    if faults:
        campaign.faults[0] = {name: campaign.faults[0][name] for name in faults}
    return campaign.run(Job(0, seed, key_cycles=cycles))


@pytest.fixture
def eventful(monkeypatch):
    """What a car meets in years, in a few days."""
    for name, chance in {"BREAKDOWN": 0.5, "LASTING": 0.5, "CRASH_LOOP": 0.2}.items():
        monkeypatch.setattr(car, name, chance)
    monkeypatch.setattr(car, "UNSKIPPED", 0)


@pytest.mark.parametrize("dmd", ["DLP3021-Q1", "DLP3940S-Q1", "DLP4620S-Q1"])
def test_each_automotive_example_lives_through_its_key_cycles(dmd):
    result = drive(demo(dmd), 20)
    assert (result.outcome, result.detail, result.key_cycles) == ("passed", "", 20)


@pytest.mark.parametrize(
    "tables",
    [
        {"recovery": None},
        {"recovery": None, "safety": {"latch": "boot"}},
        {"recovery": {"retries": 0, "lock_after_drives": 1}},
        {"conditions": {"supply": {**IGNITION, "starts_drive": False}}},
        {"conditions": {"power_good": LINK, "key": {**SUPPLY, "starts_drive": True}}},
    ],
)
def test_so_does_a_board_with_other_tables(tables, eventful):
    result = drive(in_a_car(**tables), 20, faults=RAIL_FAULTS)
    assert (result.outcome, result.detail) == ("passed", "")
    assert result.counts["real faults"]


def test_every_scene_is_played_and_every_end_of_a_latch_is_reached(eventful):
    results = [drive(in_a_car(), 40, seed, RAIL_FAULTS) for seed in (1, 2)]
    assert [(result.outcome, result.detail) for result in results] == [("passed", "")] * 2
    played = sum((result.counts for result in results), Counter())
    assert set(played) == {
        *("cranks", "stop-starts", "sags", "glitches", "links lost", "cold soaks", "late drivers"),
        *("power cuts", "shutdowns", "suspends", "nights awake", "early key-offs"),
        *("boots", "guard restarts", "crash loops", "real faults", "retried", "left latched"),
        *("freed by a new drive", "locked until cleared"),
    }


def test_a_cycle_with_nothing_skipped_passes_too(monkeypatch):
    monkeypatch.setattr(car, "UNSKIPPED", 1)
    result = drive(in_a_car(), 1)
    assert result.outcome == "passed"
    assert result.polled_s == pytest.approx(result.driven_s)


def change_rules(change):
    true_rules_for = assembly.rules_for
    return assembly, "rules_for", lambda board: change(true_rules_for(board))


def change_recovery(**keys):
    return change_rules(lambda rules: replace(rules, recovery=replace(rules.recovery, **keys)))


def latch_at_once(self, fault, now_s):
    self.latch(fault, now_s)


def spare_overshoots(self, fault, now_s, trip=latching.Latching.trip):
    trip(self, replace(fault, overshoot=False), now_s)


def deaf_to_the_link(rules):
    *others, link = rules.conditions
    return replace(rules, conditions=(*others, replace(link, min_volts=None)))


def forget(*fields, restore=recovery.Recovery.restore):
    def restore_less(self, kept, latched, unclean):
        restore(self, replace(kept, **dict.fromkeys(fields, 0)), latched, unclean)

    return recovery.Recovery, "restore", restore_less


BROKEN_GUARDS = {
    "latches on a crank": ((latching.Latching, "trip", latch_at_once), "false latch"),
    "excuses everything": ((blame.Blame, "culprit", lambda self, now_s: "supply"), "wrong cause"),
    "excuses an overshoot": ((latching.Latching, "trip", spare_overshoots), "missed"),
    "ignores a condition": (change_rules(deaf_to_the_link), "missed"),
    "retries for ever": (change_recovery(retries=99), "latch lost"),
    "never retries": (change_recovery(retries=0), "no recovery"),
    "retries too soon": (change_recovery(retry_after_s=0.1), "latch lost"),
    "locks too soon": (change_recovery(lock_after_drives=1), "no start"),
    "locks too late": (change_recovery(lock_after_drives=4), "latch lost"),
    "never locks": ((recovery.Recovery, "lock", lambda self, reason: None), "latch lost"),
    "forgets its retries at a restart": (forget("retries"), "latch lost"),
    "forgets its crashes": (forget("crashes"), "missed"),
}


@pytest.mark.parametrize("flaw", BROKEN_GUARDS)
def test_a_broken_guard_is_rejected(flaw, eventful, monkeypatch):
    patch, outcome = BROKEN_GUARDS[flaw]
    monkeypatch.setattr(*patch)
    assert drive(in_a_car(), 100, faults=RAIL_FAULTS).outcome == outcome


def campaign(*arguments):
    return CliRunner().invoke(cli, ["campaign", *map(str, arguments)])


def board_file(folder, **tables):
    path = folder / "my board.toml"
    path.write_text(toml_text(plain_table(paths={"state": "state", "runtime": "run"}, **tables)))
    return path


def test_the_command_plays_key_cycles_alone_and_writes_nothing(tmp_path):
    config = board_file(tmp_path, conditions={"battery": SUPPLY, "kl15": IGNITION})
    result = campaign("--config", config, "--key-cycles", 5)
    assert result.exit_code == 0, result.output
    assert "battery as the supply, kl15 as the ignition" in result.output
    assert "Key cycles passed: 5. False latches: 0." in result.output
    (report,) = json.loads(campaign("--config", config, "--key-cycles", 5, "--json").output)[
        "boards"
    ]
    assert (report["runs"], report["driving"]["trips"], report["key_cycles"]["passed"]) == (0, 0, 5)
    assert list(tmp_path.iterdir()) == [config]


def test_a_board_with_no_supply_condition_fails_with_advice_and_a_command_to_repeat(tmp_path):
    result = campaign("--config", board_file(tmp_path), "--key-cycles", 50, "--seed", 7)
    assert result.exit_code == 1
    assert "Add [conditions.supply]" in result.output
    command = next(line for line in result.output.splitlines() if "dmdd campaign" in line)
    again = campaign(*shlex.split(command)[2:])
    assert "false latch: key cycle" in again.output
    assert again.output == result.output


@pytest.mark.parametrize(("cycles", "cars"), [(250, [100, 100, 50]), (5, [3, 2]), (0, [])])
def test_cycles_are_shared_out_exactly(cycles, cars):
    jobs = Campaign([in_a_car(), in_a_car()]).plan_cars(cycles, seed=4)
    assert [(job.board, job.seed, job.key_cycles) for job in jobs] == [
        (n % 2, 4 + n, each) for n, each in enumerate(cars)
    ]
