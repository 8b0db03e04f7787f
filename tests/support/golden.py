"""Files that pin the public interface. `UPDATE_GOLDEN=1 pytest` rewrites them; read the diff."""

import os

from tests.support.tools import ROOT

GOLDEN = ROOT / "tests/golden"


def assert_golden(path, text):
    """`path` starts at tests/golden, unless it is absolute."""
    path = GOLDEN / path
    if os.environ.get("UPDATE_GOLDEN"):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, "utf-8")
    assert text == path.read_text("utf-8"), "if the change is meant, run with UPDATE_GOLDEN=1"
