"""JSON Schemas for the payloads, made from their types. The package ships a copy of each."""

from types import NoneType, UnionType
from typing import Any, Union, get_args, get_origin, get_type_hints, is_typeddict

from dmdd.wire import feed, payloads, pieces

PAYLOADS: dict[payloads.Leaf, Any] = {
    "status": payloads.Presence | payloads.Will,
    "telemetry": payloads.Telemetry,
    "events": payloads.Event,
    "life": payloads.Life,
}
SCHEMAS: dict[payloads.Leaf, Any] = {**PAYLOADS, "black-box": pieces.Piece}
_SCALARS = {str: "string", int: "integer", float: "number", bool: "boolean", NoneType: "null"}

Schema = dict[str, Any]


def schema_for(leaf: payloads.Leaf, *, closed: bool = False) -> Schema:
    """Version 1 may gain keys, so only a `closed` schema refuses unknown ones."""
    schema = {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": payloads.topic("<device id>", leaf),
        **_describe(SCHEMAS[leaf], closed),
    }
    if leaf == "telemetry":
        schema["properties"]["state"] = {"enum": [*feed.STATES, None]}
    if leaf == "events":
        fault = {
            "properties": {"fault": _describe(feed.FaultRecord, closed)},
            "required": ["fault"],
        }
        schema["if"] = {"properties": {"kind": {"const": "fault"}}}
        schema["then"] = {"properties": {"detail": fault}}
    return schema


def _describe(hint: Any, closed: bool) -> Schema:
    origin, arguments = get_origin(hint), get_args(hint)
    if hint is Any:
        return {}
    if origin in (Union, UnionType):
        if all(argument in _SCALARS for argument in arguments):
            return {"type": [_SCALARS[argument] for argument in arguments]}
        return {"anyOf": [_describe(argument, closed) for argument in arguments]}
    if origin is list:
        return {"type": "array", "items": _describe(arguments[0], closed)}
    if origin is dict:
        return {"type": "object", "additionalProperties": _describe(arguments[1], closed)}
    if is_typeddict(hint):
        keys = {key: _describe(value, closed) for key, value in get_type_hints(hint).items()}
        rest = {"additionalProperties": False} if closed else {}
        required = [key for key in keys if key in hint.__required_keys__]
        return {"type": "object", "properties": keys, "required": required, **rest}
    return {"type": _SCALARS[hint]}
