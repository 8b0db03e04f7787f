"""Say what a machine lacks for `make`, before pip fails on it. Any Python 3 can run this."""

import importlib.util
import os
import shutil
import sys
import sysconfig


def problems():
    if sys.platform != "linux":
        yield "Linux"
    if sys.version_info < (3, 11):  # noqa: UP036
        yield "Python 3.11 or later; name one with `make PYTHON=python3.11 ...`"
    if not importlib.util.find_spec("ensurepip"):
        yield "Python's venv module (on Debian: python3-venv)"
    if not os.path.exists(os.path.join(sysconfig.get_path("include"), "Python.h")):
        yield "Python's headers, to build spidev (on Debian: python3-dev)"
    compiler = os.environ.get("CC") or sysconfig.get_config_var("CC") or "cc"
    if not shutil.which(compiler.split()[0]):
        yield "a C compiler, to build spidev (on Debian: gcc)"


if __name__ == "__main__":
    missing = list(problems())
    if missing:
        sys.exit("\n  ".join(["dmdd needs:", *missing]))
