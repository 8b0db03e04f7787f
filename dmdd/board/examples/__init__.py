"""A commented board file for each DMD, put together from the TOML parts beside this file."""

import json
import re
import tomllib
from pathlib import Path
from typing import Any

from dmdd.board.examples.simulated import fill_in
from dmdd.dmd.profile import Profile, builtin_names, load_profile
from dmdd.errors import InputError

FOLDER = Path(__file__).parent


def example_text(dmd: str) -> str:
    """The board file that `dmdd init` writes, for a built-in profile or the path of one."""
    profile = load_profile(dmd)
    builtin = {name.lower(): name for name in builtin_names()}.get(dmd.strip().lower())
    value = builtin or str(Path(dmd).expanduser().absolute())
    text = _with_parts(f"{_nearest_example(profile)}.toml")
    return text.replace("{{dmd}}", json.dumps(value, ensure_ascii=False))


def demo_table(dmd: str) -> dict[str, Any]:
    """The same board for the simulator only: what TI's documents would supply is made up."""
    table = tomllib.loads(example_text(dmd))
    fill_in(table, _nearest_example(load_profile(dmd)))
    return table


def _with_parts(name: str) -> str:
    text = (FOLDER / name).read_text(encoding="utf-8")
    return re.sub(r"^\{\{(parts/.+)\}\}\n", lambda part: _with_parts(part[1]), text, flags=re.M)


def _nearest_example(profile: Profile) -> str:
    """Of the examples whose dividers suit these rails, the one most like this DMD."""
    examples = [load_profile(path.stem) for path in sorted(FOLDER.glob("*.toml"))]
    suitable = [
        example
        for example in examples
        if _nominal_volts(example) == _nominal_volts(profile)
        and example.thermal.absorption.model == profile.thermal.absorption.model
    ]
    if not suitable:
        raise InputError(
            f"no example has the rails and thermal model of the {profile.name}. Start from a "
            f"built-in DMD ({', '.join(builtin_names())}), then change device.dmd and [signals]"
        )
    return max(suitable, key=lambda example: example.geometry == profile.geometry).name


def _nominal_volts(profile: Profile) -> dict[str, float]:
    return {name: rail.nominal_volts for name, rail in profile.rails.items()}
