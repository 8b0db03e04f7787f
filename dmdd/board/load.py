"""Reading a board file, with the environment laid over it."""

import copy
import json
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError
from pydantic_settings import BaseSettings, PydanticBaseSettingsSource

from dmdd.board.checks import shortfalls, wiring_problems
from dmdd.board.model import Board
from dmdd.errors import InputError, suggest
from dmdd.textfile import read_toml
from dmdd.validation import explain

ENV_PREFIX = "DMDD_"
ENV_SEPARATOR = "__"
# The command line's own variable, which names no key.
CONFIG_VARIABLE = "DMDD_CONFIG"
PATH_KEYS = frozenset({"path", "state", "runtime"})


class _LoadedBoard(BaseSettings, Board):  # type: ignore[misc]
    """Takes one ready-merged table.

    The stock environment source passes over misspelt variables and cannot reach into
    `[[park]]`, so `_override` stands in for it.
    """

    @classmethod
    def settings_customise_sources(
        cls,
        settings_cls: type[BaseSettings],
        init_settings: PydanticBaseSettingsSource,
        env_settings: PydanticBaseSettingsSource,
        dotenv_settings: PydanticBaseSettingsSource,
        file_secret_settings: PydanticBaseSettingsSource,
    ) -> tuple[PydanticBaseSettingsSource, ...]:
        return (init_settings,)


def load_board(
    path: Path, environment: Mapping[str, str] = os.environ, *, allow_shortfalls: bool = False
) -> Board:
    """Load and check a board file, or raise `InputError` with everything that is wrong."""
    table = read_toml(path)
    variables = sorted(
        name
        for name in environment
        if name.upper().startswith(ENV_PREFIX) and name != CONFIG_VARIABLE
    )
    for name in variables:
        _override(table, name, environment[name])
    source = f"{path} (with {', '.join(variables)})" if variables else str(path)
    return parse_board(table, source, path.absolute().parent, allow_shortfalls=allow_shortfalls)


def parse_board(
    table: dict[str, Any],
    source: str = "the board",
    folder: Path = Path(),
    *,
    allow_shortfalls: bool = False,
) -> Board:
    """Check a board file's tables. Relative paths start at `folder`."""
    table = copy.deepcopy(table)
    for section in table.keys() - Board.model_fields.keys():
        # Ahead of pydantic-settings, which takes some such names for options of its own.
        raise InputError(
            f"{source}: unknown table {section!r}; {suggest(section, Board.model_fields)}"
        )
    _tidy(table, folder)
    try:
        board = _LoadedBoard(**table)
    except ValidationError as error:
        raise explain(error, Board, source) from None
    problems = list(wiring_problems(board))
    if not problems and not allow_shortfalls:
        problems = list(shortfalls(board))
    if problems:
        raise InputError("\n  ".join([f"{source} cannot be used:", *problems]))
    return board


def _override(table: dict[str, Any], variable: str, text: str) -> None:
    """Set the one key that a variable names, and leave its siblings alone."""
    *parents, key = variable[len(ENV_PREFIX) :].lower().split(ENV_SEPARATOR)
    section = parents[0] if parents else key
    if section not in Board.model_fields:
        raise InputError(
            f"{variable}: unknown table {section!r}; {suggest(section, Board.model_fields)} "
            f"Two underscores part a table from its key, as in {ENV_PREFIX}MQTT__URL"
        )
    node: Any = table
    for parent in parents:
        if isinstance(node, list) and parent.isdecimal() and int(parent) < len(node):
            node = node[int(parent)]
        elif isinstance(node, dict):
            node = node.setdefault(parent, {})
        else:
            raise InputError(f"{variable}: the board file has no entry {parent!r} there")
    if not isinstance(node, dict):
        raise InputError(
            f"{variable}: {parents[-1]!r} is not a table. "
            f"An entry of a list goes by its number, as in {ENV_PREFIX}PARK__0__PATH"
        )
    node[key] = _decode(text, structured=not isinstance(node.get(key), str) and key != "password")


def _decode(text: str, structured: bool) -> Any:
    """Lists and tables come as JSON. The models convert all else, except for hexadecimal."""
    if structured and re.fullmatch(r"0[xX][0-9a-fA-F]{1,8}", text):
        return int(text, 16)
    if structured and text.startswith(("[", "{")):
        try:
            return json.loads(text)
        except ValueError:
            return text  # such as "[::1]:9753"
    return text


def _tidy(node: Any, folder: Path) -> None:
    """Anchor relative paths, so that a unit, its stop hook and a shell all mean the same file."""
    if isinstance(node, list):
        for item in node:
            _tidy(item, folder)
    elif isinstance(node, dict):
        for key, value in node.items():
            if not isinstance(value, str):
                _tidy(value, folder)
            elif key == "driver":
                node[key] = value.lower()
            elif value and _is_path(key, value):
                node[key] = str(folder / os.path.expanduser(value))


def _is_path(key: str, value: str) -> bool:
    if key == "dmd":
        return "/" in value or value.lower().endswith(".toml")
    if key.endswith("_file"):
        credentials = os.environ.get("CREDENTIALS_DIRECTORY")
        return not (credentials and os.path.exists(os.path.join(credentials, value)))
    return key in PATH_KEYS
