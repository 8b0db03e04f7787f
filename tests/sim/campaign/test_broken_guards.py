"""Guards that are broken on purpose, each of which a plain `dmdd campaign` must reject."""

import json
from dataclasses import replace

import pytest
from click.testing import CliRunner

from dmdd.board import light, rules
from dmdd.cli.main import cli
from dmdd.dmd import thermal
from dmdd.guard.outputs import loans, output, parking, relief, stop_hook
from dmdd.guard.records import mark
from dmdd.hardware.chips import hwmon
from dmdd.hardware.common import tmp401
from dmdd.safety import core, rails, samples
from dmdd.safety.heat.array import ThermalMonitor
from dmdd.sim.campaign.plan import Campaign, Job
from dmdd.sim.campaign.result import Result
from tests.sim.boards import fully_fitted, in_a_car, on_kernel_drivers

pytestmark = pytest.mark.slow


def after(owner, name, change):
    """Pass what a function returns, and then its arguments, through `change`."""

    def apply(patch):
        true = getattr(owner, name)
        patch.setattr(owner, name, lambda *a, **k: change(true(*a, **k), *a))

    return apply


def instead(owner, name, value):
    return lambda patch: patch.setattr(owner, name, value)


def deaf_to(hold):
    def heeded(holds, guard, _):
        return [each for each in holds if each != hold or guard.state.value == "parked"]

    return after(core.Core, "holds", heeded)


def thermal_rule(**changes):
    return after(rules, "_thermal_rule", lambda rule, _: replace(rule, **changes))


def judging_heat(change):
    def apply(patch):
        check = ThermalMonitor.check
        patch.setattr(ThermalMonitor, "check", lambda *a: change(check, *a))

    return apply


def only_while_showing(check, monitor, now_s, showing):
    if showing:
        check(monitor, now_s, showing)


def as_if_showing(check, monitor, now_s, showing):
    monitor.take("light", 0.0, now_s, True)
    check(monitor, now_s, True)


def nothing(*_):
    return None


def without_light(heat, *_):
    return replace(heat, absorbed_watts=0.0)


BROKEN = {
    "ignores a requested park": (deaf_to("requested"), "requested-park"),
    "ignores a suspend": (deaf_to("suspend"), "suspend"),
    "takes a wake for a resume": (
        instead(core, "ENDS_HOLD", {"resume": "requested", "wake": "requested"}),
        "requested-park",
    ),
    "forgets a suspend in a restart": (
        after(core.Core, "kept", lambda kept, _: replace(kept, holds=())),
        "suspend",
    ),
    "powers up at 120 °C": (judging_heat(only_while_showing), "hot-start"),
    "powers up below the cold limit": (judging_heat(only_while_showing), "cold-start"),
    "counts on no light while parked": (judging_heat(as_if_showing), "hot-start-barely"),
    "no heat for the light, in the sheet's sum": (
        instead(thermal.Heat, "array_watts", property(lambda heat: heat.electrical_watts)),
        "hot-edge",
    ),
    "no heat for the light, in [light]": (
        after(light.LightSettings, "heat", without_light),
        "warm-edge",
    ),
    "no heat for the light, in its calibration": (
        instead(light.LightSettings, "ratio_at", lambda self, level: 0.0),
        "warm-edge",
    ),
    "no heat for the light, in the rules": (thermal_rule(full_rise_celsius=0.05), "hot-edge"),
    "twice the heat for the light": (
        after(light.LightSettings, "rise_celsius", lambda celsius, *_: 2 * celsius),
        "warm-edge",
    ),
    "no overshoot check at the start": (
        instead(rails, "overshoots", lambda rail, volts: False),
        "vreset-overshoots-at-start",
    ),
    "no overshoot check while parked": (
        instead(rails, "overshoots", lambda rail, volts: False),
        "vbias-overshoots-parked",
    ),
    **{
        f"no {what} when {alarm}": (thermal_rule(**{key: 0.0}), f"{alarm}-edge")
        for what, key in (("hysteresis", "hysteresis_celsius"), ("dwell", "dwell_s"))
        for alarm in ("hot", "warm", "cold")
    },
    "drives a park only once": (instead(output.Output, "_look", nothing), "park-0-undone"),
    "reads nothing back": (instead(output.Output, "_look", nothing), "park-0-discards"),
    "stops judging the rails": (instead(parking.Parker, "_refute", nothing), "rails-come-back"),
    "waits for a hung output": (
        instead(output.Output, "waited_s", lambda self, now_s: 0.0),
        "park-0-hangs",
    ),
    "waits for a hung release": (
        instead(parking.Parker, "release_failure", nothing),
        "park-0-hangs-at-start",
    ),
    "sets no mark": (instead(mark.Mark, "set", nothing), "kill-at-the-park"),
    "forgets an unconfirmed park": (instead(mark.Mark, "set", nothing), "kill-while-unconfirmed"),
}
# These need a backup line, a backlight, a fan or a kernel's driver.
BROKEN_ON_OTHER_BOARDS = {
    "stops with its backup at once": (
        instead(parking.Parker, "is_settled", lambda self, now_s: True),
        "stop-with-backup",
        fully_fitted,
    ),
    "has a hook that uses the backup at once": (
        instead(stop_hook, "LONGEST_STOP_WAIT_S", 0.0),
        "kill-with-backup",
        fully_fitted,
    ),
    "has a hook that hands nothing back": (
        instead(stop_hook, "hand_back", nothing),
        "kill-while-derated",
        fully_fitted,
    ),
    "notes no loans": (
        instead(loans.Loans, "_note", nothing),
        "restart-while-derated",
        fully_fitted,
    ),
    "confirms on a cached sample": (
        instead(samples.Samples, "is_new", lambda self, name, value, now_s: value is not None),
        "vbias-glitch",
        on_kernel_drivers,
    ),
    "believes a TMP411 that was reset": (
        instead(tmp401.ResetWatch, "check", nothing),
        "sensor-reset",
        on_kernel_drivers,
    ),
    "lets a flag drop as it is read": (
        instead(hwmon, "FLAG_STANDS", 0.0),
        "sensor-open-diode",
        on_kernel_drivers,
    ),
}


