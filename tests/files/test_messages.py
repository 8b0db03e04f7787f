"""What a user is told about a TOML file that is saved oddly, or says something wrong."""

import codecs
from typing import Annotated, Literal

import pytest
from pydantic import Field, SecretStr, ValidationError

from dmdd import InputError
from dmdd.files.settings import Settings
from dmdd.files.text import read_toml
from dmdd.files.validation import explain

TEXT = '# 85 °C\n[Device]\nID = "Hüd"\n'
SECRET = "hunter2"


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "board.toml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_toml(path)

    return read


@pytest.mark.parametrize(
    "encoding",
    ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-be", "cp1252"],
)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
def test_any_encoding_and_line_end_reads_the_same(encoding, line_end, read):
    content = (TEXT.replace("\n", line_end) + "\x1a").encode(encoding)
    assert read(content) == {"device": {"id": "Hüd"}}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (f"a = 1\npassword = {SECRET}", "line 2: not valid TOML"),
        (f'a = 1\npassword = "{SECRET}', "line 2: not valid TOML"),
        (f"password = “{SECRET}”", "curly quotes"),
        ("a = 1\nmode = ?  # 0 or 3", r'line 2: a "\?" is still to be filled in'),
        ("calibration = [[0, 0], [?, 100]]", "Put your board's value in its place"),
        (f"url = mqtt://{SECRET}/?", "not valid TOML"),
        ("offset = −33", "a typographic minus"),
        ("gain\N{NO-BREAK SPACE}= 1", "a no-break space"),
        ("Gain = 1\ngain = 2", "'gain' is given twice"),
        (codecs.BOM_UTF8 + b"a = 1\n# \xff", "line 2: not readable as text"),
        (b"\x7fELF\x02\x01\x01\0\0\0", "not a text file"),
        ("a = " + "[" * 5000, "nested too deeply"),
        ("a = " + "9" * 5000, "too long"),
        ("#" * (1 << 21), "too large"),
    ],
    ids=range(14),
)
def test_a_broken_file_is_named_by_cause_and_never_quoted(content, message, read):
    with pytest.raises(InputError, match=message) as caught:
        read(content)
    assert SECRET not in str(caught.value)


class File(Settings):
    driver: Literal["file"]
    path: str


class Gpio(Settings):
    driver: Literal["gpio"]
    line: int


class Broker(Settings):
    password: SecretStr | None = Field(None, min_length=10)
    user: str = Field("a", pattern="^a")
    period_s: float = Field(1, gt=0)
    mode: Literal["clear", "boot"] = "clear"


class Whole(Settings):
    mqtt: Broker | None = None
    park: list[Annotated[File | Gpio, Field(discriminator="driver")]] = Field([], min_length=1)
    chips: dict[str, Broker] = Field({})


def told(table):
    with pytest.raises(ValidationError) as caught:
        Whole.model_validate(table)
    return str(explain(caught.value, Whole, "board.toml"))


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"mqtt": {"pasword": SECRET}}, "mqtt.pasword: unknown key; did you mean 'password'?"),
        ({"mqtt": {"password": SECRET}}, "mqtt.password: should have at least 10"),
        ({"mqtt": {"password": [SECRET]}}, "mqtt.password: should be text, in quotes"),
        ({"mqtt": {"user": SECRET}}, "mqtt.user: should match pattern '^a'"),
        ({"mqtt": {"period_s": SECRET}}, "mqtt.period_s: should be a number"),
        ({"mqtt": {"period_s": 0}}, "mqtt.period_s: should be greater than 0"),
        ({"mqtt": {"mode": SECRET}}, "mqtt.mode: should be 'clear' or 'boot'"),
        ({"mqtt": SECRET}, "mqtt: should be a table"),
        ({"chips": {"a": {"zzz": 1}}}, "chips.a.zzz: unknown key; choose from password, user"),
        ({"park": {"driver": "file"}}, "park: should be a list"),
        ({"park": [{"driver": "gpoi"}]}, "park.0: unknown driver 'gpoi'; did you mean 'gpio'?"),
        ({"park": [{"line": 1}]}, "park.0: needs the key 'driver'"),
        ({"park": [{"driver": "gpio"}]}, "park.0.line: is missing"),
        ({"park": [{"driver": "file", "path": "", "pth": 1}]}, "park.0.pth: unknown key; did you"),
    ],
)
def test_a_wrong_table_is_named_by_key_and_cause_and_never_quoted(table, message):
    assert told(table).startswith(f"board.toml: {message}")
    assert SECRET not in told(table)


def test_many_problems_are_listed_up_to_a_limit():
    lines = told({f"key{number}": 1 for number in range(30)}).split("\n")
    assert (lines[0], len(lines), lines[-1]) == ("board.toml has 30 problems:", 22, "  and more")
