"""No folder grows past what a newcomer can take in at a glance."""

from collections import Counter

from tests.support.tools import ROOT

MOST_FILES = 15
OWN_LIMITS = {"dmdd": 4, "dmdd/cli": float("inf")}  # cli has one file for each command
NOT_SOURCE = (".", "build", "dist", "mutants", "venv")


def test_no_folder_has_too_many_python_files():
    tops = [top for top in ROOT.iterdir() if top.is_dir() and not top.name.startswith(NOT_SOURCE)]
    files = [*ROOT.glob("*.py"), *(file for top in tops for file in top.rglob("*.py"))]
    counts = Counter(str(file.parent.relative_to(ROOT)) for file in files)
    assert OWN_LIMITS.keys() <= counts.keys()
    assert not {name: n for name, n in counts.items() if n > OWN_LIMITS.get(name, MOST_FILES)}