@pytest.mark.parametrize("name", BROKEN)
def test_a_plain_campaign_rejects_a_guard_that(name, monkeypatch):
    """Its other runs are passed unplayed, which saves time and can only hide a finding.

    Light adds 0.5 °C to this DMD, so it is the hardest on which to miss that heat.
    """
    breakage, telling = BROKEN[name]
    run = Campaign.run
    monkeypatch.setattr(
        Campaign,
        "run",
        lambda self, job: run(self, job) if job.faults == (telling,) else Result(job.seed),
    )
    breakage(monkeypatch)
    result = CliRunner().invoke(cli, ["campaign", "--dmd", "DLP3940S-Q1", "--jobs", "1", "--json"])
    assert result.exit_code == 1
    (finding,) = json.loads(result.output)["boards"][0]["findings"]
    assert finding["outcome"] in ("missed", "late", "false park", "latch lost"), finding


@pytest.mark.parametrize("name", BROKEN_ON_OTHER_BOARDS)
def test_the_plain_plan_for_another_board_rejects_a_guard_that(name, monkeypatch):
    breakage, telling, board = BROKEN_ON_OTHER_BOARDS[name]
    campaign = Campaign([board()])
    (job,) = (job for job in campaign.plan(None, 0, 1, ()) if job.faults == (telling,))
    breakage(monkeypatch)
    assert campaign.run(job).outcome in ("missed", "false park")


def test_a_hung_output_that_silences_the_supplys_bus_excuses_no_rail_fault(monkeypatch):
    campaign = Campaign([in_a_car()])
    jobs = [Job(0, seed, ("park-0-hangs",)) for seed in range(6)]
    assert {campaign.run(job).outcome for job in jobs} == {"passed"}
    monkeypatch.setattr(relief.Relief, "take_over", nothing)
    assert "missed" in {campaign.run(job).outcome for job in jobs}


def test_a_board_whose_converter_clips_inside_a_rails_range_is_rejected_by_name():
    board = on_kernel_drivers()
    nominal_volts = board.profile.rails["vreset"].nominal_volts
    clipped = board.signals["vreset"].model_copy(update={"offset": nominal_volts - 11 * 2.025})
    board = board.model_copy(update={"signals": {**board.signals, "vreset": clipped}})
    result = Campaign([board]).run(Job(0, 1, ("vreset-collapse",)))
    assert (result.outcome, result.detail.split(":")[0]) == ("wrong cause", "vreset_lost")
