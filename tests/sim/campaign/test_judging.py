"""A campaign that passes means something only if it fails a guard that is broken."""

from dataclasses import replace

import pytest

from dmdd.guard import assembly
from dmdd.guard.outputs import derating, output, parking
from dmdd.hardware.chips import hwmon
from dmdd.safety import latching, suspicion
from dmdd.safety.states import TRANSITIONS, State, Trigger
from dmdd.sim.campaign.plan import Campaign, Job
from dmdd.sim.faults.outputs import park_path
from tests.sim.boards import GPIO, PROJ_ON, fully_fitted, plain

pytestmark = pytest.mark.slow


def outcomes(*faults, board=plain):
    campaign = Campaign([board()])
    return {campaign.run(Job(0, seed, faults)).outcome for seed in range(5)} - {"passed"}


@pytest.fixture
def bend_rules(monkeypatch):
    """Give the guard other rules than the board file calls for."""
    true_rules_for = assembly.rules_for

    def bend(table, **changes):
        def bent_rules_for(board):
            rules = true_rules_for(board)

            def change(rule):
                return replace(rule, **{k: f(getattr(rule, k)) for k, f in changes.items()})

            part = getattr(rules, table)
            bent = tuple(map(change, part)) if isinstance(part, tuple) else change(part)
            return replace(rules, **{table: bent})

        monkeypatch.setattr(assembly, "rules_for", bent_rules_for)

    return bend


def test_a_limit_that_is_too_wide_is_missed(bend_rules):
    bend_rules("rails", max_volts=lambda volts: volts + 1)
    assert outcomes("voffset-high") == {"missed"}


def test_a_limit_that_is_slightly_too_wide_is_late_on_a_drift(bend_rules):
    bend_rules("rails", max_volts=lambda volts: volts + 0.25)
    assert outcomes("vbias-drift-high") == {"late"}


def test_a_limit_that_is_too_narrow_is_a_false_park(bend_rules):
    bend_rules("rails", max_volts=lambda volts: volts - 0.015 * abs(volts))
    assert outcomes("vbias-drift-high") == {"false park"}


@pytest.mark.parametrize(("factor", "outcome"), [(1.2, "late"), (0.5, "false park")])
def test_a_wrong_time_out_is_found(bend_rules, factor, outcome):
    bend_rules("sources", timeout_s=lambda seconds: seconds * factor)
    assert outcomes("board-bus-hung") == {outcome}


@pytest.mark.parametrize(("shift", "outcome"), [(3, "missed"), (-3, "false park")])
def test_a_wrong_hot_limit_is_found(bend_rules, shift, outcome):
    bend_rules("thermal", park_max_celsius=lambda celsius: celsius + 2 * shift)
    assert outcomes("overheat") == {outcome}


def test_a_guard_that_waits_a_period_to_read_again_is_late(monkeypatch):
    monkeypatch.setattr(assembly.Inputs, "reread", lambda self, sources: None)
    assert outcomes("vbias-collapse") == {"late"}


def test_a_guard_that_trusts_one_sample_parks_falsely_on_a_trip(monkeypatch):
    def believe(self, check, broken, signals, now_s):
        return now_s if broken and check in ("vbias", "voffset", "vreset", "vdd") else None

    monkeypatch.setattr(suspicion.Suspicions, "confirmed_since", believe)
    assert outcomes("vbias-glitch") == {"false park"}
    assert Campaign([plain()]).run(Job(0, 2, trip_s=120)).outcome == "false park"


def test_a_guard_that_blames_the_wrong_rail_is_found(monkeypatch):
    latch = latching.Latching.latch
    monkeypatch.setattr(
        latching.Latching,
        "latch",
        lambda self, fault, now_s: latch(self, replace(fault, name="x"), now_s),
    )
    assert outcomes("vbias-collapse") == {"wrong cause"}


def test_a_guard_that_latches_but_drives_no_output_is_found(monkeypatch):
    want = output.Output.want
    monkeypatch.setattr(output.Output, "want", lambda self, run: want(self, True))
    assert outcomes("vbias-collapse") == {"missed"}


def test_a_guard_that_never_uses_its_backup_is_found(monkeypatch):
    monkeypatch.setattr(parking.Parker, "_escalate", lambda self, reason, now_s: None)
    assert outcomes("park-0-stuck", "vbias-collapse", board=fully_fitted) == {"missed"}


def test_a_latch_that_lets_go_by_itself_is_found(monkeypatch):
    monkeypatch.setitem(TRANSITIONS[State.FAULT], Trigger.RELEASE, State.PARKED)
    assert outcomes("vbias-collapse") == {"missed"}


def test_a_latch_that_cannot_be_cleared_is_found(monkeypatch):
    monkeypatch.delitem(TRANSITIONS[State.FAULT], Trigger.CLEAR)
    assert outcomes("vbias-collapse") == {"no recovery"}


def test_derating_that_dims_nothing_is_found(monkeypatch):
    monkeypatch.setattr(derating.DeratingJob, "work", lambda self: None)
    assert outcomes("warm", board=fully_fitted) == {"missed"}


def test_a_driver_that_makes_up_a_temperature_is_found(monkeypatch):
    read_channel = hwmon.Hwmon.read_channel

    def zero_on_error(self, channel):
        try:
            return read_channel(self, channel)
        except OSError:
            if channel.startswith("temp"):
                return 0.0
            raise

    monkeypatch.setattr(hwmon.Hwmon, "read_channel", zero_on_error)
    assert outcomes("board-absent") == {"wrong value"}


def test_a_driver_that_raises_is_a_finding_and_not_a_traceback(monkeypatch):
    monkeypatch.setattr(hwmon.Hwmon, "read_channel", lambda self, channel: 1 / 0)
    assert outcomes("vbias-collapse") == {"crash"}


CONFIRMED = {**PROJ_ON, "confirm": "rails", "confirm_ms": 200}
BACKUP = {**GPIO, "backup": True}


@pytest.mark.parametrize(
    ("outputs", "failure", "parks", "warns", "within_s"),
    [
        ([PROJ_ON], "fails", False, True, 0),
        ([PROJ_ON], "stuck", False, False, 0),
        ([CONFIRMED], "stuck", False, True, 0.2),
        ([PROJ_ON, GPIO], "stuck", True, False, 0),
        ([PROJ_ON, BACKUP], "fails", True, False, 0),
        ([PROJ_ON, BACKUP], "stuck", False, False, 0),
        ([CONFIRMED, BACKUP], "stuck", True, False, 0.2),
    ],
)
def test_what_is_expected_of_a_park_with_a_failed_output(outputs, failure, parks, warns, within_s):
    path = park_path(plain(park=outputs), {0: failure})
    assert (path.parks, path.warns) == (parks, warns)
    assert path.within_s == pytest.approx(within_s, abs=0.025)
    assert not outcomes(f"park-0-{failure}", "vbias-low", board=lambda: plain(park=outputs))
