"""Finding the real programs that the tests run."""

import os
import shutil
from pathlib import Path

ROOT = Path(__file__).parents[2]


def tool(name):
    """The path of a program: the one that `make tools` fetched, or else the machine's own."""
    path = os.pathsep.join([str(ROOT / ".tools/bin"), os.environ["PATH"], "/usr/sbin"])
    found = shutil.which(name, path=path)
    assert found, f"{name} is missing; `make tools` fetches it"
    return found
