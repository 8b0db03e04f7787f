"""Turns pydantic's findings into messages that name the key and the way out."""

import re
from collections.abc import Iterator
from types import UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from dmdd.errors import InputError, suggest

MAX_PROBLEMS = 20

_PLAIN_WORDS = {
    "missing": "is missing",
    "model_type": "should be a table",
    "model_attributes_type": "should be a table",
    "dict_type": "should be a table",
    "list_type": "should be a list",
    "tuple_type": "should be a list",
    "path_type": "should be a path, in quotes",
    "float_type": "should be a number",
    "float_parsing": "should be a number, with a decimal point and no unit",
    "int_type": "should be a whole number",
    "int_parsing": "should be a whole number, with no quotes and no unit",
    "int_from_float": "should be a whole number",
    "bool_type": "should be true or false",
    "bool_parsing": "should be true or false",
    "string_type": "should be text, in quotes",
}


def explain(error: ValidationError, model: type[BaseModel], source: str) -> InputError:
    """One line for each problem. Values are left out, because some are secrets."""
    lines = [f"{key}: {what}" if key else what for key, what in problems(error, model)]
    if len(lines) == 1:
        return InputError(f"{source}: {lines[0]}")
    shown = lines[:MAX_PROBLEMS] + ["and more"] * (len(lines) > MAX_PROBLEMS)
    return InputError("\n  ".join([f"{source} has {len(lines)} problems:", *shown]))


def problems(error: ValidationError, model: type[BaseModel]) -> list[tuple[str, str]]:
    """Each key that is wrong, and what is wrong with it."""
    return list(dict.fromkeys(_describe(problem, model) for problem in error.errors()))


def _describe(problem: ErrorDetails, model: type[BaseModel]) -> tuple[str, str]:
    key, siblings = _locate(problem["loc"], model, problem["type"] == "value_error")
    context = problem.get("ctx", {})
    match problem["type"]:
        case "extra_forbidden":
            name = str(problem["loc"][-1])
            what = f"unknown key; {suggest(name, (s for s in siblings if s != name))}"
        case "union_tag_invalid":
            tag_key = context["discriminator"].strip("'")
            tags = context["expected_tags"].replace("'", "").split(", ")
            what = f"unknown {tag_key} {context['tag']!r}; {suggest(context['tag'], tags)}"
        case "union_tag_not_found":
            what = f"needs the key {context['discriminator']}"
        case "value_error":
            what = str(context["error"])
        case kind:
            what = _PLAIN_WORDS.get(kind, re.sub(r"^\w+ (?=should)", "", problem["msg"]))
            what = what.replace(" after validation", "")
    return key, what


def _locate(
    location: tuple[int | str, ...], model: type[BaseModel], may_end_in_tag: bool
) -> tuple[str, list[str]]:
    """Follow `location` through the model: the key as the file spells it, and its siblings."""
    key = ""
    siblings: list[str] = []
    types = list(_alternatives(model))
    for depth, step in enumerate(location, 1):
        models = [t for t in types if isinstance(t, type) and issubclass(t, BaseModel)]
        containers = [t for t in types if get_origin(t) in (dict, list, tuple)]
        tagged = [m for m in models if len(models) > 1 and step in _tags(m)]
        if tagged and (depth < len(location) or may_end_in_tag):
            types = list(tagged)
            continue
        if not models and not containers and isinstance(step, str):
            continue  # pydantic's own label for a member of a union
        if step != "[key]":
            key += f".{step}"
        siblings = list(dict.fromkeys(name for m in models for name in m.model_fields))
        inner = [m.model_fields[step].annotation for m in models if step in m.model_fields]
        inner += [get_args(c)[-1 if get_origin(c) is dict else 0] for c in containers]
        types = [t for annotation in inner for t in _alternatives(annotation)]
    return key.removeprefix("."), siblings


def _alternatives(annotation: Any) -> Iterator[Any]:
    """Every type that `annotation` admits. A model stands for its subclasses too."""
    origin = get_origin(annotation)
    if origin is Annotated:
        yield from _alternatives(get_args(annotation)[0])
    elif origin in (Union, UnionType):
        for member in get_args(annotation):
            yield from _alternatives(member)
    else:
        yield annotation
        if origin is None and isinstance(annotation, type) and issubclass(annotation, BaseModel):
            for subclass in annotation.__subclasses__():
                yield from _alternatives(subclass)


def _tags(model: type[BaseModel]) -> list[Any]:
    """The values by which a tagged union can pick `model`."""
    annotations = (field.annotation for field in model.model_fields.values())
    return [tag for a in annotations if get_origin(a) is Literal for tag in get_args(a)]
