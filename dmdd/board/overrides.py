"""Environment variables, such as `DMDD_MQTT__URL`, laid over a board file's tables."""

import json
import re
from collections.abc import Mapping
from typing import Any

from dmdd.errors import InputError

ENV_PREFIX = "DMDD_"
ENV_SEPARATOR = "__"
# The command line's own variable, which names no key.
CONFIG_VARIABLE = "DMDD_CONFIG"


def find_variables(environment: Mapping[str, str]) -> dict[str, str]:
    """Each variable that names a key, with the table that it is for."""
    return {
        name: _keys(name)[0]
        for name in sorted(environment)
        if name.upper().startswith(ENV_PREFIX) and name != CONFIG_VARIABLE
    }


def override(table: dict[str, Any], variable: str, text: str) -> None:
    """Set what a variable names, and leave its siblings alone."""
    *parents, key = _keys(variable)
    node: Any = table
    for parent in parents:
        if isinstance(node, list) and parent in map(str, range(len(node))):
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
    structured = not isinstance(node.get(key), str) and key != "password"
    node[key] = _merged(node.get(key), _decode(text, structured))


def _keys(variable: str) -> list[str]:
    return variable[len(ENV_PREFIX) :].lower().split(ENV_SEPARATOR)


def _decode(text: str, structured: bool) -> Any:
    """Lists and tables come as JSON. The models convert all else, except for hexadecimal."""
    if structured and re.fullmatch(r"0[xX][0-9a-fA-F]{1,8}", text):
        return int(text, 16)
    if structured and text.startswith(("[", "{")):
        try:
            return json.loads(text)
        except (ValueError, RecursionError):
            return text  # such as "[::1]:9753"
    return text


def _merged(old: Any, new: Any) -> Any:
    """A table given as JSON must not drop the keys that it leaves out: one may be a limit."""
    if not (isinstance(old, dict) and isinstance(new, dict)):
        return new
    return old | {key: _merged(old.get(key), value) for key, value in new.items()}
