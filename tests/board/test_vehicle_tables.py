"""`[conditions]`, `[recovery]` and the cold margin."""

import pytest
from click.testing import CliRunner

from dmdd.board.checks import notes
from dmdd.board.load import parse_board
from dmdd.board.rules import rules_for
from dmdd.cli.main import cli
from dmdd.errors import InputError
from dmdd.hardware.chip import Channel, ReadError
from dmdd.hardware.linux import LinuxPorts
from dmdd.safety.rules import ConditionRule, RecoveryRule
from tests.support.boards import HWMON_BOARD, board_table
from tests.support.scripted import Scripted

SUPPLY = {"driver": "signal", "chip": "board", "channel": "in9", "min_volts": 10}
KEY = {"driver": "file", "path": "kl15", "starts_drive": True}
LINE = {"chip": "/dev/gpiochip0", "line": 4}
LINK = {"driver": "gpio", **LINE}


def board(**changes):
    return parse_board(board_table(**changes))


def supply(**changes):
    return {"conditions": {"supply": {k: v for k, v in (SUPPLY | changes).items() if v != "none"}}}


def on_adc(**chip):
    return {**supply(chip="adc"), "chips": {"adc": Scripted(**chip)}}


def test_the_tables_become_rules():
    rules = rules_for(board(conditions={"supply": SUPPLY, "key": KEY}, recovery={}))
    assert rules.conditions == (
        ConditionRule("supply", "condition_supply", 10, None, 0.3, 0.1),
        ConditionRule("key", "condition_key", 1, None, 0, 0.1, starts_drive=True),
    )
    assert (rules.recovery, rules.blame_s) == (RecoveryRule(2, 1, 3), 0.2)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (supply(min_volt=8), "conditions.supply.min_volt: unknown key; did you mean 'min_volts'"),
        (supply(driver="singal"), "conditions.supply: unknown driver 'singal'; .*'signal'"),
        (supply(driver="none"), "conditions.supply: needs the key 'driver'"),
        (supply(min_volts="none"), "conditions.supply: needs min_volts, max_volts or both"),
        (supply(max_volts=10.5), "conditions.supply: .*could never be met again"),
        (supply(chip="bord"), "conditions.supply.chip: no chip 'bord'; did you mean 'board'"),
        (supply(channel="kl30"), "conditions.supply.channel: hwmon has no channel"),
        (supply(channel="temp1"), "conditions.supply: temp1 measures celsius"),
        (supply(gain=0), "conditions.supply.gain: 0"),
        (on_adc(silent_when_parked=True), "conditions.supply.chip: adc is silent when parked"),
        (on_adc(span=Channel("volts", 0, 10.2)), "conditions.supply: .* must see past 10.3 V"),
        (on_adc(span=Channel("volts", read_s=0.006)), "cannot keep a period of 5 ms"),
        ({"condition": {}}, "unknown table 'condition'; did you mean 'conditions'"),
        ({"conditions": {"hot": KEY}}, "conditions.hot: the guard has a hold of this name"),
        ({"conditions": {"a": KEY, "b": KEY}}, "conditions.b.starts_drive: only one"),
        ({"conditions": {"a": KEY | {"met": " "}}}, "conditions.a: met is blank"),
        ({"conditions": {"a": KEY | {"start_drive": 1}}}, "did you mean 'starts_drive'"),
        ({"conditions": {"a": LINK}, "pins": {"int": LINE}}, "conditions.a: pins.int uses this"),
        ({"conditions": {"a": LINK}, "chips": {"condition_a": Scripted()}}, "rename one"),
        ({"recovery": {"retrys": 1}}, "recovery.retrys: unknown key; did you mean 'retries'"),
        ({"recovery": {"retries": -1}}, "recovery.retries: should be greater"),
        ({"recovery": {"lock_after_drives": 0}}, "recovery.lock_after_drives: should be greater"),
        ({"safety": {"cold_margin": 1}}, "did you mean 'cold_margin_celsius'"),
    ],
)
def test_a_bad_table_is_refused_by_name(changes, message):
    with pytest.raises(InputError, match=message):
        board(**changes)


@pytest.mark.parametrize(
    ("changes", "noted"),
    [
        ({}, True),
        ({"conditions": {"ignition": KEY}}, True),
        ({"conditions": {"kl30": SUPPLY}}, False),
        ({"conditions": {"supply": LINK}}, False),
        ({"device": {"dmd": "DLP391TP"}, "signals": {"vddi": None}}, False),
    ],
)
def test_an_automotive_board_with_no_supply_condition_is_noted(changes, noted):
    assert any("no supply condition" in note for note in notes(board(**changes))) == noted


def test_check_shows_the_tables(tmp_path):
    tables = (
        '[conditions.supply]\ndriver = "signal"\nchip = "board"\nchannel = "in9"\nmin_volts = 8.5\n'
        '[conditions.key]\ndriver = "file"\npath = "/kl15"\nstarts_drive = true\n[recovery]\n'
    )
    (path := tmp_path / "board.toml").write_text(HWMON_BOARD + tables)
    shown = " ".join(CliRunner().invoke(cli, ["check", "--config", str(path)]).stdout.split())
    assert "supply board in9 from 8.5 V; a condition key /kl15 '1'; a condition that" in shown
    assert "Retries in a drive: 2." in shown


@pytest.mark.parametrize(
    ("safety", "lowest_celsius", "parks"),
    [
        ({}, -64, (-40, 102)),
        ({"margin_celsius": 3}, -64, (-37, 102)),
        ({"cold_margin_celsius": 1}, -64, (-39, 102)),
        ({"margin_celsius": 5, "cold_margin_celsius": 0}, -64, (-40, 100)),
        ({}, -40, (-37, 102)),
    ],
)
def test_the_cold_margin(safety, lowest_celsius, parks):
    chips = {"sensor": Scripted(span=Channel("celsius", lowest_celsius, 150))}
    made = board(safety=safety, chips=chips, signals={"diode": {"chip": "sensor"}})
    thermal = rules_for(made).thermal
    assert (thermal.park_min_celsius, thermal.park_max_celsius) == parks


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_is_read_as_programs_write_it(tmp_path, encoding):
    path = tmp_path / "kl15"
    condition = board(conditions={"key": KEY | {"path": str(path), "met": "On"}}).conditions["key"]
    switch = condition.open(ports := LinuxPorts())
    for text, level in (("on", 1), (" ON\r\n", 1), ("on\0", 1), ("off\n", 0), ("only", 0)):
        path.write_bytes(text.encode(encoding))
        assert switch.read(["level"]) == [level]
    path.write_bytes(b"")
    assert isinstance(switch.read(["level"])[0], ReadError)
    ports.close()
