"""The architecture page draws the tree that is there."""

import re
import tomllib

from tests.support.tools import ROOT

PAGE = (ROOT / "docs/architecture.md").read_text("utf-8")
ROWS = dict(re.findall(r"^  (\w+)/ +(.*)$", PAGE, re.MULTILINE))


def packages(folder):
    return {path.parent.name for path in folder.glob("*/__init__.py")}


def test_the_page_names_every_package_and_no_other():
    drawn = {name: set(re.findall(r"(\w+)/", job)) for name, job in ROWS.items()}
    assert drawn == {name: packages(ROOT / "dmdd" / name) for name in packages(ROOT / "dmdd")}


def test_the_rows_stand_in_the_order_that_imports_are_held_to():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))
    layers = project["tool"]["importlinter"]["contracts"][0]["layers"]
    assert [*ROWS, "errors"] == [name for layer in layers for name in layer.split(" | ")]
