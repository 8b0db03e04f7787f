"""The example board files, and `dmdd init`."""

import re
import tomllib
from pathlib import Path

import pytest
from click.testing import CliRunner

from dmdd.board.examples import demo_table, example_text
from dmdd.board.examples.simulated import SIMULATOR_OPCODES, SIMULATOR_PMIC_FRAME
from dmdd.board.load import load_board, parse_board
from dmdd.cli.main import cli
from dmdd.dmd.profile import BUILTIN_FOLDER, builtin_names

CONFIG = Path(__file__).parents[2] / "config"
every_dmd = pytest.mark.parametrize("dmd", builtin_names())


@pytest.fixture
def init(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda *arguments: CliRunner().invoke(cli, ["init", "--dmd", *arguments])


@every_dmd
def test_init_writes_a_file_that_passes_check_and_watches_every_rail(dmd, init):
    assert init(dmd.lower()).exit_code == 0
    assert CliRunner().invoke(cli, ["check", "--config", "board.toml"]).exit_code == 0
    board = load_board(Path("board.toml"))
    assert (board.device.dmd, board.unwatched_rails) == (dmd, [])


@pytest.mark.parametrize("dmd", [name for name in builtin_names() if name.endswith("-Q1")])
def test_an_automotive_example_knows_of_its_car_and_invents_no_trouble_code(dmd):
    board = parse_board(tomllib.loads(example_text(dmd)))
    assert list(board.conditions) == ["supply", "ignition"]
    assert board.conditions["ignition"].starts_drive and board.recovery
    assert board.codes == {}


@every_dmd
def test_config_shows_what_init_writes(dmd):
    assert (CONFIG / f"{dmd}.toml").read_text(encoding="utf-8") == example_text(dmd), (
        f"run: dmdd init --dmd {dmd} -o - > config/{dmd}.toml"
    )


@every_dmd
def test_every_optional_setting_is_valid_once_its_blanks_are_filled(dmd):
    values = {"mode": 0, "address": 0x55, "vbias_low": 1}
    values |= {**SIMULATOR_PMIC_FRAME, **SIMULATOR_OPCODES}
    text = re.sub(r"^#(?=\S)", "", example_text(dmd), flags=re.M)
    text = re.sub(r"^(\w+) = \?", lambda key: f"{key[1]} = {values[key[1]]!r}", text, flags=re.M)
    board = parse_board(tomllib.loads(re.sub(r"\?(?=[,\]])", "800", text)))
    assert board.fan and board.heartbeat and board.brightness and board.mqtt and board.frames
    assert board.conditions and board.recovery
    assert board.chips.keys() == demo_table(dmd)["chips"].keys()


@every_dmd
def test_no_example_gives_a_value_that_only_the_simulator_has(dmd):
    keys = "|".join([*SIMULATOR_PMIC_FRAME, *SIMULATOR_OPCODES, "full_led_currents"])
    for value in re.findall(rf"^#?(?:{keys}) = (\S+)", example_text(dmd), flags=re.M):
        assert value.lstrip("[").startswith("?")
    assert "0x55" not in example_text(dmd)


@pytest.mark.parametrize(
    ("dmd", "drivers"),
    [
        ("DLP3940S-Q1", {"dlpc23x", "tps9900x"}),
        ("DLP4620S-Q1", {"dlpc23x", "tps9900x"}),
        ("DLP3021-Q1", {"piccolo"}),
        ("DLP391TP", {"dlpc84xx"}),
        ("DLP230NP", {"dlpc3436"}),
        ("DLP230NPSE", {"dlpc3436"}),
    ],
)
def test_the_demo_board_has_the_dmds_own_chipset(dmd, drivers):
    board = parse_board(demo_table(dmd))
    assert {chip.driver for chip in board.chips.values() if chip.flags()} == drivers


def test_a_profile_of_your_own_gets_the_example_that_suits_it(init):
    Path('my "part".toml').write_text('format = 1\nname = "Mine"\nbased_on = "DLP391TP"\n')
    assert init('my "part".toml', "-o", "deep/er/board.toml").exit_code == 0
    board = load_board(Path("deep/er/board.toml"))
    assert (board.profile.name, board.chips["logic"].driver) == ("Mine", "ads1115")


def test_a_profile_with_other_rails_is_told_where_to_start(init):
    sheet = (BUILTIN_FOLDER / "DLP3021-Q1.toml").read_text(encoding="utf-8")
    Path("odd.toml").write_text(sheet.replace("vref", "vio"), encoding="utf-8")
    result = init("odd.toml")
    assert result.exit_code == 2 and "Start from a built-in DMD" in result.stderr


def test_init_replaces_a_file_only_when_forced_and_keeps_each_old_one(init):
    board = Path("board.toml")
    board.write_text("mine")
    result = init("DLP391TP")
    assert (result.exit_code, board.read_text()) == (2, "mine") and "--force" in result.stderr
    assert "board.toml.old-1" in init("DLP391TP", "--force").stdout
    assert init("DLP230NP", "--force").exit_code == 0
    assert Path("board.toml.old-1").read_text() == "mine"
    assert Path("board.toml.old-2").read_bytes() == example_text("DLP391TP").encode()
    assert board.read_bytes() == example_text("DLP230NP").encode()


def test_init_leaves_a_dangling_link_alone(init):
    Path("board.toml").symlink_to("elsewhere.toml")
    assert init("DLP391TP").exit_code == 2
    assert Path("board.toml").is_symlink()


def test_init_can_print_instead(init):
    assert init("DLP391TP", "-o", "-").stdout == example_text("DLP391TP")
    assert not list(Path().iterdir())


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        (["DLP3940"], 2, "did you mean 'DLP3940S-Q1'"),
        (["DLP391TP", "-o", ".", "--force"], 2, "is not a file"),
        (["DLP391TP", "-o", "plain/board.toml"], 1, "cannot write plain/board.toml"),
    ],
)
def test_init_names_what_is_wrong(init, arguments, status, words):
    Path("plain").touch()
    result = init(*arguments)
    assert result.exit_code == status and words in result.stderr
    assert list(Path().iterdir()) == [Path("plain")]
