"""A DMD's data sheet as data. The built-in ones are the files in `profiles/`."""

import os
import re
import unicodedata
from functools import cache
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, ValidationError, field_validator, model_validator

from dmdd.dmd.sequencing_tables import Sequencing
from dmdd.dmd.tables import Difference, Geometry, Name, Optics, Rail, Thermal
from dmdd.dmd.temperature_tables import Temperature
from dmdd.errors import InputError, suggest
from dmdd.files.settings import Settings
from dmdd.files.text import read_toml
from dmdd.files.validation import explain

FORMAT = 1
BUILTIN_FOLDER = Path(__file__).with_name("profiles")


class Profile(Settings):
    """A DMD's limits and constants. The attributes are the keys of its file."""

    format: Literal[1] = 1
    name: str = Field(min_length=1, max_length=64)
    based_on: str | None = Field(None, description="The built-in profile that it changes.")
    data_sheet: str = ""
    rails: dict[Name, Rail] = Field(min_length=1, description="In power-up order.")
    differences: list[Difference] = Field([])
    temperature: Temperature
    thermal: Thermal
    geometry: Geometry
    optics: Optics = Field(default_factory=Optics)
    sequencing: Sequencing = Field(default_factory=Sequencing)

    @property
    def part(self) -> str | None:
        """The built-in DMD that this describes, whatever it is called. None if it does not say."""
        return self.name if self.name in builtin_names() else self.based_on

    def rails_of(self, kind: Literal["logic", "mirror"]) -> list[str]:
        return [name for name, rail in self.rails.items() if rail.kind == kind]

    @field_validator("name")
    @classmethod
    def _check_name(cls, name: str) -> str:
        name = unicodedata.normalize("NFC", name)  # macOS may save a letter and its accent apart
        # It goes into metric labels, pages and payloads.
        if not re.fullmatch(r"\w[\w ._+-]*", name):
            raise ValueError("may hold letters, digits, spaces and . _ + -")
        return name

    @model_validator(mode="after")
    def _check_rail_names(self) -> Self:
        delay, hold = self.sequencing.delay, self.sequencing.hold
        inputs = self.sequencing.inputs
        mentions = {
            "differences": [name for difference in self.differences for name in difference.rails],
            "sequencing.delay": [delay.first, *delay.then] if delay else [],
            "sequencing.hold": [hold.rail] if hold else [],
            "sequencing.inputs": [inputs.supply, *inputs.after] if inputs else [],
            "sequencing.transients": self.sequencing.transients,
        }
        for key, names in mentions.items():
            for name in names:
                if name not in self.rails:
                    raise ValueError(f"{key}: unknown rail {name!r}; {suggest(name, self.rails)}")
        return self


def builtin_names() -> list[str]:
    """The names of the profiles that come with dmdd."""
    return sorted(path.stem for path in BUILTIN_FOLDER.glob("*.toml"))


def load_profile(name_or_path: str | os.PathLike[str]) -> Profile:
    """A built-in profile by its name in any letter case, or the profile in a TOML file."""
    text = os.fspath(name_or_path)
    if builtin := _builtin_path(text):
        return _load_builtin(builtin)
    if os.sep in text or text.lower().endswith(".toml") or os.path.isfile(text):
        return _load(Path(text))
    raise InputError(f"unknown DMD {text!r}; {suggest(text, builtin_names())}")


def _builtin_path(name: str) -> Path | None:
    known = name.strip().upper()
    return BUILTIN_FOLDER / f"{known}.toml" if known in builtin_names() else None


def _load(path: Path) -> Profile:
    try:
        return Profile.model_validate(_read_table(path))
    except ValidationError as error:
        raise explain(error, Profile, str(path)) from None


_load_builtin = cache(_load)


def _read_table(path: Path) -> dict[str, Any]:
    """A profile's table, laid over the built-in one that it is `based_on`."""
    table = read_toml(path)
    if str(version := table.pop("format", FORMAT)) != str(FORMAT):
        raise InputError(f"{path} has format {version!r}; this dmdd reads format {FORMAT}")
    if "based_on" not in table:
        return table
    name = str(table.pop("based_on"))
    if not (base := _builtin_path(name)):
        raise InputError(f"{path}: based_on: unknown DMD; {suggest(name, builtin_names())}")
    if "name" not in table:
        raise InputError(f"{path}: name: is missing")
    return _overlay(_read_table(base), table) | {"based_on": base.stem}


def _overlay(base: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    """Tables merge key by key. Lists, and a table that names another model, replace."""
    if changes.get("model", base.get("model")) != base.get("model"):
        return changes
    merged = dict(base)
    for key, value in changes.items():
        both_tables = isinstance(value, dict) and isinstance(base.get(key), dict)
        merged[key] = _overlay(base[key], value) if both_tables else value
    return merged
