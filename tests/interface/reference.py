"""The board file's JSON schema, and the reference in docs/board-file.md that is made from it."""

import json
import warnings
from collections import defaultdict

from dmdd.board.model import Board
from dmdd.hardware import chips

BOUNDS = {"minimum": "≥", "exclusiveMinimum": ">", "maximum": "≤", "exclusiveMaximum": "<"}
REQUIRED = "**required**"
TYPES = {"string": "text", "boolean": "true or false", "array": "list", "object": "table"}


def board_schema():
    """`Board` knows its chips only by name, so each driver's table is added here."""
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        schema = Board.model_json_schema()
        drivers = {name: chips.settings_class(name) for name in chips.driver_names()}
        tables = {name: model.model_json_schema() for name, model in drivers.items()}
    for table in tables.values():
        schema["$defs"].update(table.pop("$defs", {}))
    del schema["$defs"]["ChipSettings"]
    schema["properties"]["chips"] = {
        "type": "object",
        "description": schema["properties"]["chips"]["description"],
        "additionalProperties": {"oneOf": list(tables.values())},
    }
    return schema


def reference():
    schema = board_schema()
    lines = []
    for name, node in schema["properties"].items():
        tables = list(_tables(name, node, schema["$defs"]))
        need = "Required. " if name in schema["required"] else ""
        lines += [
            f"## {tables[0][0] if tables else f'[{name}]'}",
            "",
            need + node["description"],
            "",
        ]
        if len(tables) > 1:
            lines += _by_driver(tables, schema["$defs"])
        elif tables:
            lines += _table(_rows("", tables[0][1], schema["$defs"]))
    return "\n".join(lines)


def _by_driver(tables, definitions):
    """A row stands once: at the top if every driver has it, or else under the first that does."""
    drivers = {}
    for _, table in tables:
        keys = dict(table["properties"])
        driver = keys.pop("driver")
        rows = list(_rows("", {**table, "properties": keys}, definitions))
        drivers[driver["const"]] = driver["description"], rows
    every = [rows for _, rows in drivers.values()]
    common = [row for row in every[0] if all(row in rows for rows in every)]
    lines, first_under = _table(common), {}
    for name, (description, rows) in drivers.items():
        keys_under = defaultdict(list)
        for row in rows:
            if row not in common:
                keys_under[first_under.setdefault(row, name)].append(row)
        own = keys_under.pop(name, [])
        shared = [
            f"As for `{other}`: {', '.join(map(_mention, theirs))}."
            for other, theirs in keys_under.items()
        ]
        lines += [f'### driver = "{name}"', "", " ".join([description, *shared]), "", *_table(own)]
    return lines


def _mention(row):
    key, _, default, _ = row
    return f"{key} ({default})" if default == REQUIRED and "." not in key else key


def _table(rows):
    lines = [f"| {' | '.join(row)} |" for row in rows]
    return lines and ["| Key | Value | Default | Meaning |", "|---|---|---|---|", *lines, ""]


def _rows(prefix, table, definitions):
    for key, node in table["properties"].items():
        default = node.get("default")
        shown = "" if isinstance(default, dict | list | None) else f"`{json.dumps(default)}`"
        shown = REQUIRED if key in table.get("required", ()) else shown
        meaning = node["description"].replace("|", "\\|")
        yield f"`{prefix}{key}`", _kind(node, definitions), shown, meaning
        for path, inner in _tables(prefix + key, node, definitions):
            yield from _rows(path.strip("[]") + ".", inner, definitions)


def _tables(path, node, definitions):
    """Each table that a key may hold, under the heading that TOML gives it."""
    node = _resolved(node, definitions)
    if "properties" in node:
        yield f"[{path}]", node
    for option in node.get("anyOf", []) + node.get("oneOf", []):
        yield from _tables(path, option, definitions)
    if isinstance(node.get("items"), dict):
        yield from _tables(f"[{path}]", node["items"], definitions)
    for entry in (node.get("additionalProperties"), *node.get("patternProperties", {}).values()):
        if isinstance(entry, dict):
            yield from _tables(f"{path}.NAME", entry, definitions)


def _resolved(node, definitions):
    return definitions[node["$ref"].rpartition("/")[2]] if "$ref" in node else node


def _kind(node, definitions):
    node = _resolved(node, definitions)
    if options := node.get("anyOf"):
        kinds = (_kind(option, definitions) for option in options if option.get("type") != "null")
        return " or ".join(dict.fromkeys(kinds))
    if choices := node.get("enum", [node["const"]] if "const" in node else None):
        return ", ".join(f"`{json.dumps(choice)}`" for choice in choices)
    kind = "path" if node.get("format") == "path" else TYPES.get(node["type"], node["type"])
    if "minimum" in node and "maximum" in node and "exclusiveMinimum" not in node:
        return f"{kind}, {node['minimum']:.15g} to {node['maximum']:.15g}"
    bounds = [f"{sign} {node[bound]:.15g}" for bound, sign in BOUNDS.items() if bound in node]
    return ", ".join([kind, *bounds])
